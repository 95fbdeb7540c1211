//! Uploads a file by tus, so that it goes on from where a lost link left it.

use std::io::{self, SeekFrom};

use futures_util::TryStreamExt;
use reqwest::{Body, Method, Response};
use tokio::fs::File;
use tokio::io::{AsyncReadExt, AsyncSeekExt};
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_util::io::ReaderStream;

use super::http::{Patience, STALL_TIMEOUT, send, stalled};
use super::{LocalFile, Progress};
use crate::client::{Client, Error};
use crate::error::ErrorKind;
use crate::wire::files::{BeginUpload, CancelUpload, Upload};

/// A hub that is killed loses the request that it was in, so a large file goes in several.
const MIN_REQUEST_BYTES: u64 = 8 << 20;
/// Half of the parts that the hub allows.
const MAX_REQUESTS: u64 = 500;
const READ_BYTES: usize = 64 << 10;

pub enum UploadStep {
    /// Keep this, to go on with it later.
    Begun(Upload),
    Sent(Progress),
}

fn unreadable(file: &LocalFile, cause: impl std::fmt::Display) -> Error {
    Error::InvalidCall(format!("cannot read {} ({cause})", file.path.display()))
}

impl Client {
    /// Uploads a file, and gives its id for a message's `files` or for an `avatar`. After a lost link it goes on, until
    /// it has got no further for the client's timeout. Dropping the future stops it.
    pub async fn upload(
        &self,
        file: &LocalFile,
        mut on_progress: impl FnMut(Progress),
    ) -> Result<String, Error> {
        let mut upload = None;
        let mut patience = Patience::new(self.timeout);
        let mut done = 0;
        loop {
            let trying = self.try_upload(file, upload.clone(), |step| match step {
                UploadStep::Begun(begun) => upload = Some(begun),
                UploadStep::Sent(progress) => {
                    done = progress.done;
                    on_progress(progress);
                }
            });
            let error = match trying.await {
                Ok(id) => return Ok(id),
                Err(error) => error,
            };
            if let Err(error) = patience.after(error, done).await {
                if let Some(upload) = upload.filter(|_| !matches!(error, Error::Unreachable(_))) {
                    let _ = self.call(CancelUpload::new(upload.id)).await;
                }
                return Err(error);
            }
        }
    }

    /// Goes on with an earlier upload if the hub still has it, and otherwise begins one.
    pub(in crate::client) async fn try_upload(
        &self,
        file: &LocalFile,
        earlier: Option<Upload>,
        mut report: impl FnMut(UploadStep),
    ) -> Result<String, Error> {
        let found = tokio::fs::metadata(&file.path).await.map_err(|error| unreadable(file, error))?;
        let total =
            found.is_file().then_some(found.len()).ok_or_else(|| unreadable(file, "it is not a file"))?;
        let (upload, mut done) = match self.resume(earlier, total).await? {
            Some(resumed) => resumed,
            None => {
                let mut params = BeginUpload::new(&file.name, total);
                params.media_type = file.media_type.clone();
                params.keeps_metadata = file.keeps_metadata.then_some(true);
                let upload = self.call(params).await?;
                report(UploadStep::Begun(upload.clone()));
                (upload, 0)
            }
        };
        report(UploadStep::Sent(Progress { done, total }));
        while done < total {
            done = self.send_part(file, &upload, Progress { done, total }, &mut report).await?;
            report(UploadStep::Sent(Progress { done, total }));
        }
        Ok(upload.id)
    }

    async fn resume(&self, earlier: Option<Upload>, total: u64) -> Result<Option<(Upload, u64)>, Error> {
        let Some(upload) = earlier else { return Ok(None) };
        match timeout(STALL_TIMEOUT, send(self.tus_request(Method::HEAD, &upload)?)).await.map_err(stalled)? {
            Ok(response) if number_in(&response, "upload-length")? == total => {
                Ok(Some((upload, number_in(&response, "upload-offset")?)))
            }
            Err(error) if !error.is(ErrorKind::NOT_FOUND) => Err(error),
            // It has expired, or was begun by another session or for another file.
            _ => {
                let _ = self.call(CancelUpload::new(upload.id)).await;
                Ok(None)
            }
        }
    }

    fn tus_request(&self, method: Method, upload: &Upload) -> Result<reqwest::RequestBuilder, Error> {
        Ok(self.http.request(method, &self.reachable_url(&upload.url))?.header("tus-resumable", "1.0.0"))
    }

    /// Gives the offset afterwards.
    async fn send_part(
        &self,
        file: &LocalFile,
        upload: &Upload,
        Progress { done, total }: Progress,
        report: &mut impl FnMut(UploadStep),
    ) -> Result<u64, Error> {
        let length = (total - done).min(MIN_REQUEST_BYTES.max(total / MAX_REQUESTS));
        let opening = async {
            let mut source = File::open(&file.path).await?;
            source.seek(SeekFrom::Start(done)).await?;
            Ok::<_, io::Error>(source.take(length))
        };
        let source = opening.await.map_err(|error| unreadable(file, error))?;
        let (counter, mut read) = watch::channel(done);
        let counting = counter.clone();
        let chunks = ReaderStream::with_capacity(source, READ_BYTES)
            .inspect_ok(move |chunk| counting.send_modify(|count| *count += chunk.len() as u64));
        let request = self
            .tus_request(Method::PATCH, upload)?
            .header("content-type", "application/offset+octet-stream")
            .header("content-length", length)
            .header("upload-offset", done)
            .body(Body::wrap_stream(chunks));
        let mut sending = std::pin::pin!(send(request));
        loop {
            tokio::select! {
                response = &mut sending => return number_in(&response?, "upload-offset"),
                // After the last byte the hub may take as long again, to look into an image.
                moved = timeout(2 * STALL_TIMEOUT, read.changed()) => {
                    moved.map_err(stalled)?.map_err(stalled)?;
                    report(UploadStep::Sent(Progress { done: *counter.borrow(), total }));
                }
            }
        }
    }
}

fn number_in(response: &Response, header: &str) -> Result<u64, Error> {
    let number = response.headers().get(header).and_then(|value| value.to_str().ok()?.parse().ok());
    number.ok_or_else(|| Error::UnexpectedReply(format!("an upload's URL gave no {header}")))
}
