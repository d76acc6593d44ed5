//! From a URL and the provider's usual variables to a client.

mod aws;
mod azure;

use std::path::PathBuf;
use std::time::Duration;

use host::{Environment, Host};
use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ClientOptions, ObjectStore, RetryConfig};
use url::Url;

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
        let environment = &host.environment;
        let retry = RetryConfig { max_retries: 2, retry_timeout: timeout, ..RetryConfig::default() };
        // Only an endpoint that the user has written as http:// goes without TLS.
        let client = ClientOptions::new().with_allow_http(true).with_connect_timeout(timeout).with_timeout_disabled();
        let bucket = self.url.host_str().unwrap_or_default();
        let store: Box<dyn ObjectStore> = match self.url.scheme() {
            "s3" => {
                let builder = AmazonS3Builder::new().with_client_options(client).with_retry(retry);
                let builder = settings(environment, "AWS_")
                    .fold(builder, |builder, (key, value)| builder.with_config(key, value));
                let builder = if self.is_anonymous { builder.with_skip_signature(true) } else { builder };
                Box::new(aws::with_profile(builder, timeout, host)?.with_bucket_name(bucket).build()?)
            }
            "gs" => {
                let builder = GoogleCloudStorageBuilder::new().with_client_options(client).with_retry(retry);
                let builder = settings(environment, "GOOGLE_")
                    .fold(builder, |builder, (key, value)| builder.with_config(key, value));
                Box::new(builder.with_skip_signature(self.is_anonymous).with_bucket_name(bucket).build()?)
            }
            "az" => {
                let builder = MicrosoftAzureBuilder::new().with_client_options(client).with_retry(retry);
                let builder = azure::usual_settings(environment)
                    .into_iter()
                    .chain(settings(environment, "AZURE_"))
                    .fold(builder, |builder, (key, value)| builder.with_config(key, value));
                Box::new(builder.with_skip_signature(self.is_anonymous).with_container_name(bucket).build()?)
            }
            _ => Box::new(LocalFileSystem::new()),
        };
        Ok((store, Path::from_url_path(self.url.path()).map_err(object_store::Error::from)?))
    }
}

fn settings<'a, K: std::str::FromStr>(
    environment: &'a Environment,
    prefix: &'a str,
) -> impl Iterator<Item = (K, String)> + 'a {
    let texts = environment.variables.iter().filter_map(|(name, value)| name.to_str().zip(value.to_str()));
    let own = texts.filter(move |(name, value)| name.starts_with(prefix) && !value.is_empty());
    own.filter_map(|(name, value)| Some((name.to_lowercase().parse().ok()?, value.into())))
}
