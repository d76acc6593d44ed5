//! Getting one file from the first repository that has it, with redirects and further attempts.

use std::io::{self, Read, Write};
use std::path::Path;
use std::time::{Duration, SystemTime};

use reqwest::header::{HeaderMap, HeaderName, HeaderValue, LOCATION, RETRY_AFTER};
use reqwest::{StatusCode, Url};

use super::http::{client, proxy_for};
use super::response::Response;
use crate::maven::{Maven, Repository};
use crate::{Digest, Download, Error, Host, innermost};

const MAX_BYTES: u64 = 1 << 30;
const MAX_REDIRECTS: usize = 10;
/// The pauses before the further attempts, after a broken connection and after a busy server's answer.
const QUICK_PAUSES_MS: &[u64] = &[200, 300];
const PATIENT_PAUSES_MS: &[u64] = &[250, 1000, 2000, 4000];
/// A server that asks for a longer pause counts as unreachable.
const LONGEST_PAUSE: Duration = Duration::from_secs(120);

/// Why one attempt at a download has failed.
#[derive(Debug, thiserror::Error)]
enum TransferError {
    #[error("it is no URL")]
    BadUrl,
    #[error("Maven's settings block it, with the mirror {0:?}")]
    Blocked(String),
    #[error("the header {0:?} in Maven's settings is not valid")]
    BadHeader(String),
    #[error("it redirects without end")]
    Redirects,
    #[error("http status: {}{}", .status.as_u16(), advice(*.status, *.retry_after))]
    Status { status: StatusCode, retry_after: Option<Duration> },
    #[error("{}", describe(.0))]
    Request(#[from] reqwest::Error),
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error(transparent)]
    Settings(#[from] Error),
}

impl Host {
    /// `maven` gives the proxies.
    pub(super) fn fetch(
        &self,
        repositories: &[Repository],
        path: &str,
        sha256: &str,
        maven: &Maven,
        to: &Path,
    ) -> Result<(), Error> {
        if self.offline {
            return Err(Error::Offline { file: file_name(path).into() });
        }
        let mut failures = Vec::new();
        for repository in repositories {
            let url = without_login(&format!("{}/{path}", repository.url));
            match self.transfer_patiently(repository, path, maven, to) {
                Ok(found) if found.to_string() == sha256 => return Ok(()),
                Ok(found) => return Err(Error::Checksum { url, expected: sha256.into(), found }),
                Err(TransferError::Io(error)) if error.kind() == io::ErrorKind::StorageFull => return Err(error.into()),
                Err(reason) => failures.push((url, reason)),
            }
            self.cancel.check()?;
        }
        let mut described = Vec::new();
        for (url, reason) in failures {
            match reason {
                TransferError::Settings(error) => return Err(error),
                reason => described.push(format!("{url}: {reason}")),
            }
        }
        Err(Error::Unreachable(described.join("; nor ")))
    }

    pub(super) fn save(&self, input: &mut impl Read, to: &Path, mut count: impl FnMut(usize)) -> io::Result<Digest> {
        let mut output = fs_err::File::create(to)?;
        Digest::of_stream(input, |piece| {
            self.cancel.check().map_err(io::Error::other)?;
            count(piece.len());
            output.write_all(piece)
        })
    }

    fn transfer_patiently(
        &self,
        repository: &Repository,
        path: &str,
        maven: &Maven,
        to: &Path,
    ) -> Result<Digest, TransferError> {
        let mut failures = 0;
        loop {
            let reason = match self.transfer(repository, path, maven, to) {
                Ok(found) => return Ok(found),
                Err(reason) => reason,
            };
            let Some(pause) = reason.pause_after(failures) else { return Err(reason) };
            if let TransferError::Status { retry_after: Some(_), .. } = reason {
                let server = without_login(&repository.url);
                self.events.warn(format!("{server} is busy, and asks for a pause of {} s", pause.as_secs()));
            }
            self.cancel.sleep(pause).map_err(Error::from)?;
            failures += 1;
        }
    }

    fn transfer(&self, repository: &Repository, path: &str, maven: &Maven, to: &Path) -> Result<Digest, TransferError> {
        if let Some(mirror) = &repository.blocked_by {
            return Err(TransferError::Blocked(mirror.clone()));
        }
        let url = Url::parse(&format!("{}/{path}", repository.url)).map_err(|_| TransferError::BadUrl)?;
        if url.scheme() == "file" {
            let file = url.to_file_path().map_err(|()| TransferError::BadUrl)?;
            return Ok(self.save(&mut fs_err::File::open(file)?, to, |_| {})?);
        }
        let response = self.get(&url, repository, maven)?;
        if !response.status.is_success() {
            return Err(TransferError::Status { status: response.status, retry_after: retry_after(&response.headers) });
        }
        let mut progress =
            Download { file: file_name(path).into(), total_bytes: response.length, ..Download::default() };
        self.events.download(&progress);
        let saved = self.save(&mut response.take(MAX_BYTES), to, |count| {
            progress.bytes += count as u64;
            self.events.download(&progress);
        });
        self.events.download(&Download { finished: true, ..progress });
        Ok(saved?)
    }

    /// Follows redirects. Only the repository's own server is given its login and its headers.
    fn get(&self, first: &Url, repository: &Repository, maven: &Maven) -> Result<Response, TransferError> {
        let mut url = first.clone();
        for _ in 0..MAX_REDIRECTS {
            let proxy = proxy_for(&url, maven, &self.environment)?;
            let mut request = client(&url, proxy.as_deref())?.get(url.clone());
            if url.origin() == first.origin() {
                if let Some(login) = &repository.login {
                    request = request.basic_auth(&login.username, Some(login.password()?));
                }
                request = request.headers(headers_of(repository)?);
            }
            let response = Response::to(request, url.host_str().unwrap_or_default(), self)??;
            let location = response.headers.get(LOCATION).and_then(|location| url.join(location.to_str().ok()?).ok());
            match location.filter(|_| response.status.is_redirection()) {
                Some(next) => url = next,
                None => return Ok(response),
            }
        }
        Err(TransferError::Redirects)
    }
}

impl TransferError {
    /// `None` if no further attempt is to be made. One after a timeout would only double the wait.
    fn pause_after(&self, earlier_failures: usize) -> Option<Duration> {
        let next = |pauses: &[u64]| pauses.get(earlier_failures).copied().map(Duration::from_millis);
        let is_timeout = |error: &io::Error| {
            error.get_ref().and_then(|cause| cause.downcast_ref()).is_some_and(reqwest::Error::is_timeout)
        };
        match self {
            Self::Status { status, retry_after }
                if *status == StatusCode::TOO_MANY_REQUESTS || status.is_server_error() =>
            {
                Some(next(PATIENT_PAUSES_MS)?.max(retry_after.unwrap_or_default()))
                    .filter(|pause| *pause <= LONGEST_PAUSE)
            }
            Self::Request(error) if error.is_request() && !error.is_timeout() => next(QUICK_PAUSES_MS),
            Self::Io(error) if !is_timeout(error) && error.kind() != io::ErrorKind::NotFound => next(QUICK_PAUSES_MS),
            _ => None,
        }
    }
}

fn headers_of(repository: &Repository) -> Result<HeaderMap, TransferError> {
    let parse = |(name, value): &(String, String)| {
        let parsed = HeaderName::try_from(name).ok().zip(HeaderValue::try_from(value).ok());
        parsed.ok_or_else(|| TransferError::BadHeader(name.clone()))
    };
    repository.headers.iter().map(parse).collect()
}

/// The pause that a response asks for. The header has either seconds or a date.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    let until_date = || httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok();
    text.parse().ok().map(Duration::from_secs).or_else(until_date)
}

fn advice(status: StatusCode, retry_after: Option<Duration>) -> String {
    match (status, retry_after) {
        (StatusCode::UNAUTHORIZED, _) => " (the login is missing or wrong)".into(),
        (_, Some(pause)) => format!(" (it asks for a pause of {} s)", pause.as_secs()),
        _ => String::new(),
    }
}

/// The innermost cause, since the outer ones only say that a request has failed.
fn describe(error: &(dyn std::error::Error + 'static)) -> String {
    let cause = innermost(error).to_string();
    if cause.starts_with("tunnel error") {
        format!("the proxy does not let it through ({cause})")
    } else if cause.contains("UnknownIssuer") {
        format!("{cause} (add your company's certificate to the system's, or name it in SSL_CERT_FILE)")
    } else {
        cause
    }
}

fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or_default()
}

fn without_login(url: &str) -> String {
    match (url.split_once("://"), url.rsplit_once('@')) {
        (Some((scheme, _)), Some((_, rest))) => format!("{scheme}://{rest}"),
        _ => url.into(),
    }
}
