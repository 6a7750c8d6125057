//! The page's files. They hold no data, so they need no password.

use axum::Router;
use axum::http::header::LOCATION;
use axum::http::{StatusCode, Uri};
use axum::routing::get;
use wforce_service::Page;

/// Each file in `ui`: its name, its type and its text.
const FILES: &[(&str, &str, &str)] = &include!(concat!(env!("OUT_DIR"), "/ui.rs"));
const SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

pub(crate) fn pages() -> Router {
    Router::new()
        // To a relative address, so that it works behind a proxy.
        .route("/ui", get(async || (StatusCode::FOUND, [(LOCATION, "ui/")])))
        .route("/ui/", get(async || file("index.html")))
        .route("/ui/{*name}", get(async |uri: Uri| file(uri.path().strip_prefix("/ui/").unwrap_or_default())))
}

fn file(name: &str) -> Page {
    let (status, content_type, text) = match FILES.iter().find(|(file, ..)| *file == name) {
        Some((_, content_type, text)) => (StatusCode::OK, *content_type, *text),
        None => (StatusCode::NOT_FOUND, "text/plain", "There is no such file.\n"),
    };
    Page { status, content_type, security_policy: SECURITY_POLICY, body: text.into() }
}
