//! What a browser gets outside the commands.

use std::borrow::Cow;

use bytes::Bytes;
use hyper::StatusCode;
use hyper::header::{self, HeaderName, HeaderValue};

use super::Method;
use super::head::Head;
use super::reply::Response;

pub struct PageRequest<'a> {
    pub method: Method,
    pub(super) head: &'a Head<'a>,
}

impl PageRequest<'_> {
    pub fn path(&self) -> &str {
        self.head.path
    }

    pub fn query(&self, name: &str) -> Option<Cow<'_, str>> {
        self.head.parameter(name)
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

impl Page {
    pub(super) fn into_response(self) -> Response {
        match self {
            Self::Moved(location) => respond(StatusCode::FOUND, [(header::LOCATION, location)], Bytes::new()),
            Self::Content { status, content_type, security_policy, body } => {
                let headers = [
                    (header::CONTENT_TYPE, content_type),
                    (header::CONTENT_SECURITY_POLICY, security_policy),
                    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
                    (header::REFERRER_POLICY, "no-referrer"),
                    (header::CACHE_CONTROL, "no-store"),
                ];
                respond(StatusCode::from_u16(status).unwrap_or_default(), headers, body)
            }
        }
    }
}

fn respond<const N: usize>(
    status: StatusCode,
    headers: [(HeaderName, &'static str); N],
    body: Bytes,
) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
