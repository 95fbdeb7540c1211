//! Files' URLs: keeping them until they are near their end, and pointing them at a host that this client can reach.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use tokio::time::Instant;
use url::Url;

use crate::client::{Client, Error};
use crate::error::ErrorKind;
use crate::secret::Secret;
use crate::wire::files::{FileUrl, GetFileUrls};

/// The hub's URLs last a day or more. This is timed here, so a wrong clock does no harm.
const KEPT_FOR: Duration = Duration::from_secs(6 * 3600);
const MAX_KEPT: usize = 2000;

#[derive(Debug, Default)]
pub struct UrlCache(Mutex<HashMap<String, Kept>>);

#[derive(Debug)]
struct Kept {
    url: FileUrl,
    /// A URL ends with its session.
    token: Option<Secret>,
    until: Instant,
}

impl Client {
    /// Where to download a file of a message in conversation `id`. It asks the hub only if it holds no URL that is good
    /// for hours yet, so call it whenever you need one.
    pub async fn file_url(&self, id: &str, file: &str) -> Result<FileUrl, Error> {
        let token = self.token();
        let cache = || self.file_urls.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(kept) =
            cache().get(file).filter(|kept| kept.token == token && kept.until > Instant::now())
        {
            return Ok(kept.url.clone());
        }
        let found = self.call(GetFileUrls::new(id, vec![file.into()])).await?.urls.pop();
        let gone = || Error::Hub(crate::error::Error::new(ErrorKind::NOT_FOUND, "There is no such file."));
        let mut url = found.ok_or_else(gone)?;
        url.url = self.reachable_url(&url.url);
        url.thumbnail_url = url.thumbnail_url.map(|thumbnail| self.reachable_url(&thumbnail));
        let mut cache = cache();
        if cache.len() >= MAX_KEPT {
            cache.clear();
        }
        cache.insert(file.into(), Kept { url: url.clone(), token, until: Instant::now() + KEPT_FOR });
        Ok(url)
    }

    /// A hub with no `http.public_url` writes `localhost` in its URLs, such as an `avatar_url`. This puts the client's own
    /// address of the hub in its place, and leaves any other URL as it is.
    pub fn reachable_url(&self, url: &str) -> String {
        match Url::parse(url) {
            Ok(given) if given.host_str() == Some("localhost") => {
                format!("{}{}", self.http_origin, given.path())
            }
            _ => url.into(),
        }
    }
}
