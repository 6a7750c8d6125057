//! What a browser gets outside the commands.

use std::borrow::Cow;

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use hyper::header::{self, HeaderValue};
use hyper::{StatusCode, Uri};

use super::Method;

pub struct PageRequest<'a> {
    pub method: Method,
    pub(crate) uri: &'a Uri,
}

impl PageRequest<'_> {
    pub fn path(&self) -> &str {
        self.uri.path()
    }

    pub fn query(&self, name: &str) -> Option<Cow<'_, str>> {
        super::api::query(self.uri, name)
    }
}

pub enum Page {
    Content {
        status: u16,
        content_type: &'static str,
        security_policy: &'static str,
        body: Bytes,
    },
    /// To a relative address, so that it works behind a proxy.
    Moved(&'static str),
}

impl IntoResponse for Page {
    fn into_response(self) -> Response {
        match self {
            Self::Moved(location) => (StatusCode::FOUND, [(header::LOCATION, location)]).into_response(),
            Self::Content { status, content_type, security_policy, body } => {
                let headers = [
                    (header::CONTENT_TYPE, content_type),
                    (header::CONTENT_SECURITY_POLICY, security_policy),
                    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
                    (header::REFERRER_POLICY, "no-referrer"),
                    (header::CACHE_CONTROL, "no-store"),
                ];
                let headers = headers.map(|(name, value)| (name, HeaderValue::from_static(value)));
                (StatusCode::from_u16(status).unwrap_or_default(), headers, Body::from(body)).into_response()
            }
        }
    }
}
