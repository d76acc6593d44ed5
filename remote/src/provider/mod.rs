//! From a URL and the provider's usual variables to a client.

mod aws;
mod azure;
mod bucket;
mod command;
mod google;
mod http;
mod temporary;
mod variables;

use std::path::PathBuf;
use std::time::Duration;

use host::Host;
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use url::Url;

use self::bucket::Bucket;
use self::http::Connector;
use crate::{Error, Result};

/// The prefix that holds public refs with all that they need. It is a remote of its own.
const PUBLIC: &str = "public-readonly";

#[derive(Clone, Debug)]
pub struct Location {
    url: Url,
    is_anonymous: bool,
}

impl Location {
    /// A `file://` path may be relative to `folder`.
    pub fn parse(text: &str, folder: &std::path::Path) -> Result<Self> {
        let wrong = |reason: &str| Error::Location(reason.into());
        let url = match text.strip_prefix("file://") {
            Some(path) if path.starts_with('/') && !path.contains(['?', '#']) => Url::parse(text).ok(),
            Some(path) => Url::from_file_path(folder.join(path)).ok().and_then(|url| Url::parse(url.as_str()).ok()),
            None => Url::parse(text).ok().filter(|url| ["s3", "gs", "az"].contains(&url.scheme()) && url.has_host()),
        };
        let url = url.ok_or_else(|| wrong("must start with s3://, gs://, az:// or file://"))?;
        if !url.username().is_empty() || url.password().is_some() || url.query().is_some() {
            return Err(wrong("must not hold credentials or options, which come from the provider's variables"));
        }
        Path::from_url_path(url.path()).map_err(|_| wrong("has an impossible path"))?;
        Ok(Self { is_anonymous: url.path().trim_end_matches('/').rsplit('/').next() == Some(PUBLIC), url })
    }

    /// Where its public refs go. They are written with this location's credentials.
    #[must_use]
    pub fn public(&self) -> Self {
        let mut public = self.clone();
        if !self.is_anonymous {
            public.url.set_path(&format!("{}/{PUBLIC}", self.url.path().trim_end_matches('/')));
        }
        public
    }

    pub(crate) fn folder(&self) -> Option<PathBuf> {
        self.url.to_file_path().ok().filter(|_| self.url.scheme() == "file")
    }

    pub(crate) fn connect(&self, timeout: Duration, host: &Host) -> Result<(Box<dyn ObjectStore>, Path)> {
        let bucket = Bucket { name: self.url.host_str().unwrap_or_default(), is_anonymous: self.is_anonymous };
        let connector = Connector { timeout, certificates: Vec::new() };
        let store: Box<dyn ObjectStore> = match self.url.scheme() {
            "s3" => Box::new(aws::connect(&bucket, connector, host)?),
            "gs" => Box::new(google::connect(&bucket, connector, host)?),
            "az" => Box::new(azure::connect(&bucket, connector, host)?),
            _ => Box::new(LocalFileSystem::new()),
        };
        Ok((store, Path::from_url_path(self.url.path()).map_err(object_store::Error::from)?))
    }
}
