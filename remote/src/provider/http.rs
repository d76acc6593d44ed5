//! The HTTP client for a bucket, which waits for a busy server. `object_store` would ask again as quickly as after a
//! broken connection, and knows no `Retry-After`.

use std::io;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use http::StatusCode;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService, ReqwestConnector,
};
use object_store::{Certificate, ClientConfigKey, ClientOptions, RetryConfig};

use super::variables::settings;

const FIRST_PAUSE: Duration = Duration::from_millis(200);
/// The part of the timeout that is not spent in pauses is left for the last attempt.
const SHARE_FOR_PAUSES: f64 = 0.9;

#[derive(Clone, Debug)]
pub(super) struct Connector {
    pub(super) timeout: Duration,
    /// Trusted beside the system's.
    pub(super) certificates: Vec<Certificate>,
}

#[derive(Debug)]
struct RetryingClient {
    inner: HttpClient,
    timeout: Duration,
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

    /// For broken connections. A server that is down should cost little time.
    pub(super) fn retry(&self) -> RetryConfig {
        RetryConfig { max_retries: 2, retry_timeout: self.timeout, ..RetryConfig::default() }
    }

    pub(super) fn retrying(&self, inner: HttpClient) -> HttpClient {
        HttpClient::new(RetryingClient { inner, timeout: self.timeout })
    }
}

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let options = self.certificates.iter().cloned().fold(options.clone(), ClientOptions::with_root_certificate);
        Ok(self.retrying(ReqwestConnector::default().connect(&options)?))
    }
}

#[async_trait]
impl HttpService for RetryingClient {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let start = Instant::now();
        let mut backoff = FIRST_PAUSE;
        loop {
            let response = self.inner.execute(request.clone()).await?;
            let status = response.status();
            if !is_busy(status) {
                return Ok(response);
            }
            // The pauses vary, so that jobs that were refused together do not come back together.
            let pause = backoff.mul_f64(1.0 + fastrand::f64() / 2.0);
            let pause = pause.max(host::retry_after(response.headers()).unwrap_or_default());
            if start.elapsed().saturating_add(pause) > self.timeout.mul_f64(SHARE_FOR_PAUSES) {
                let reason = format!("it answers {status}, and --remote-timeout allows no longer wait");
                // An error of this kind is not tried again.
                return Err(HttpError::new(HttpErrorKind::Unknown, io::Error::other(reason)));
            }
            tokio::time::sleep(pause).await;
            backoff *= 2;
        }
    }
}

fn is_busy(status: StatusCode) -> bool {
    matches!(status.as_u16(), 429 | 500 | 502..=504)
}
