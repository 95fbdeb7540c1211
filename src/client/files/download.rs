//! Downloads a file, and after a lost link goes on from the last byte.

use reqwest::{Method, StatusCode};
use tokio::io::{AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;

use super::Progress;
use super::http::{Patience, STALL_TIMEOUT, send, stalled, unreachable};
use crate::client::{Client, Error};
use crate::wire::files::FileInfo;

impl Client {
    /// Writes a file of a message in conversation `id` to `out`. After a lost link it goes on, until it has got no further
    /// for the client's timeout. Dropping the future stops it.
    pub async fn download(
        &self,
        id: &str,
        file: &FileInfo,
        out: &mut (impl AsyncWrite + Unpin),
        mut on_progress: impl FnMut(Progress),
    ) -> Result<(), Error> {
        let unwritable = |error| Error::InvalidCall(format!("cannot write the file ({error})"));
        let mut progress = Progress { done: 0, total: file.size };
        let mut patience = Patience::new(self.timeout);
        while progress.done < progress.total {
            let trying = async {
                let request = self.http.request(Method::GET, &self.file_url(id, &file.id).await?.url)?;
                let asking = send(request.header("range", format!("bytes={}-", progress.done)));
                let mut response = timeout(STALL_TIMEOUT, asking).await.map_err(stalled)??;
                if progress.done > 0 && response.status() != StatusCode::PARTIAL_CONTENT {
                    return Err(Error::UnexpectedReply("a download could not be resumed".into()));
                }
                while let Some(chunk) =
                    timeout(STALL_TIMEOUT, response.chunk()).await.map_err(stalled)?.map_err(unreachable)?
                {
                    out.write_all(&chunk).await.map_err(unwritable)?;
                    progress.done += chunk.len() as u64;
                    on_progress(progress);
                }
                if progress.done == progress.total {
                    Ok(())
                } else {
                    Err(Error::UnexpectedReply("a file has another size".into()))
                }
            };
            if let Err(error) = trying.await {
                patience.after(error, progress.done).await?;
            }
        }
        out.flush().await.map_err(unwritable)
    }
}
