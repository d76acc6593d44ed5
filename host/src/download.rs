//! Fetching files whose SHA-256 is known beforehand.

use std::io::{self, Read, Write};
use std::path::Path;
use std::time::Duration;

use reqwest::{StatusCode, Url};

use crate::http::client;
use crate::maven::{Login, Maven};
use crate::{Digest, Download, Error, Host};

const NPM_REGISTRY: &str = "https://registry.npmjs.org";
const MAX_BYTES: u64 = 1 << 30;
const ATTEMPTS: u32 = 3;

/// A jar on Maven Central.
#[derive(Clone, Copy, Debug)]
pub struct Artifact<'a> {
    pub group: &'a str,
    pub name: &'a str,
    pub version: &'a str,
    pub sha256: &'a str,
}

struct Source<'a> {
    url: String,
    login: Option<&'a Login>,
    sha256: &'a str,
}

/// Why one attempt at a download has failed.
#[derive(Debug, thiserror::Error)]
enum TransferError {
    #[error("it is no URL")]
    BadUrl,
    #[error("http status: {}", .0.as_u16())]
    Status(StatusCode),
    #[error("{}", describe(.0))]
    Request(#[from] reqwest::Error),
    #[error("{0}")]
    Io(#[from] io::Error),
}

impl Host {
    /// Copies a jar from Maven's local repository, or else downloads it as Maven would.
    pub fn fetch_artifact(&self, artifact: Artifact<'_>, to: &Path) -> Result<(), Error> {
        let Artifact { group, name, version, sha256 } = artifact;
        let maven = Maven::load(&self.environment)?;
        let path = format!("{}/{name}/{version}/{name}-{version}.jar", group.replace('.', "/"));
        if let Some(mut local) =
            maven.local_repository.as_ref().and_then(|root| fs_err::File::open(root.join(&path)).ok())
            && self.save(&mut local, to, |_| {})?.to_string() == sha256
        {
            return Ok(());
        }
        let source = Source { url: format!("{}/{path}", maven.repository), login: maven.login.as_ref(), sha256 };
        self.fetch(&source, &maven, to)
    }

    pub fn fetch_npm_package(&self, name: &str, version: &str, sha256: &str, to: &Path) -> Result<(), Error> {
        let configured =
            ["npm_config_registry", "NPM_CONFIG_REGISTRY"].iter().find_map(|name| self.environment.text(name));
        let registry = configured.unwrap_or(NPM_REGISTRY).trim_end_matches('/');
        let source = Source { url: format!("{registry}/{name}/-/{name}-{version}.tgz"), login: None, sha256 };
        self.fetch(&source, &Maven::load(&self.environment)?, to)
    }

    fn fetch(&self, source: &Source<'_>, maven: &Maven, to: &Path) -> Result<(), Error> {
        let file = source.url.rsplit('/').next().unwrap_or_default();
        if self.offline {
            return Err(Error::Offline { file: file.into() });
        }
        let url = without_login(&source.url);
        let mut attempt = 1;
        let found = loop {
            let reason = match self.transfer(source, maven, file, to) {
                Ok(found) => break found,
                Err(reason) => reason,
            };
            self.cancel.check()?;
            match reason {
                TransferError::Io(error) if error.kind() == io::ErrorKind::StorageFull => return Err(error.into()),
                reason if reason.may_pass() && attempt < ATTEMPTS => attempt += 1,
                reason => return Err(Error::Unreachable { url, reason: reason.to_string() }),
            }
            std::thread::sleep(Duration::from_millis(100) * attempt);
        };
        if found.to_string() == source.sha256 {
            return Ok(());
        }
        Err(Error::Checksum { url, expected: source.sha256.into(), found })
    }

    fn transfer(&self, source: &Source<'_>, maven: &Maven, file: &str, to: &Path) -> Result<Digest, TransferError> {
        if let Some(path) = source.url.strip_prefix("file:") {
            return Ok(self.save(&mut fs_err::File::open(path)?, to, |_| {})?);
        }
        let url = Url::parse(&source.url).map_err(|_| TransferError::BadUrl)?;
        let mut request = client(&url, maven, &self.environment)?.get(url);
        if let Some(Login { username, password }) = source.login {
            request = request.basic_auth(username, Some(password));
        }
        let response = request.send().map_err(reqwest::Error::without_url)?;
        if !response.status().is_success() {
            return Err(TransferError::Status(response.status()));
        }
        let mut progress = Download { file, bytes: 0, total_bytes: response.content_length(), finished: false };
        (self.on_download)(&progress);
        let saved = self.save(&mut response.take(MAX_BYTES), to, |count| {
            progress.bytes += count as u64;
            (self.on_download)(&progress);
        });
        (self.on_download)(&Download { finished: true, ..progress });
        Ok(saved?)
    }

    fn save(&self, input: &mut impl Read, to: &Path, mut count: impl FnMut(usize)) -> io::Result<Digest> {
        let mut output = fs_err::File::create(to)?;
        Digest::of_stream(input, |piece| {
            self.cancel.check().map_err(io::Error::other)?;
            count(piece.len());
            output.write_all(piece)
        })
    }
}

impl TransferError {
    /// Whether another attempt may succeed. One after a timeout would only double the wait.
    fn may_pass(&self) -> bool {
        match self {
            Self::BadUrl => false,
            Self::Status(status) => *status == StatusCode::TOO_MANY_REQUESTS || status.is_server_error(),
            Self::Request(error) => error.is_request() && !error.is_timeout(),
            Self::Io(error) => {
                !error.get_ref().and_then(|cause| cause.downcast_ref()).is_some_and(reqwest::Error::is_timeout)
            }
        }
    }
}

/// The innermost cause, since the outer ones only say that a request has failed.
fn describe(error: &(dyn std::error::Error + 'static)) -> String {
    let cause = std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error).to_string();
    if cause.starts_with("tunnel error") { format!("the proxy does not let it through ({cause})") } else { cause }
}

fn without_login(url: &str) -> String {
    match (url.split_once("://"), url.rsplit_once('@')) {
        (Some((scheme, _)), Some((_, rest))) => format!("{scheme}://{rest}"),
        _ => url.into(),
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader};
    use std::net::TcpListener;
    use std::thread::JoinHandle;

    use super::*;
    use crate::Environment;

    /// Answers one request with each status. Returns its URL, and then the first line of each request.
    fn server(statuses: &'static [u16]) -> (String, JoinHandle<Vec<String>>) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let answer = move |status| {
            let mut stream = listener.accept().unwrap().0;
            let lines = BufReader::new(&stream).lines().map(Result::unwrap);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            write!(stream, "HTTP/1.1 {status} -\r\nConnection: close\r\nContent-Length: 2\r\n\r\nok").unwrap();
            head[0].clone()
        };
        (url, std::thread::spawn(move || statuses.iter().map(answer).collect()))
    }

    fn fetch(variables: &[(&str, &str)]) -> Result<(), Error> {
        let folder = tempfile::tempdir().unwrap();
        let variables = variables.iter().map(|(name, value)| (name.into(), value.into())).collect();
        let host = Host::new(Environment { folder: folder.path().into(), variables }, folder.path().into());
        host.fetch_npm_package("a", "1", &Digest::of(b"ok").to_string(), &folder.path().join("a"))
    }

    #[test]
    fn a_busy_mirror_is_asked_again_and_a_missing_file_is_not() {
        let (url, requests) = server(&[503, 429, 200, 404, 200]);
        let registry = [("npm_config_registry", url.as_str())];
        fetch(&registry).unwrap();
        assert!(fetch(&registry).unwrap_err().to_string().ends_with("http status: 404"));
        fetch(&registry).unwrap();
        assert_eq!(requests.join().unwrap(), ["GET /a/-/a-1.tgz HTTP/1.1"; 5]);
    }

    #[test]
    fn any_proxy_variable_holds_for_a_mirror_with_tls() {
        let (url, requests) = server(&[403; 3]);
        let error = fetch(&[("npm_config_registry", "https://127.0.0.1:1"), ("http_proxy", &url)]).unwrap_err();
        assert!(error.to_string().contains("the proxy does not let it through"), "{error}");
        assert_eq!(requests.join().unwrap(), ["CONNECT 127.0.0.1:1 HTTP/1.1"; 3]);
    }
}
