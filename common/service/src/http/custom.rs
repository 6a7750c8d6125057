//! Commands that the configuration defines.

use std::collections::BTreeMap;

use wforce_model::Body;
use wforce_script::mlua::BString;
use wforce_script::{Strings, attrs_arguments};

use super::{Failure, Reply, Request};
use crate::{Daemon, LONG_TIMEOUT, Settings};

pub(crate) async fn post<D: Daemon>(
    daemon: &D,
    name: &str,
    request: &Request<'_, D::Settings>,
) -> Result<Reply, Failure> {
    request.api.service.metrics.commands.with_label_values(&[name]).inc();
    let text = Body::decode(&request.body);
    let attrs = Body::parse(if text.trim().is_empty() { "{}" } else { &text })?.attrs("attrs")?;
    let call = async {
        let mut lua = request.lua(LONG_TIMEOUT).await?;
        let (success, Strings(pairs)): (bool, _) =
            lua.call("post_endpoint", (name, attrs_arguments(&attrs))).await?;
        Ok(Reply::json(&serde_json::json!({ "success": success, "r_attrs": BTreeMap::from_iter(pairs) })))
    };
    daemon.around_custom(&attrs, request.running.settings.as_ref().post_endpoints[name], call).await
}

pub(crate) async fn get<S: Settings>(name: &str, request: &Request<'_, S>) -> Result<Reply, Failure> {
    request.api.service.metrics.commands.with_label_values(&[format!("{name}_Get")]).inc();
    let text: Option<BString> = request.lua(LONG_TIMEOUT).await?.call("get_endpoint", name).await?;
    Ok(Reply::text(Vec::from(text.unwrap_or_default())))
}
