//! The HTTP client for a bucket.

use std::time::Duration;

use object_store::client::{HttpClient, HttpConnector, ReqwestConnector};
use object_store::{Certificate, ClientConfigKey, ClientOptions, RetryConfig};

use super::variables::settings;

/// Their pauses come to about a second, so a server that is down costs little time.
const MAX_RETRIES: usize = 4;

#[derive(Clone, Debug)]
pub(super) struct Connector {
    pub(super) timeout: Duration,
    /// Trusted beside the system's.
    pub(super) certificates: Vec<Certificate>,
}

impl Connector {
    /// With what the variables with this prefix say, such as a proxy.
    pub(super) fn options(&self, environment: &host::Environment, prefix: &str) -> ClientOptions {
        // Only an endpoint that the user has written as http:// goes without TLS.
        let usual = ClientOptions::new().with_allow_http(true).with_connect_timeout(self.timeout);
        let own = settings::<String>(environment, prefix).filter_map(|(name, value)| {
            Some((name.strip_prefix(&prefix.to_lowercase())?.parse::<ClientConfigKey>().ok()?, value))
        });
        own.fold(usual.with_timeout_disabled(), |options, (key, value)| options.with_config(key, value))
    }

    /// For a broken connection or a busy server.
    pub(super) fn retry(&self) -> RetryConfig {
        RetryConfig { max_retries: MAX_RETRIES, retry_timeout: self.timeout, ..RetryConfig::default() }
    }
}

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let options = self.certificates.iter().cloned().fold(options.clone(), ClientOptions::with_root_certificate);
        ReqwestConnector::default().connect(&options)
    }
}
