//! The HTTP client for downloads, and the proxy that it goes through.

use std::time::Duration;

use reqwest::blocking::Client;
use reqwest::{Proxy, Url};

use crate::Environment;
use crate::maven::Maven;

/// The first that is set holds for every scheme.
const PROXY_VARIABLES: [&str; 6] = ["ALL_PROXY", "all_proxy", "HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy"];
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A mirror may fetch the whole file before it answers.
const READ_TIMEOUT: Duration = Duration::from_secs(900);

/// Maven's proxy for the URL's host overrides the usual variables.
pub(crate) fn client(url: &Url, maven: &Maven, environment: &Environment) -> reqwest::Result<Client> {
    let proxy = match maven.proxy_for(url.host_str().unwrap_or_default()) {
        Some(found) => {
            let proxy = Proxy::all(format!("http://{}:{}", found.host, found.port))?;
            found.login.iter().fold(proxy, |proxy, login| proxy.basic_auth(&login.username, &login.password))
        }
        None => proxy_of_variables(environment),
    };
    let builder = || {
        Client::builder()
            .user_agent(concat!("pgstrata/", env!("CARGO_PKG_VERSION")))
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(READ_TIMEOUT)
            .http1_only()
            .proxy(proxy.clone())
    };
    match builder().build() {
        // A machine without certificates can still use a mirror without TLS.
        Err(_) if url.scheme() == "http" => builder().tls_certs_only([]).build(),
        built => built,
    }
}

fn proxy_of_variables(environment: &Environment) -> Proxy {
    let proxy = PROXY_VARIABLES.iter().find_map(|name| environment.text(name)).map(str::to_owned);
    let exempt = environment.text("NO_PROXY").or(environment.text("no_proxy")).unwrap_or_default().to_lowercase();
    Proxy::custom(move |url| proxy.clone().filter(|_| !is_exempt(url.host_str().unwrap_or_default(), &exempt)))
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
