use bytes::Bytes;
use http_body_util::Full;
use hyper::StatusCode;
use hyper::header::{CONTENT_TYPE, HeaderValue, WWW_AUTHENTICATE};
use wforce_model::BadInput;

const JSON: &str = "application/json";
/// Goes with 401.
pub(super) const CHALLENGE: &str = "Basic realm=\"wforce\"";

pub(super) type Response = hyper::Response<Full<Bytes>>;

pub struct Reply {
    pub(super) content_type: &'static str,
    pub(super) body: Bytes,
}

impl Reply {
    pub const OK: Self = Self::fixed_json(r#"{"status":"ok"}"#);

    pub const fn fixed_json(json: &'static str) -> Self {
        Self { content_type: JSON, body: Bytes::from_static(json.as_bytes()) }
    }

    pub fn json(value: &impl serde::Serialize) -> Self {
        let mut json = Vec::with_capacity(256);
        serde_json::to_writer(&mut json, value).expect("answers have string keys");
        Self { content_type: JSON, body: json.into() }
    }

    pub fn text(text: impl Into<Bytes>) -> Self {
        Self { content_type: "text/plain; charset=utf-8", body: text.into() }
    }

    pub(crate) fn metrics(text: String) -> Self {
        Self { content_type: prometheus::TEXT_FORMAT, body: text.into() }
    }

    pub(super) fn into_response(self, status: StatusCode) -> Response {
        let mut response = Response::new(Full::new(self.body));
        *response.status_mut() = status;
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(self.content_type));
        if status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static(CHALLENGE));
        }
        response
    }
}

#[derive(Debug)]
pub struct Failure {
    pub(crate) status: StatusCode,
    pub(crate) reason: String,
    /// For the log only.
    pub(crate) detail: String,
}

impl Failure {
    pub(crate) fn new(status: StatusCode, reason: impl ToString) -> Self {
        Self { status, reason: reason.to_string(), detail: String::new() }
    }

    pub fn internal(reason: impl ToString) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, reason)
    }

    pub fn not_found(reason: impl ToString) -> Self {
        Self::new(StatusCode::NOT_FOUND, reason)
    }

    pub fn unavailable(reason: impl ToString) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, reason)
    }

    pub(super) fn reply(&self) -> Reply {
        Reply::json(&serde_json::json!({ "status": "failure", "reason": self.reason }))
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
            other => Self::internal(other),
        }
    }
}
