package postern.internal

import java.io.File
import java.io.FileOutputStream
import java.io.IOException
import java.nio.channels.FileChannel
import java.nio.file.Files
import java.nio.file.StandardCopyOption

internal const val PARTIAL_SUFFIX = ".partial"

/** Replaces a file in one step, so that a crash leaves the old text or the new. Null deletes it. */
internal fun replaceFile(file: File, text: String?) {
    if (text == null) {
        Files.deleteIfExists(file.toPath())
        return
    }
    file.parentFile.mkdirs()
    // A temporary file is made readable by its owner alone, and keeps that mode when it is moved.
    val partial = Files.createTempFile(file.parentFile.toPath(), null, PARTIAL_SUFFIX)
    try {
        FileOutputStream(partial.toFile()).use {
            it.write(text.encodeToByteArray())
            it.fd.sync()
        }
        Files.move(partial, file.toPath(), StandardCopyOption.ATOMIC_MOVE)
    } finally {
        Files.deleteIfExists(partial)
    }
}

/** Puts a directory's renames on disk. */
internal fun syncDirectory(directory: File) {
    val channel = try {
        FileChannel.open(directory.toPath())
    } catch (_: IOException) {
        // Windows cannot open a directory.
        return
    }
    channel.use { it.force(true) }
}
