//! What every request passes first: its host, its origin, its token, and the limit on how many there are.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use host::Digest;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{App, Options, Problem};

/// Requests that wait for the engine, each on a thread.
const MAX_WAITING: usize = 128;
const LOOPBACK: [&str; 3] = ["localhost", "127.0.0.1", "[::1]"];

pub(crate) struct Guard {
    places: Arc<Semaphore>,
    is_draining: AtomicBool,
    /// Each request that has no answer yet holds a clone.
    unanswered: Arc<()>,
}

impl Guard {
    pub(crate) fn new() -> Self {
        Self {
            places: Arc::new(Semaphore::new(MAX_WAITING)),
            is_draining: AtomicBool::new(false),
            unanswered: Arc::default(),
        }
    }

    pub(crate) fn take_place(&self) -> Result<OwnedSemaphorePermit, Problem> {
        Arc::clone(&self.places).try_acquire_owned().map_err(|_| Problem::overloaded("too many requests are waiting"))
    }

    pub(crate) fn is_idle(&self) -> bool {
        Arc::strong_count(&self.unanswered) == 1
    }

    pub(crate) fn start_draining(&self) {
        self.is_draining.store(true, Ordering::Relaxed);
    }

    pub(crate) fn require_open(&self) -> Result<(), Problem> {
        if self.is_draining.load(Ordering::Relaxed) { Err(Problem::draining()) } else { Ok(()) }
    }
}

pub(crate) async fn check(State(app): State<Arc<App>>, request: Request, next: Next) -> Result<Response, Problem> {
    admit(request.headers(), request.uri().path() == "/v1/health", &app.options)?;
    let _unanswered = Arc::clone(&app.guard.unanswered);
    Ok(next.run(request).await)
}

/// A page in a browser can reach the loopback address, under its own name or with its own origin.
fn admit(headers: &HeaderMap, is_public: bool, options: &Options) -> Result<(), Problem> {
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
