//! The answers that all daemons give.

use std::fmt::Display;

use axum::Json;
use axum::body::Body;
use axum::http::StatusCode;
use axum::http::header::{self, HeaderValue};
use axum::response::{IntoResponse, Response};
use wforce_model::BadInput;

/// For the usual answers, which need no serializing.
pub fn fixed_json(json: &'static str) -> Response {
    let mut response = Response::new(Body::from(json));
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response
}

/// `{"status":"ok"}`.
pub struct Done;

impl IntoResponse for Done {
    fn into_response(self) -> Response {
        fixed_json(r#"{"status":"ok"}"#)
    }
}

/// What a browser gets outside the commands.
pub struct Page {
    pub status: StatusCode,
    pub content_type: &'static str,
    pub security_policy: &'static str,
    pub body: Body,
}

impl IntoResponse for Page {
    fn into_response(self) -> Response {
        let headers = [
            (header::CONTENT_TYPE, self.content_type),
            (header::CONTENT_SECURITY_POLICY, self.security_policy),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::REFERRER_POLICY, "no-referrer"),
            (header::CACHE_CONTROL, "no-store"),
        ];
        (self.status, headers, self.body).into_response()
    }
}

#[derive(Clone, Debug)]
pub struct Failure {
    pub(crate) status: StatusCode,
    pub(crate) reason: String,
    /// For the log only.
    pub(crate) detail: String,
}

impl Failure {
    pub(crate) fn new(status: StatusCode, reason: impl Display) -> Self {
        Self { status, reason: reason.to_string(), detail: String::new() }
    }

    pub fn internal(reason: impl Display) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, reason)
    }

    pub fn not_found(reason: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, reason)
    }

    pub fn conflict(reason: impl Display) -> Self {
        Self::new(StatusCode::CONFLICT, reason)
    }

    pub fn forbidden(reason: impl Display) -> Self {
        Self::new(StatusCode::FORBIDDEN, reason)
    }

    pub fn unavailable(reason: impl Display) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, reason)
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.reason)
    }
}

/// The failure goes along as an extension, for the layer that logs it.
impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let body = Json(serde_json::json!({ "status": "failure", "reason": self.reason }));
        let mut response = (self.status, body).into_response();
        if self.status == StatusCode::UNAUTHORIZED {
            let challenge = HeaderValue::from_static("Basic realm=\"wforce\"");
            response.headers_mut().insert(header::WWW_AUTHENTICATE, challenge);
        }
        response.extensions_mut().insert(self);
        response
    }
}

impl From<BadInput> for Failure {
    fn from(error: BadInput) -> Self {
        Self::new(StatusCode::BAD_REQUEST, error)
    }
}

impl From<wforce_script::Error> for Failure {
    fn from(error: wforce_script::Error) -> Self {
        match error {
            wforce_script::Error::Lua { message, traceback } => {
                Self { detail: traceback, ..Self::internal(message) }
            }
            wforce_script::Error::Overloaded => Self::unavailable(error),
            wforce_script::Error::Deadline { .. } => Self::internal(error),
        }
    }
}
