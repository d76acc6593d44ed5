//! Fetching files whose SHA-256 is known beforehand.

use std::io::{self, Read, Write};
use std::path::Path;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Proxy, ProxyProtocol};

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
                ureq::Error::Io(error) if error.kind() == io::ErrorKind::StorageFull => return Err(error.into()),
                ureq::Error::Io(_) | ureq::Error::StatusCode(429 | 500..) if attempt < ATTEMPTS => attempt += 1,
                reason => return Err(Error::Unreachable { url, reason: reason.to_string() }),
            }
            std::thread::sleep(Duration::from_millis(100) * attempt);
        };
        if found.to_string() == source.sha256 {
            return Ok(());
        }
        Err(Error::Checksum { url, expected: source.sha256.into(), found })
    }

    fn transfer(&self, source: &Source<'_>, maven: &Maven, file: &str, to: &Path) -> Result<Digest, ureq::Error> {
        if let Some(path) = source.url.strip_prefix("file:") {
            return Ok(self.save(&mut fs_err::File::open(path)?, to, |_| {})?);
        }
        let uri: ureq::http::Uri = source.url.parse().map_err(|_| ureq::Error::BadUri("it is no URL".into()))?;
        let mut request = agent(maven, uri.host().unwrap_or_default())?.get(uri);
        if let Some(Login { username, password }) = source.login {
            request = request
                .header("Authorization", format!("Basic {}", BASE64_STANDARD.encode(format!("{username}:{password}"))));
        }
        let body = request.call()?.into_body();
        let mut progress = Download { file, bytes: 0, total_bytes: body.content_length(), finished: false };
        (self.on_download)(&progress);
        let saved = self.save(&mut body.into_reader().take(MAX_BYTES), to, |count| {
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

/// Without a proxy of Maven's, the agent follows the usual `HTTPS_PROXY` and `NO_PROXY`.
fn agent(maven: &Maven, host: &str) -> Result<Agent, ureq::Error> {
    let mut config = Agent::config_builder()
        .user_agent(concat!("pgstrata/", env!("CARGO_PKG_VERSION")))
        .timeout_connect(Some(Duration::from_secs(10)))
        .timeout_recv_response(Some(Duration::from_secs(900)))
        .timeout_recv_body(Some(Duration::from_secs(900)))
        .tls_config(TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build());
    if let Some(found) = maven.proxy_for(host) {
        let mut proxy = Proxy::builder(ProxyProtocol::Http).host(&found.host).port(found.port);
        if let Some(login) = &found.login {
            proxy = proxy.username(&login.username).password(&login.password);
        }
        config = config.proxy(Some(proxy.build()?));
    }
    Ok(config.build().into())
}

fn without_login(url: &str) -> String {
    match (url.split_once("://"), url.rsplit_once('@')) {
        (Some((scheme, _)), Some((_, rest))) => format!("{scheme}://{rest}"),
        _ => url.into(),
    }
}
