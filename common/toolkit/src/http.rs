//! `wforce.http`.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use wforce_script::mlua::{BString, Lua, Result, Value};
use wforce_script::{Context, Data, Library, Text};
use wforce_webhook::{Client, describe};

use crate::{Settings, Toolkit};

const MAX_BODY: usize = 8 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Options {
    method: Option<String>,
    #[serde(default)]
    headers: BTreeMap<String, String>,
    timeout_ms: Option<u64>,
}

struct Request {
    url: String,
    body: Option<Vec<u8>>,
    options: Options,
    timeout: Option<Duration>,
}

pub(crate) fn register<S: Settings>(toolkit: &Arc<Toolkit>, library: &mut Library<S>) {
    let (getting, posting) = (toolkit.clone(), toolkit.clone());
    library.waiting(
        "wforce.http.get(url [, options])",
        "`{status, headers, body}`, or nil and the reason. Options: `headers`, `method`, `timeout_ms` (1000). \
         A body may have 8 MiB, and redirects are not followed.",
        move |context, lua, (Text(url), options)| start(&getting, context, lua, url, None, options),
    );
    library.waiting(
        "wforce.http.post(url, body [, options])",
        "The same with a body, which is `application/json` unless a header says otherwise.",
        move |context, lua, (Text(url), body, options)| {
            start(&posting, context, lua, url, Some(body), options)
        },
    );
}

fn start<S: Settings>(
    toolkit: &Toolkit,
    context: &Context<S>,
    lua: &Lua,
    url: String,
    body: Option<BString>,
    options: Value,
) -> Result<impl Future<Output = Vec<Data>> + use<S>> {
    let options: Options = crate::options(lua, options)?;
    let timeout = context
        .network_timeout()
        .map(|timeout| timeout.min(Duration::from_millis(options.timeout_ms.unwrap_or(1000))));
    let client = context.settings(|settings| toolkit.webhooks.client(&settings.toolkit().webhooks.tls));
    let request = Request { url, body: body.map(Vec::from), options, timeout };
    Ok(async move { send(&client, request).await.map_or_else(Data::failure, |response| vec![response]) })
}

async fn send(
    client: &Client,
    Request { url, body, options, timeout }: Request,
) -> std::result::Result<Data, String> {
    let method = options.method.as_deref().unwrap_or(if body.is_some() { "POST" } else { "GET" });
    let method = method.to_uppercase().parse().map_err(|_| "the method is invalid")?;
    let timeout = timeout.ok_or(crate::OFFLINE)?;
    let mut request = client.get()?.request(method, url).timeout(timeout);
    if let Some(body) = body {
        let has_type = options.headers.keys().any(|name| name.eq_ignore_ascii_case("content-type"));
        request =
            if has_type { request } else { request.header("content-type", "application/json") }.body(body);
    }
    let request =
        options.headers.into_iter().fold(request, |request, (name, value)| request.header(name, value));
    let mut response = request.send().await.map_err(describe)?;
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(describe)? {
        if body.len() + chunk.len() > MAX_BODY {
            return Err(format!("the answer is over {MAX_BODY} bytes"));
        }
        body.extend_from_slice(&chunk);
    }
    let headers = response
        .headers()
        .iter()
        .map(|(name, value)| (name.to_string(), Data::Bytes(value.as_bytes().into())));
    Ok(Data::Map(vec![
        ("status".into(), Data::Number(response.status().as_u16().into())),
        ("headers".into(), Data::Map(headers.collect())),
        ("body".into(), Data::Bytes(body)),
    ]))
}
