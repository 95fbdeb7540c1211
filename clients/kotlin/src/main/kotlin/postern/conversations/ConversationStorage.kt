package postern.conversations

import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.withContext
import postern.internal.PARTIAL_SUFFIX
import postern.internal.replaceFile
import postern.internal.syncDirectory
import java.io.File
import java.io.IOException
import java.net.URLDecoder
import java.net.URLEncoder

/** A map from text to text that outlasts the app, such as a two-column table in Room. One store uses it, one call at a time. */
public interface ConversationStorage {
    public suspend fun read(): Map<String, String>

    /** Saves each record, and deletes those whose value is null. They must be on disk when it returns, but need not be one transaction. */
    public suspend fun write(records: Map<String, String?>)
}

/** Keeps each record unencrypted, in a file of its own under [directory]. */
public class FileConversationStorage(directory: File) : ConversationStorage {
    private val directory = directory.absoluteFile

    override suspend fun read(): Map<String, String> = withContext(Dispatchers.IO) {
        val files = if (directory.exists()) directory.listFiles() ?: throw IOException("Cannot list $directory.") else emptyArray()
        // A crash may have left the text of a message that has since been deleted.
        files.filter { it.name.endsWith(PARTIAL_SUFFIX) }.forEach { it.delete() }
        files.filter { it.name.endsWith(SUFFIX) }.associate { URLDecoder.decode(it.name.removeSuffix(SUFFIX), "UTF-8") to it.readText() }
    }

    override suspend fun write(records: Map<String, String?>): Unit = withContext(Dispatchers.IO) {
        for ((key, value) in records) replaceFile(File(directory, URLEncoder.encode(key, "UTF-8") + SUFFIX), value)
        syncDirectory(directory)
    }

    private companion object {
        const val SUFFIX = ".record"
    }
}
