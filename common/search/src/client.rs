use std::path::Path;
use std::time::Duration;

use elasticsearch::auth::{ClientCertificate, Credentials};
use elasticsearch::cert::{Certificate, CertificateValidation};
use elasticsearch::http::Method;
use elasticsearch::http::headers::{AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderValue};
use elasticsearch::http::transport::{MultiNodeConnectionPool, Transport, TransportBuilder};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use wforce_model::Timestamp;
use wforce_model::text::truncate;

use crate::retention::{self, Indices};
use crate::{Document, Retention, SearchSettings, template};

const TIMEOUT: Duration = Duration::from_secs(60);
const MAX_ANSWER: u64 = 32 << 20;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the request is larger than the server takes")]
    TooLarge,
    #[error("{0}")]
    Forbidden(String),
    #[error("{0}")]
    Other(String),
}

/// The root cause, which shows no URL.
fn other(error: impl std::error::Error + 'static) -> Error {
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| (*error).source());
    Error::Other(causes.last().map(ToString::to_string).unwrap_or_default())
}

/// What became of one document.
#[derive(Debug, PartialEq)]
pub enum Stored {
    /// Now, or on an earlier attempt.
    Yes,
    NotYet(String),
    Never(String),
}

#[derive(Deserialize)]
struct Bulk {
    items: Vec<BulkItem>,
}

#[derive(Deserialize)]
struct BulkItem {
    create: ItemOutcome,
}

#[derive(Deserialize)]
struct ItemOutcome {
    status: u16,
    #[serde(default)]
    error: Value,
}

/// A closed index, a cluster at its limit of shards, a missing pipeline and an alias with no index to write to also
/// answer 400, and those pass. The last three share their type with faults of a document.
fn is_the_documents_fault(error: &Value) -> bool {
    let mentions = |member: &str, words: &[&str]| {
        error[member].as_str().is_some_and(|text| words.iter().any(|word| text.contains(word)))
    };
    mentions("type", &["parsing", "parse", "mapp"])
        || mentions("type", &["illegal_argument"]) && mentions("reason", &["mapp", "field", "immense term"])
}

pub struct Search {
    settings: SearchSettings,
    transport: Transport,
}

fn read(path: &Path) -> Result<Vec<u8>, Error> {
    std::fs::read(path).map_err(|error| Error::Other(format!("cannot read {}: {error}", path.display())))
}

impl Search {
    /// Connects to nothing yet.
    pub fn new(settings: SearchSettings) -> Result<Self, Error> {
        let urls = settings
            .urls
            .iter()
            .map(|url| url.parse::<reqwest::Url>().ok().filter(|url| url.scheme().starts_with("http")));
        let urls = urls.collect::<Option<Vec<_>>>().filter(|urls| !urls.is_empty());
        let urls = urls.ok_or_else(|| {
            Error::Other("urls must list servers, each as http://HOST:PORT or https://HOST:PORT".into())
        })?;
        let mut builder = TransportBuilder::new(MultiNodeConnectionPool::round_robin(urls, None))
            .timeout(TIMEOUT)
            .enable_meta_header(false);
        if let Some((user, password)) = settings.user_and_password.clone() {
            builder = builder.auth(Credentials::Basic(user, password));
        } else if let Some(identity) = &settings.tls.identity {
            let pem = [read(&identity.certificate)?, vec![b'\n'], read(&identity.key)?].concat();
            builder = builder.auth(Credentials::Certificate(ClientCertificate::Pem(pem)));
        }
        if let Some(key) = &settings.api_key {
            builder =
                builder.header(AUTHORIZATION, HeaderValue::try_from(format!("ApiKey {key}")).map_err(other)?);
        }
        builder = builder.cert_validation(match &settings.tls.bundle {
            _ if settings.tls.skips_peer_check => CertificateValidation::None,
            Some(bundle) => {
                CertificateValidation::Full(Certificate::from_pem(&read(bundle)?).map_err(other)?)
            }
            None => CertificateValidation::Default,
        });
        Ok(Self { transport: builder.build().map_err(other)?, settings })
    }

    async fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: Option<&[u8]>,
    ) -> Result<T, Error> {
        let (path, query) = path.split_once('?').unwrap_or((path, ""));
        let query: Vec<_> = form_urlencoded::parse(query.as_bytes()).collect();
        let content_type = if path.ends_with("_bulk") { "application/x-ndjson" } else { "application/json" };
        let headers = HeaderMap::from_iter([(CONTENT_TYPE, HeaderValue::from_static(content_type))]);
        let answer =
            self.transport.send(method, path, headers, Some(&query), body, None).await.map_err(other)?;
        match answer.status_code() {
            _ if answer.content_length().is_some_and(|bytes| bytes > MAX_ANSWER) => {
                Err(Error::Other(format!("its answer is over {MAX_ANSWER} bytes")))
            }
            status if status.is_success() => answer.json().await.map_err(other),
            status if status == 413 => Err(Error::TooLarge),
            status => {
                let cause = format!(
                    "it answers {status}: {}",
                    truncate(&answer.text().await.unwrap_or_default(), 300)
                );
                Err(if status == 403 { Error::Forbidden(cause) } else { Error::Other(cause) })
            }
        }
    }

    /// Any request. `path` may have a query.
    pub async fn request(&self, method: &str, path: &str, body: Option<&[u8]>) -> Result<Value, Error> {
        let method = match &*method.to_uppercase() {
            "GET" => Method::Get,
            "POST" => Method::Post,
            "PUT" => Method::Put,
            "DELETE" => Method::Delete,
            _ => return Err(Error::Other("the method must be GET, POST, PUT or DELETE".into())),
        };
        // With two slashes in front, a path would name another host.
        let path = path.trim_start_matches(|c: char| c != '_' && c != '*' && !c.is_alphanumeric());
        self.call(method, &format!("/{}", path.replace(':', "%3A")), body).await
    }

    /// Searches all our indices. An answer from only some of the shards is an error.
    pub async fn search(&self, body: &Value) -> Result<Value, Error> {
        let path = format!("/{}*/_search?allow_partial_search_results=false", self.settings.index_prefix());
        self.call(Method::Post, &path, Some(body.to_string().as_bytes())).await
    }

    /// Makes all that has been written visible to searches.
    pub async fn refresh(&self) -> Result<(), Error> {
        let path = format!("/{}*/_refresh", self.settings.index_prefix());
        self.call::<Value>(Method::Post, &path, None).await.map(drop)
    }

    pub async fn install_template(&self) -> Result<(), Error> {
        if !self.settings.installs_template {
            return Ok(());
        }
        let path =
            format!("/_index_template/{}", self.settings.index_prefix().trim_end_matches(['-', '_', '.']));
        let is_new = self.indices().await?.is_some_and(|indices| retention::is_new_installation(&indices));
        if !is_new && self.settings.retention == Retention::Default {
            tracing::warn!(
                "Elasticsearch keeps these indices for ever, as it had some before or does not show them to us; set keep_days"
            );
        }
        let template = template::template(&self.settings, is_new).to_string();
        self.call::<Value>(Method::Put, &path, Some(template.as_bytes())).await.map(drop)
    }

    /// One outcome for each document, in order.
    pub async fn write(&self, documents: &[&Document]) -> Result<Vec<Stored>, Error> {
        let body = documents.iter().map(|document| document.lines()).collect::<Vec<_>>().concat();
        let path = "/_bulk?filter_path=items.*.status,items.*.error.type,items.*.error.reason";
        let Bulk { items } = self.call(Method::Post, path, Some(&body)).await?;
        if items.len() != documents.len() {
            return Err(Error::Other("its answer does not match the request".into()));
        }
        let outcome = |BulkItem { create: ItemOutcome { status, error } }| match status {
            200..300 | 409 => Stored::Yes,
            400 if is_the_documents_fault(&error) => Stored::Never(error.to_string()),
            400 => Stored::NotYet(format!(
                "it answers 400 for a document: {}",
                truncate(&error.to_string(), 300)
            )),
            _ => Stored::NotYet(format!("it answers {status} for a document: {}", error["type"])),
        };
        Ok(items.into_iter().map(outcome).collect())
    }

    /// `None` if we may not see them, and have not been told to remove any.
    async fn indices(&self) -> Result<Option<Indices>, Error> {
        // A filter would leave out the indices that have no `_meta`, so their names are asked for apart.
        let prefix = self.settings.index_prefix();
        let mut indices: Indices = match self.call(Method::Get, &format!("/{prefix}*/_alias"), None).await {
            Err(Error::Forbidden(_)) if !matches!(self.settings.retention, Retention::Days(_)) => {
                return Ok(None);
            }
            answer => answer?,
        };
        let path = format!("/{prefix}*/_mapping?filter_path=*.mappings._meta");
        indices.extend(self.call::<Indices>(Method::Get, &path, None).await?);
        Ok(Some(indices))
    }

    /// Returns their names.
    pub async fn remove_old_indices(&self, now: Timestamp) -> Result<Vec<String>, Error> {
        let old = retention::expired(&self.settings, &self.indices().await?.unwrap_or_default(), now);
        for name in &old {
            self.call::<Value>(Method::Delete, &format!("/{name}?ignore_unavailable=true"), None).await?;
        }
        Ok(old)
    }
}

#[test]
fn only_what_the_document_causes_is_final() {
    let is_final = |kind: &str, reason: &str| {
        is_the_documents_fault(&serde_json::json!({ "type": kind, "reason": reason }))
    };
    for reason in [
        "Validation Failed: 1: this action would add [2] shards, but this cluster currently has [1000]/[1000] maximum normal shards open;",
        "pipeline with id [geo] does not exist",
        "no write index is defined for alias [logins]",
    ] {
        assert!(!is_final("illegal_argument_exception", reason) && !is_final("validation_exception", reason));
    }
    assert!(!is_final("index_closed_exception", "closed"));
    assert!(is_final("document_parsing_exception", "[1:9] failed to parse"));
    assert!(is_final("illegal_argument_exception", "Limit of total fields [1000] has been exceeded"));
}
