//! The checks of a request's host, origin and token.

use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, header};
use host::Digest;

use crate::{Options, Problem};

const LOOPBACK: [&str; 3] = ["localhost", "127.0.0.1", "[::1]"];

/// A page in a browser can reach the loopback address, under its own name or with its own origin.
pub(crate) fn authorize(headers: &HeaderMap, is_public: bool, options: &Options) -> Result<(), Problem> {
    let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let host = text(header::HOST).unwrap_or_default();
    let mut allowed = LOOPBACK.into_iter().chain(options.allowed_hosts.iter().map(String::as_str));
    let is_own_host = !host.contains('@')
        && host.parse::<Authority>().is_ok_and(|host| allowed.any(|name| name.eq_ignore_ascii_case(host.host())));
    if !is_own_host || text(header::ORIGIN).is_some_and(|origin| origin.strip_prefix("http://") != Some(host)) {
        return Err(Problem::new(
            StatusCode::FORBIDDEN,
            "forbidden",
            "the Host or the Origin is not this server's",
            "Add the name with --allow-host.",
        ));
    }
    let token = text(header::AUTHORIZATION)
        .and_then(|value| value.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    // The time that comparing two hashes takes tells nothing about the token.
    if !is_public
        && token.is_none_or(|(_, token)| Digest::of(token.trim().as_bytes()) != Digest::of(options.token.as_bytes()))
    {
        return Err(Problem::new(
            StatusCode::UNAUTHORIZED,
            "unauthorized",
            "the token is missing or wrong",
            "Send the token file's content as a bearer token.",
        ));
    }
    Ok(())
}
