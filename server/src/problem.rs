//! An error response of the API: the command line's JSON error, with an HTTP status.

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

#[derive(Clone, Debug)]
pub struct Problem {
    pub status: u16,
    /// With `code`, `message`, `hint` and `details`.
    pub error: Value,
}

impl Problem {
    pub(crate) fn new(status: StatusCode, code: &str, message: &str, hint: &str) -> Self {
        Self {
            status: status.as_u16(),
            error: json!({ "code": code, "message": message, "hint": hint, "details": {} }),
        }
    }

    pub(crate) fn overloaded(message: &str) -> Self {
        Self::new(StatusCode::TOO_MANY_REQUESTS, "overloaded", message, "Try again after the time in Retry-After.")
    }

    pub(crate) fn draining() -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "draining", "the server is shutting down", "Start another.")
    }

    pub(crate) fn not_found(what: &str, hint: &str) -> Self {
        Self::new(StatusCode::NOT_FOUND, "not_found", &format!("there is no such {what}"), hint)
    }

    pub(crate) fn usage(status: StatusCode, message: &str) -> Self {
        Self::new(status, "usage", message, "/v1/openapi.json describes the requests.")
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let header = match status {
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => Some([(header::RETRY_AFTER, "1")]),
            StatusCode::UNAUTHORIZED => Some([(header::WWW_AUTHENTICATE, "Bearer")]),
            _ => None,
        };
        (status, header, Json(json!({ "error": self.error }))).into_response()
    }
}
