//! `wforce.elasticsearch`.

use std::sync::Arc;
use std::time::Duration;

use quick_cache::sync::Cache;
use serde::Deserialize;
use serde_json::Value as Json;
use wforce_script::mlua::{Lua, Result, Table, Value};
use wforce_script::{Context, Data, Handle, Library, Text, raise};
use wforce_search::{Search, SearchSettings};
use wforce_tls::ClientTls;

use crate::Settings;

const MAX_SERVERS: usize = 16;

/// How to reach the indices that replfwd writes.
#[derive(Clone, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SearchAccess {
    urls: Vec<String>,
    user: Option<String>,
    password: Option<String>,
    api_key: Option<String>,
    index: Option<String>,
}

impl SearchAccess {
    pub fn open(&self, tls: &ClientTls) -> std::result::Result<Search, String> {
        let (Self { urls, user, password, api_key, index }, default) =
            (self.clone(), SearchSettings::default());
        let settings = SearchSettings {
            urls,
            user_and_password: user.map(|user| (user, password.unwrap_or_default())),
            api_key,
            tls: tls.clone(),
            index: index.unwrap_or(default.index),
            ..default
        };
        settings.validate()?;
        Search::new(settings).map_err(|error| error.to_string())
    }
}

/// JSON's null is left out of an object, and is false in a list, so that the list has no holes.
fn to_data(json: Json) -> Data {
    match json {
        Json::Null => Data::Bool(false),
        Json::Bool(flag) => Data::Bool(flag),
        Json::Number(number) => Data::Number(number.as_f64().unwrap_or_default()),
        Json::String(text) => text.into(),
        Json::Array(items) => Data::List(items.into_iter().map(to_data).collect()),
        Json::Object(members) => {
            let present = members.into_iter().filter(|(_, value)| !value.is_null());
            Data::Map(present.map(|(name, value)| (name, to_data(value))).collect())
        }
    }
}

/// Each with the TLS settings that it was made under.
#[derive(Clone)]
struct Clients(Arc<Cache<SearchAccess, (ClientTls, Arc<Search>)>>);

impl Clients {
    fn get<S: Settings>(&self, context: &Context<S>, lua: &Lua, options: Value) -> Result<Arc<Search>> {
        let access: SearchAccess = crate::options(lua, options)?;
        let tls = context.settings(|settings| settings.toolkit().webhooks.tls.clone());
        if let Some((_, search)) = self.0.get(&access).filter(|(known, _)| *known == tls) {
            return Ok(search);
        }
        let search = Arc::new(access.open(&tls).map_err(raise)?);
        self.0.insert(access, (tls, search.clone()));
        Ok(search)
    }
}

async fn answer(
    timeout: Option<Duration>,
    request: impl Future<Output = std::result::Result<Json, wforce_search::Error>>,
) -> Vec<Data> {
    let Some(timeout) = timeout else { return Data::failure(crate::OFFLINE) };
    match tokio::time::timeout(timeout, request).await {
        Ok(answer) => answer.map_or_else(Data::failure, |json| vec![to_data(json)]),
        Err(_) => Data::failure("no answer before the deadline"),
    }
}

pub(crate) fn register<S: Settings>(library: &mut Library<S>) {
    let clients = Clients(Cache::new(MAX_SERVERS).into());
    let [connecting, searching] = [clients.clone(), clients.clone()];
    library.function(
        "wforce.elasticsearch.connect(options)",
        "A client, which connects when it is used. Options: `urls`, `user`, `password`, `api_key`, `index`.",
        move |context, lua, options: Value| {
            connecting.get(context, lua, options.clone())?;
            let client = Handle::create(lua, "elasticsearch", "")?;
            client.raw_set("options", options).map(|()| client)
        },
    );
    library.waiting(
        "elasticsearch:search(body)",
        "Searches the indices that replfwd writes. The answer as a table, of at most 32 MiB; or nil and the reason.",
        move |context, lua, (client, body): (Table, Value)| {
            let search = searching.get(context, lua, client.raw_get("options")?)?;
            let body = crate::json::to_json(lua, body, 0)?;
            Ok(answer(context.read_timeout(), async move { search.search(&body).await }))
        },
    );
    library.waiting(
        "elasticsearch:request(method, path [, body])",
        "The same for any request. A body is a table, or text to send as it is.",
        move |context, lua, (client, Text(method), Text(path), body): (Table, _, _, Value)| {
            let search = clients.get(context, lua, client.raw_get("options")?)?;
            let body = match body {
                Value::Nil => None,
                Value::String(text) => Some(text.as_bytes().to_vec()),
                table => Some(crate::json::to_json(lua, table, 0)?.to_string().into_bytes()),
            };
            Ok(answer(context.network_timeout(), async move {
                search.request(&method, &path, body.as_deref()).await
            }))
        },
    );
}
