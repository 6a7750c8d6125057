//! The log lines that sites parse.

use std::fmt::{self, Display};

use wforce_lists::Color;
use wforce_model::text::{Quoted, Word};
use wforce_model::{Attrs, Decision, Key, Login, address};
use wforce_service::logging::NOTICE;

fn separated<T: Display>(items: impl Iterator<Item = T> + Clone) -> impl Display {
    fmt::from_fn(move |f| {
        items
            .clone()
            .enumerate()
            .try_for_each(|(index, item)| write!(f, "{}{item}", if index > 0 { ", " } else { "" }))
    })
}

fn pair((name, value): &(String, String)) -> impl Display {
    fmt::from_fn(move |f| {
        Word(name).fmt(f)?;
        f.write_str("=")?;
        Quoted(value).fmt(f)
    })
}

fn attrs(attrs: &Attrs) -> impl Display {
    let lists = (attrs.lists.iter()).map(|(name, values)| {
        format!("{}=[{}]", Word(name), separated(values.iter().map(|value| Quoted(value))))
    });
    separated(attrs.single.iter().map(|attr| pair(attr).to_string()).chain(lists))
}

fn attempt(lt: &Login<'_>) -> impl Display {
    fmt::from_fn(move |f| {
        let (login, protocol, device) = (Quoted(&lt.login), Quoted(&lt.protocol), Quoted(&lt.device_id));
        write!(
            f,
            "remote=\"{}\" login={login} protocol={protocol} device_id={device} ",
            address::to_text(lt.remote)
        )?;
        let (session, device_attrs) = (Quoted(&lt.session_id), separated(lt.device_attrs.iter().map(pair)));
        write!(f, "session_id={session} device_attrs={{{device_attrs}}} attrs={{{}}}", attrs(&lt.attrs))
    })
}

pub(crate) fn allow(lt: &Login<'_>, decision: &Decision) {
    let Decision { status, log, attrs, .. } = decision;
    let attrs =
        fmt::from_fn(|f| attrs.iter().try_for_each(|attr| pair(attr).fmt(f).and_then(|()| f.write_str(" "))));
    let (login, remote) = (&*lt.login, lt.remote);
    tracing::info!(target: NOTICE, login, %remote, status, "allowLog {log}: allow=\"{status}\" {} rattrs={{{attrs}}}", attempt(lt));
}

pub(crate) fn report(lt: &Login<'_>) {
    let (success, rejected) = (u8::from(lt.success), u8::from(lt.policy_reject));
    tracing::info!(login = &*lt.login, remote = %lt.remote, success = lt.success, "reportLog: success=\"{success}\" policy_reject=\"{rejected}\" {}", attempt(lt));
}

fn list_key(color: Color, key: &Key) -> String {
    let (list, kind) = (color.short(), key.kind().snake_name());
    format!("{}Entry {kind}_{list}: {kind}={}", list.to_uppercase(), Word(key.text()))
}

pub(crate) fn entry_added(color: Color, key: &Key, seconds: u32, reason: &str) {
    let (key, reason) = (list_key(color, key), Quoted(reason));
    tracing::info!(target: NOTICE, "add{key} expire_secs={seconds} reason={reason}");
}

pub(crate) fn entry_removed(color: Color, key: &Key) {
    tracing::info!(target: NOTICE, "delete{}", list_key(color, key));
}
