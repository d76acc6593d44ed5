//! The API's operations. `docs/openapi.json` describes them.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::rejection::BytesRejection;
use axum::extract::{DefaultBodyLimit, Path, Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::Next;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, delete, get, post};
use axum::{Json, Router, middleware};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::app::App;
use crate::prepares::{EventLog, LoggedEvent};
use crate::{Problem, View, auth, metrics};

const OPENAPI: &str = include_str!("../../docs/openapi.json");
const MAX_BODY_BYTES: usize = 16 << 10;
const DEFAULT_TTL_SECONDS: u64 = 300;
const MAX_TTL_SECONDS: u64 = 86_400;

type AppState = State<Arc<App>>;
type Body = Result<Bytes, BytesRejection>;
type ApiResult<T = Json<Value>> = Result<T, Problem>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PrepareRequest {
    recipe: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LeaseRequest {
    recipe: Option<String>,
    state: Option<String>,
    application: Option<Value>,
    ttl_seconds: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RenewRequest {
    ttl_seconds: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RewindRequest {
    #[serde(default)]
    keep_sequences: bool,
}

struct Operation {
    #[cfg_attr(not(test), expect(dead_code, reason = "a test compares it with the API's description"))]
    method: &'static str,
    path: &'static str,
    handler: MethodRouter<Arc<App>>,
}

pub(crate) fn router(app: &Arc<App>) -> Router {
    (operations()
        .into_iter()
        .fold(Router::new(), |router, Operation { path, handler, .. }| router.route(path, handler)))
    .fallback(async || Problem::not_found("route", "/v1/openapi.json lists them."))
    .method_not_allowed_fallback(async || {
        Problem::usage(StatusCode::METHOD_NOT_ALLOWED, "this route has no such method")
    })
    .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
    .layer(middleware::from_fn_with_state(Arc::clone(app), check_request))
    .with_state(Arc::clone(app))
}

fn operations() -> [Operation; 16] {
    let view =
        |view| get(async move |State(app): AppState| blocking(app, move |app| app.engine.view(view)).await.map(Json));
    let route = |method, path, handler| Operation { method, path, handler };
    [
        route(
            "get",
            "/v1/health",
            get(async |State(app): AppState| {
                app.admission.require_not_draining().map(|()| Json(json!({ "status": "ok" })))
            }),
        ),
        route("get", "/v1/openapi.json", get(async || ([(header::CONTENT_TYPE, "application/json")], OPENAPI))),
        route("post", "/v1/prepares", post(start_prepare)),
        route("get", "/v1/prepares/{id}", get(show_prepare)),
        route("delete", "/v1/prepares/{id}", delete(cancel_prepare)),
        route("get", "/v1/prepares/{id}/events", get(watch_prepare)),
        route("post", "/v1/leases", post(lease)),
        route("post", "/v1/leases/{id}/renew", post(renew)),
        route("post", "/v1/leases/{id}/rewind", post(rewind)),
        route("delete", "/v1/leases/{id}", delete(release)),
        route("get", "/v1/pool", get(async |State(app): AppState| Json(app.lease_manager.stats()))),
        route("get", "/v1/states", view(View::States)),
        route("get", "/v1/refs", view(View::Refs)),
        route("get", "/v1/config", view(View::Config)),
        route("get", "/v1/cache", view(View::Cache)),
        route("get", "/v1/metrics", get(show_metrics)),
    ]
}

/// Every request passes through here first.
async fn check_request(State(app): State<Arc<App>>, request: Request, next: Next) -> Result<Response, Problem> {
    auth::authorize(request.headers(), request.uri().path() == "/v1/health", &app.options)?;
    let _in_flight = app.admission.track_request();
    Ok(next.run(request).await)
}

async fn start_prepare(State(app): AppState, body: Body) -> ApiResult<impl IntoResponse> {
    let PrepareRequest { recipe } = parse(body)?;
    let prepare = app.admission.require_not_draining().and_then(|()| app.prepares.add(recipe))?;
    let response = prepare.describe();
    tokio::task::spawn_blocking(move || {
        prepare.run(|recipe, subscriber| {
            let resolved = app.engine.resolve(recipe, None, Some(subscriber))?;
            resolved.is_reusable.then(|| app.lease_manager.prewarm(&resolved.state));
            Ok(resolved)
        });
    });
    Ok((StatusCode::ACCEPTED, Json(response)))
}

async fn show_prepare(State(app): AppState, Path(id): Path<String>) -> ApiResult {
    Ok(Json(app.prepares.find(&id)?.describe()))
}

async fn cancel_prepare(State(app): AppState, Path(id): Path<String>) -> ApiResult {
    let prepare = app.prepares.find(&id)?;
    if !prepare.log.borrow().is_finished() {
        prepare.cancel.request();
    }
    prepare.log.subscribe().wait_for(EventLog::is_finished).await.ok();
    Ok(Json(prepare.describe()))
}

async fn watch_prepare(
    State(app): AppState,
    Path(id): Path<String>,
    headers: HeaderMap,
) -> ApiResult<impl IntoResponse> {
    let last = headers.get("last-event-id").map_or(Some(0), |value| value.to_str().ok()?.parse().ok());
    let last = last.ok_or_else(|| Problem::usage(StatusCode::BAD_REQUEST, "Last-Event-ID is no number"))?;
    let events =
        futures_util::stream::unfold((app.prepares.find(&id)?.log.subscribe(), last), async |(mut log, last)| {
            let LoggedEvent { number, name, json } = {
                let log = log.wait_for(|log| log.is_finished() || log.after(last).is_some()).await.ok()?;
                log.after(last)?.clone()
            };
            Some((Ok::<_, Infallible>(Event::default().id(number.to_string()).event(name).data(json)), (log, number)))
        });
    Ok(Sse::new(events).keep_alive(KeepAlive::default()))
}

async fn lease(State(app): AppState, body: Body) -> ApiResult<impl IntoResponse> {
    let LeaseRequest { recipe, state, application, ttl_seconds } = parse(body)?;
    let time_to_live = time_to_live(ttl_seconds.unwrap_or(DEFAULT_TTL_SECONDS))?;
    app.admission.require_not_draining()?;
    let take_lease = move |app: &App| match (state, recipe) {
        (Some(_), Some(_)) => {
            Err(Problem::usage(StatusCode::BAD_REQUEST, "a lease is of a recipe or of a state, not of both"))
        }
        (Some(id), None) if app.lease_manager.has_pool_for(&id) => app.lease_manager.lease(&id, true, time_to_live),
        (Some(name), None) => app.lease_manager.lease(&app.engine.find_state(&name)?, true, time_to_live),
        (None, recipe) => {
            let resolved = app.engine.resolve(recipe.as_deref(), application, None)?;
            app.lease_manager.lease(&resolved.state, resolved.is_reusable, time_to_live)
        }
    };
    Ok((StatusCode::CREATED, Json(blocking(app, take_lease).await?)))
}

async fn renew(State(app): AppState, Path(id): Path<String>, body: Body) -> ApiResult {
    let RenewRequest { ttl_seconds } = parse(body)?;
    app.lease_manager.renew(&id, ttl_seconds.map(time_to_live).transpose()?).map(Json)
}

/// It is served during a drain too, which waits for the lease's tests to finish.
async fn rewind(State(app): AppState, Path(id): Path<String>, body: Body) -> ApiResult {
    let RewindRequest { keep_sequences } = parse(body)?;
    blocking(app, move |app| app.lease_manager.rewind(&id, keep_sequences)).await.map(Json)
}

/// It needs no permit, since a release is what relieves an overload.
async fn release(State(app): AppState, Path(id): Path<String>) -> ApiResult<StatusCode> {
    let database = app.lease_manager.release(&id)?;
    tokio::task::spawn_blocking(move || drop(database)).await.map_err(|_| Problem::draining())?;
    Ok(StatusCode::NO_CONTENT)
}

async fn show_metrics(State(app): AppState) -> ApiResult<impl IntoResponse> {
    let render = |app: &App| {
        Ok(metrics::render(app.lease_manager.stats(), app.prepares.running(), &app.engine.view(View::Cache)?))
    };
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], blocking(app, render).await?))
}

async fn blocking<T: Send + 'static>(
    app: Arc<App>,
    task: impl FnOnce(&App) -> ApiResult<T> + Send + 'static,
) -> ApiResult<T> {
    let permit = app.admission.acquire_permit()?;
    tokio::task::spawn_blocking(move || (task(&app), permit).0).await.map_err(|_| Problem::draining())?
}

/// No body is an empty object.
fn parse<T: DeserializeOwned>(body: Body) -> ApiResult<T> {
    let body = body.map_err(|rejection| Problem::usage(rejection.status(), &rejection.body_text()))?;
    serde_json::from_slice(if body.is_empty() { b"{}" } else { &body })
        .map_err(|error| Problem::usage(StatusCode::BAD_REQUEST, &error.to_string()))
}

fn time_to_live(seconds: u64) -> ApiResult<Duration> {
    let wrong = || Problem::usage(StatusCode::BAD_REQUEST, &format!("ttl_seconds must be from 1 to {MAX_TTL_SECONDS}"));
    (1..=MAX_TTL_SECONDS).contains(&seconds).then(|| Duration::from_secs(seconds)).ok_or_else(wrong)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_description_has_exactly_the_operations_that_are_served() {
        let description: Value = serde_json::from_str(OPENAPI).unwrap();
        let paths = description["paths"].as_object().unwrap().iter();
        let described = paths.flat_map(|(path, item)| {
            item.as_object().unwrap().keys().map(move |method| (method.as_str(), path.as_str()))
        });
        assert_eq!(
            described.collect::<BTreeSet<_>>(),
            operations().iter().map(|operation| (operation.method, operation.path)).collect()
        );
    }
}
