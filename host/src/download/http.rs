//! The HTTP client for downloads, and the proxy that it goes through.

use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::blocking::{Client, ClientBuilder};
use reqwest::redirect::Policy;
use reqwest::{Proxy, Url};

use crate::maven::Maven;
use crate::{Environment, Error, Host};

/// The first that is set holds for every scheme.
const PROXY_VARIABLES: [&str; 6] = ["ALL_PROXY", "all_proxy", "HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy"];
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A mirror may fetch the whole file before it answers.
const READ_TIMEOUT: Duration = Duration::from_secs(900);

impl Host {
    /// The proxy for a URL, with its login, for a program that makes requests of its own.
    pub fn proxy_for(&self, url: &str) -> Result<Option<String>, Error> {
        let Ok(url) = Url::parse(url) else { return Ok(None) };
        proxy_for(&url, &Maven::load(&self.environment)?, &self.environment)
    }
}

/// It follows no redirect, because it would take a repository's own headers along to another host.
pub(super) fn client(url: &Url, proxy: Option<&str>) -> reqwest::Result<Client> {
    let proxy = proxy.map(Proxy::all).transpose()?;
    let builder = || {
        let builder = Client::builder()
            .user_agent(concat!("pgstrata/", env!("CARGO_PKG_VERSION")))
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(READ_TIMEOUT)
            .http1_only()
            .redirect(Policy::none())
            .no_proxy();
        proxy.iter().cloned().fold(builder, ClientBuilder::proxy)
    };
    match builder().build() {
        // A machine without certificates can still use a mirror without TLS.
        Err(_) if url.scheme() == "http" => builder().tls_certs_only([]).build(),
        built => built,
    }
}

/// Maven's proxy for the URL's host overrides the usual variables.
pub(super) fn proxy_for(url: &Url, maven: &Maven, environment: &Environment) -> Result<Option<String>, Error> {
    let host = url.host_str().unwrap_or_default();
    if let Some(proxy) = maven.proxy_for(host) {
        let encoded = |text: &str| utf8_percent_encode(text, NON_ALPHANUMERIC).to_string();
        let login = match &proxy.login {
            Some(login) => format!("{}:{}@", encoded(&login.username), encoded(&login.password()?)),
            None => String::new(),
        };
        return Ok(Some(format!("http://{login}{}:{}", proxy.host, proxy.port)));
    }
    let exempt = environment.text("NO_PROXY").or(environment.text("no_proxy")).unwrap_or_default().to_lowercase();
    let proxy = PROXY_VARIABLES.iter().find_map(|name| environment.text(name));
    Ok(proxy.filter(|_| !is_exempt(host, &exempt)).map(Into::into))
}

/// An entry that starts with `*` or `.` is the end of a host's name, and one that ends with either is its start.
fn is_exempt(host: &str, list: &str) -> bool {
    list.split(',').map(str::trim).any(|entry| {
        if entry.starts_with(['*', '.']) {
            host.ends_with(entry.trim_start_matches('*'))
        } else if entry.ends_with(['*', '.']) {
            host.starts_with(entry.trim_end_matches('*'))
        } else {
            host == entry
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_proxy_names_whole_hosts_their_ends_and_their_starts() {
        let list = "localhost, .corp.test,*.inside.test,10.1.*";
        for exempt in ["localhost", "repo.corp.test", "a.b.inside.test", "10.1.2.3"] {
            assert!(is_exempt(exempt, list), "{exempt}");
        }
        for proxied in ["localhost.test", "notcorp.test", "10.12.0.1"] {
            assert!(!is_exempt(proxied, list), "{proxied}");
        }
        assert!(is_exempt("repo.test", "*") && !is_exempt("repo.test", ""));
    }
}
