package postern

import kotlinx.coroutines.launch
import kotlinx.coroutines.withContext
import kotlinx.serialization.Serializable
import postern.internal.Transfers
import postern.protocol.AccountCancelUpload
import postern.protocol.FileInfo
import postern.protocol.FileUrl
import postern.protocol.Upload
import java.io.File
import java.io.OutputStream

/** A file on this device. It must stay there, unchanged, until it has been sent. */
@Serializable
public class LocalFile private constructor(
    public val path: String,
    /** The name that others are shown. */
    public val name: String,
    /** It counts only where the hub cannot tell from the bytes. */
    public val mediaType: String?,
    /** Leaves the place where a photo was taken in the file. */
    public val keepsMetadata: Boolean,
) {
    public constructor(file: File, name: String = file.name, mediaType: String? = null, keepsMetadata: Boolean = false) :
        this(file.absolutePath, name, mediaType, keepsMetadata)
}

/** How far a transfer has got, in bytes. [done] can fall after a lost link. */
@ConsistentCopyVisibility
public data class Progress internal constructor(val done: Long, val total: Long)

/**
 * Uploads a file outside the outbox, as for an avatar, and gives its id. After a lost link it goes on, until it has got no further
 * for the client's timeout. Cancelling stops it. [onProgress] runs on any thread.
 */
public suspend fun PosternClient.upload(file: LocalFile, onProgress: (Progress) -> Unit = {}): String {
    var begun: Upload? = null
    val job = Transfers.UploadJob(file, earlier = null, engine.options.timeout, ::call, ::cancelUpload, { begun = it }, onProgress)
    return runCatching { engine.transfers.upload(job) }.onFailure { begun?.let(::cancelUpload) }.getOrThrow()
}

internal fun PosternClient.cancelUpload(upload: Upload) {
    engine.scope.launch { runCatching { call(AccountCancelUpload(upload.id)) } }
}

/** Where to download a file of a message in conversation [id]. It asks the hub only if it holds no URL that is good for hours yet. */
public suspend fun PosternClient.fileUrl(id: String, file: String): FileUrl =
    withContext(engine.dispatcher) { engine.transfers.urlOf(this@fileUrl, id, file) }

/** Writes a file of a message in conversation [id] to [out], and goes on after a lost link as [upload] does. */
public suspend fun PosternClient.download(id: String, file: FileInfo, out: OutputStream, onProgress: (Progress) -> Unit = {}): Unit =
    engine.transfers.download({ fileUrl(id, file.id).url }, file.size, out, onProgress)

/**
 * A hub with no `http.public_url` writes `localhost` in its URLs, such as an `avatarUrl`. This puts the client's own address of
 * the hub in its place, and leaves any other URL as it is.
 */
public fun PosternClient.reachableUrl(url: String): String = engine.transfers.reachable(url)
