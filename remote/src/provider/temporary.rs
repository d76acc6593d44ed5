//! Credentials that expire, from a source that `object_store` does not know.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use bytes::Bytes;
use object_store::CredentialProvider;
use object_store::client::HttpClient;
use serde::de::DeserializeOwned;
use tokio::sync::Mutex;

use crate::{Error, Result};

/// Credentials are renewed this long before they expire, since a request takes time and clocks differ.
const MARGIN: Duration = Duration::from_secs(120);
/// How long credentials are kept that do not say when they expire.
const UNKNOWN_LIFETIME: Duration = Duration::from_secs(300);

#[async_trait]
pub(super) trait CredentialSource: Send + Sync + 'static {
    type Credential: Send + Sync;

    async fn fetch(&self) -> Result<Temporary<Self::Credential>>;
}

pub(super) struct Temporary<C> {
    credential: Arc<C>,
    expires_at: SystemTime,
}

/// Fetches credentials when they are first needed, and again before they expire.
#[derive(derive_more::Debug)]
#[debug("RenewingProvider")]
pub(super) struct RenewingProvider<S: CredentialSource> {
    source: S,
    current: Mutex<Option<Temporary<S::Credential>>>,
}

impl<C> Temporary<C> {
    pub(super) fn new(credential: impl Into<Arc<C>>, expires_at: Option<SystemTime>) -> Self {
        let expires_at = expires_at.unwrap_or_else(|| SystemTime::now() + UNKNOWN_LIFETIME);
        Self { credential: credential.into(), expires_at }
    }
}

impl<S: CredentialSource> RenewingProvider<S> {
    pub(super) fn of(source: S) -> Arc<Self> {
        Arc::new(Self { source, current: Mutex::new(None) })
    }
}

#[async_trait]
impl<S: CredentialSource> CredentialProvider for RenewingProvider<S> {
    type Credential = S::Credential;

    async fn get_credential(&self) -> object_store::Result<Arc<S::Credential>> {
        let mut current = self.current.lock().await;
        let valid = match current.take().filter(|kept| SystemTime::now() + MARGIN < kept.expires_at) {
            Some(kept) => kept,
            None => self.source.fetch().await?,
        };
        Ok(Arc::clone(&current.insert(valid).credential))
    }
}

/// A service that hands out tokens. Its errors quote neither the request nor the response, which hold secrets.
pub(super) struct TokenService<'a> {
    pub(super) name: &'a str,
    pub(super) client: &'a HttpClient,
}

impl TokenService<'_> {
    pub(super) async fn json<T: DeserializeOwned>(&self, request: http::request::Builder, body: String) -> Result<T> {
        serde_json::from_slice(&self.bytes(request, body).await?).map_err(|_| self.error("answers without credentials"))
    }

    pub(super) async fn bytes(&self, request: http::request::Builder, body: String) -> Result<Bytes> {
        // The client panics at what is no whole URL.
        let is_whole = |uri: &http::Uri| uri.scheme().is_some() && url::Url::parse(&uri.to_string()).is_ok();
        let request = request.body(body.into()).ok().filter(|request| is_whole(request.uri()));
        let request = request.ok_or_else(|| self.error("has a URL, a header or a token that is not valid"))?;
        let unreachable = |error| self.error(&format!("cannot be reached: {}", host::innermost(&error)));
        let response = self.client.execute(request).await.map_err(unreachable)?;
        let status = response.status();
        let body = response.into_body().bytes().await.map_err(unreachable)?;
        if status.is_success() {
            return Ok(body);
        }
        let code = error_code(&body).map(|code| format!(" ({code})")).unwrap_or_default();
        Err(self.error(&format!("answers {status}{code}")))
    }

    pub(super) fn check_fit_for_headers<'a>(&self, values: impl IntoIterator<Item = &'a String>) -> Result<()> {
        let are_fit = values.into_iter().all(|value| is_fit_for_header(value));
        if are_fit { Ok(()) } else { Err(self.error("answers with credentials that are not valid")) }
    }

    pub(super) fn error(&self, how: &str) -> Error {
        Error::Unavailable(format!("{} {how}", self.name))
    }
}

/// `object_store` panics at credentials that cannot stand in a header.
pub(super) fn is_fit_for_header(value: &str) -> bool {
    value.bytes().all(|byte| byte.is_ascii_graphic())
}

/// Such as OAuth's `invalid_grant`, or Google's `PERMISSION_DENIED`.
fn error_code(body: &[u8]) -> Option<String> {
    let error = serde_json::from_slice::<serde_json::Value>(body).ok()?.get_mut("error")?.take();
    let code = error.as_str().or(error["status"].as_str())?;
    code.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'_').then(|| code.into())
}

/// Reads a time in the form of RFC 3339.
pub(super) fn parse_time(text: Option<&str>) -> Option<SystemTime> {
    chrono::DateTime::parse_from_rfc3339(text?).ok().map(Into::into)
}
