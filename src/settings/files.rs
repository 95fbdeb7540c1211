//! Where files are kept.

use toml::Value;
use url::Url;

use super::values::Setting;

#[derive(Clone, Debug)]
pub(crate) struct BucketUrl {
    pub bucket: String,
    /// It has no slash at either end, and may be empty.
    pub prefix: String,
}

impl Setting for BucketUrl {
    fn parse(text: &str) -> Result<Self, String> {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./:".contains(c);
        let url = Url::parse(text).ok().filter(|url| url.scheme() == "s3" && text.chars().all(is_plain));
        let found = url.filter(|url| url.port().is_none()).and_then(|url| {
            Some(Self { bucket: url.host_str()?.into(), prefix: url.path().trim_matches('/').into() })
        });
        found.ok_or_else(|| "s3://BUCKET/PREFIX, in letters, digits, dots, dashes and underscores".into())
    }

    fn to_toml(&self) -> Value {
        format!("s3://{}/{}", self.bucket, self.prefix).into()
    }
}
