//! What we use of a request's line and headers.

use std::borrow::Cow;

use hyper::http::request::Parts;

use super::Method;

pub(crate) struct Head<'a> {
    pub method: Option<Method>,
    pub path: &'a str,
    pub query: &'a str,
    pub headers: Headers<'a>,
}

/// The first header of each name.
#[derive(Default)]
pub(crate) struct Headers<'a> {
    pub authorization: Option<&'a [u8]>,
    pub host: Option<&'a [u8]>,
    pub origin: Option<&'a [u8]>,
    pub fetch_site: Option<&'a [u8]>,
    pub user_agent: Option<&'a [u8]>,
}

impl<'a> Headers<'a> {
    pub(super) fn note(&mut self, name: &str, value: &'a [u8]) {
        let is = |known: &str| name.eq_ignore_ascii_case(known);
        let place = match () {
            () if is("authorization") => &mut self.authorization,
            () if is("host") => &mut self.host,
            () if is("origin") => &mut self.origin,
            () if is("sec-fetch-site") => &mut self.fetch_site,
            () if is("user-agent") => &mut self.user_agent,
            () => return,
        };
        place.get_or_insert(value);
    }
}

impl<'a> Head<'a> {
    pub(super) fn of(parts: &'a Parts) -> Self {
        let method = match parts.method {
            hyper::Method::POST => Some(Method::Post),
            hyper::Method::GET | hyper::Method::HEAD => Some(Method::Get),
            _ => None,
        };
        let mut headers = Headers::default();
        parts.headers.iter().for_each(|(name, value)| headers.note(name.as_str(), value.as_bytes()));
        Self { method, path: parts.uri.path(), query: parts.uri.query().unwrap_or(""), headers }
    }

    /// Anything else may be a page.
    pub(super) fn is_command(&self) -> bool {
        self.path == "/" || self.path.starts_with("/command/") || self.path == "/metrics"
    }

    pub(super) fn parameter(&self, name: &str) -> Option<Cow<'a, str>> {
        form_urlencoded::parse(self.query.as_bytes()).find(|(key, _)| key == name).map(|(_, value)| value)
    }
}
