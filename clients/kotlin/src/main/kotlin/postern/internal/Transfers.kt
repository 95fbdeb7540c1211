package postern.internal

import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.withContext
import okhttp3.HttpUrl
import okhttp3.HttpUrl.Companion.toHttpUrlOrNull
import okhttp3.MediaType.Companion.toMediaType
import okhttp3.OkHttpClient
import okhttp3.Request
import okhttp3.RequestBody
import okhttp3.Response
import okio.BufferedSink
import postern.LocalFile
import postern.PosternClient
import postern.PosternException
import postern.Progress
import postern.protocol.AccountBeginUpload
import postern.protocol.ConversationGetFileUrls
import postern.protocol.ErrorBody
import postern.protocol.FileUrl
import postern.protocol.Upload
import java.io.File
import java.io.IOException
import java.io.OutputStream
import java.io.RandomAccessFile
import java.util.concurrent.TimeUnit
import kotlin.math.abs
import kotlin.time.Duration

/** A hub that is killed loses the request that it was in, so a large file goes in several. */
private const val MIN_REQUEST_BYTES = 8L shl 20

/** Half of the parts that the hub allows. */
private const val MAX_REQUESTS = 500
private const val BUFFER_BYTES = 64 shl 10

/** A link that carries nothing for this long is taken for lost. The hub may need a while to look into an image. */
private const val STALL_SECONDS = 120L

/** The hub's URLs last a day or more. */
private const val URL_FRESH_MILLIS = 6 * 3_600_000L
private const val MAX_URLS = 2000

/** Uploads by tus and downloads by ranges, so that either goes on from where a lost link left it. */
internal class Transfers(private val hub: HttpUrl, private val timeout: Duration, baseClient: () -> OkHttpClient) {
    class UploadJob(
        val file: LocalFile,
        /** What an earlier run has begun. */
        val earlier: Upload?,
        val patience: Duration,
        val begin: suspend (AccountBeginUpload) -> Upload,
        val cancel: (Upload) -> Unit,
        val onBegun: (Upload) -> Unit,
        val onProgress: (Progress) -> Unit,
    )

    private class KeptUrl(val url: FileUrl, val token: String?, val time: Long)

    private val urls = HashMap<String, KeptUrl>()
    private val http by lazy {
        baseClient().newBuilder()
            .readTimeout(STALL_SECONDS, TimeUnit.SECONDS)
            .writeTimeout(STALL_SECONDS, TimeUnit.SECONDS)
            .callTimeout(0, TimeUnit.SECONDS)
            .followRedirects(false)
            .build()
    }

    fun reachable(url: String): String {
        val given = url.toHttpUrlOrNull()?.takeIf { it.host == "localhost" } ?: return url
        return given.newBuilder().scheme(hub.scheme).host(hub.host).port(hub.port).toString()
    }

    /** Call it on the engine's dispatcher. It is timed by the wall clock, which goes on while a phone sleeps. */
    suspend fun urlOf(client: PosternClient, id: String, file: String): FileUrl {
        val token = client.engine.token
        val now = System.currentTimeMillis()
        urls[file]?.takeIf { it.token == token && abs(now - it.time) < URL_FRESH_MILLIS }?.let { return it.url }
        val found = client.call(ConversationGetFileUrls(id, listOf(file))).urls.firstOrNull()
            ?: throw PosternException.Refused(ErrorBody(404, "NOT_FOUND", "There is no such file."))
        if (urls.size >= MAX_URLS) urls.clear()
        val url = found.copy(url = reachable(found.url), thumbnailUrl = found.thumbnailUrl?.let(::reachable))
        return url.also { urls[file] = KeptUrl(it, token, now) }
    }

    /** Gives the file's id. */
    suspend fun upload(job: UploadJob): String {
        val file = job.file
        val total = withContext(Dispatchers.IO) { File(file.path).takeIf { it.isFile && it.canRead() }?.length() } ?: throw unreadable(file)
        val patience = Patience(job.patience)
        var upload = job.earlier
        var done = 0L
        while (true) {
            try {
                val offset = upload?.let { findOffset(it, total) }
                if (offset == null) upload?.let(job.cancel)
                val description = AccountBeginUpload(file.name, total, file.mediaType, file.keepsMetadata)
                val current = upload?.takeIf { offset != null } ?: job.begin(description).also(job.onBegun)
                upload = current
                done = offset ?: 0
                while (done < total) done = sendPart(job, current, Progress(done, total))
                job.onProgress(Progress(total, total))
                return current.id
            } catch (error: PosternException) {
                // After a 404, the next try begins afresh.
                val isGone = upload != null && (error as? PosternException.Refused)?.body?.code == 404L
                patience.after(if (isGone) PosternException.Unreachable("The upload has expired.") else error, done)
            }
        }
    }

    /** Null if there is nothing to go on with: it has expired, or was begun by another session or for another file. */
    private suspend fun findOffset(upload: Upload, total: Long): Long? = try {
        http.exchange(tus(upload).head().build()) { if (it.header("Upload-Length") == "$total") offsetIn(it) else null }
    } catch (refusal: PosternException.Refused) {
        if (refusal.body.code == 404L) null else throw refusal
    }

    private suspend fun sendPart(job: UploadJob, upload: Upload, start: Progress): Long {
        val length = minOf(start.total - start.done, maxOf(MIN_REQUEST_BYTES, start.total / MAX_REQUESTS))
        val request = tus(upload).header("Upload-Offset", "${start.done}").patch(Part(job, start, length)).build()
        return http.exchange(request, ::offsetIn)
    }

    private fun tus(upload: Upload) = Request.Builder().url(reachable(upload.url)).header("Tus-Resumable", "1.0.0")

    suspend fun download(url: suspend () -> String, total: Long, out: OutputStream, onProgress: (Progress) -> Unit) {
        val patience = Patience(timeout)
        val buffer = ByteArray(BUFFER_BYTES)
        var done = 0L
        while (done < total) {
            try {
                http.exchange(Request.Builder().url(url()).header("Range", "bytes=$done-").build()) { response ->
                    if (done > 0 && response.code != 206) throw PosternException.InvalidCall("The download cannot be resumed.")
                    while (done < total) {
                        val count = response.body?.source()?.read(buffer)?.takeIf { it >= 0 } ?: throw IOException()
                        runCatching { out.write(buffer, 0, count) }.onFailure { throw PosternException.Storage(it) }
                        done += count
                        onProgress(Progress(done, total))
                    }
                }
            } catch (error: PosternException) {
                patience.after(error, done)
            }
        }
    }
}

private fun unreadable(file: LocalFile) = PosternException.InvalidCall("${file.path} cannot be read.")

private fun offsetIn(response: Response): Long =
    response.header("Upload-Offset")?.toLongOrNull() ?: throw PosternException.InvalidCall("The upload's URL does not speak tus.")

private class Part(private val job: Transfers.UploadJob, private val start: Progress, private val length: Long) : RequestBody() {
    override fun contentType() = "application/offset+octet-stream".toMediaType()

    override fun contentLength() = length

    override fun writeTo(sink: BufferedSink) = reading { RandomAccessFile(job.file.path, "r") }.use { source ->
        val buffer = ByteArray(BUFFER_BYTES)
        source.seek(start.done)
        for (written in 0 until length step BUFFER_BYTES.toLong()) {
            val count = minOf(length - written, BUFFER_BYTES.toLong()).toInt()
            reading { source.readFully(buffer, 0, count) }
            sink.write(buffer, 0, count)
            job.onProgress(Progress(start.done + written + count, start.total))
        }
    }

    /** A fault of the file must not pass for one of the link, which would be tried again for ever. */
    private fun <T> reading(step: () -> T): T = runCatching(step).getOrElse { throw unreadable(job.file) }
}
