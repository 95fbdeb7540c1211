package postern

import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.withContext
import postern.internal.replaceFile
import postern.internal.syncDirectory
import java.io.File

/** Keeps the session's token between runs. The client makes one call at a time. */
public interface TokenStorage {
    public suspend fun load(): String?

    /** Saves the token, or removes it if [token] is null. */
    public suspend fun save(token: String?)
}

/** Keeps the token unencrypted, in a file that only its owner can read. On Android, put it in `noBackupFilesDir`. */
public class FileTokenStorage(file: File) : TokenStorage {
    private val file = file.absoluteFile

    override suspend fun load(): String? = withContext(Dispatchers.IO) {
        file.takeIf { it.exists() }?.readText()?.removePrefix("\uFEFF")?.trim()?.ifEmpty { null }
    }

    override suspend fun save(token: String?): Unit = withContext(Dispatchers.IO) {
        replaceFile(file, token)
        syncDirectory(file.parentFile)
    }
}
