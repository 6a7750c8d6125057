//! The console commands that every daemon has.

use std::sync::Arc;

use crypto_secretbox::aead::Aead;
use crypto_secretbox::{KeyInit, XSalsa20Poly1305};
use wforce_script::{Library, Phase, Text, raise};

use crate::secret::random;
use crate::{Daemon, Key, Service};

/// Lines up rows under their headings.
pub fn table<const N: usize>(headings: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows: Vec<_> = [headings.map(String::from)].into_iter().chain(rows).collect();
    let widths: [_; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max());
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:0$}  ", width.unwrap_or(0)));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

pub(crate) fn register<D: Daemon>(service: &Arc<Service<D::Settings>>, library: &mut Library<D::Settings>) {
    library.section("Console");
    library.shows(
        "help([name])",
        "Lists the functions, or explains those whose name holds `name`.",
        |context, name: Option<Text>| context.help(name.as_ref().map(|Text(name)| name.as_str())),
    );
    library
        .shows("showVersion()", "The version.", |_, ()| format!("{} {}", D::NAME, env!("CARGO_PKG_VERSION")));
    library.shows("makeKey()", "A `setKey` line with a new key.", |_, ()| Key::generate().as_lua_call());
    library.shows(
        "testCrypto([text])",
        "Seals and opens a text with the key.",
        |context, text: Option<Text>| {
            let Some(key) = context.settings(|settings| settings.as_ref().key) else {
                return "No key is set.".into();
            };
            let (cipher, nonce) = (XSalsa20Poly1305::new(&key.0.into()), random::<24>().into());
            let text = text.map_or("a test".into(), |text| text.0).into_bytes();
            let opened =
                cipher.encrypt(&nonce, &text[..]).and_then(|sealed| cipher.decrypt(&nonce, &sealed[..]));
            if opened == Ok(text) { "Everything is ok!" } else { "The text did not come back." }.into()
        },
    );
    library.shows("showACL()", "The networks that may use the API.", |context, ()| {
        let line =
            |(network, included): &(_, bool)| format!("{}{network}\n", if *included { "" } else { "!" });
        context.settings(|settings| settings.as_ref().access.acl.iter().map(line).collect())
    });
    library.shows("showCustomEndpoints()", "The custom commands.", |context, ()| {
        context.settings(|settings| {
            let common = settings.as_ref();
            let posts = common
                .post_endpoints
                .iter()
                .map(|(name, sinks)| [name.clone(), sinks.to_string(), "POST".into()]);
            let gets =
                common.get_endpoints.iter().map(|name| [name.clone(), false.to_string(), "GET".into()]);
            table(["Custom Endpoint", "Send to Report Sink?", "Method"], posts.chain(gets))
        })
    });
    for (signature, group, help) in [
        ("showCommandStats()", "commandstats", "Requests by command in the last five minutes."),
        ("showCustomStats()", "customstats", "Custom counters in the last five minutes."),
        (
            "showPerfStats()",
            "perfstats",
            "Requests by waiting (`WTW_`) and running (`WTR_`) time in the last five minutes.",
        ),
    ] {
        let service = service.clone();
        library.shows(signature, help, move |_, ()| {
            service.metrics.recent()[group].iter().map(|(name, count)| format!("{name}={count}\n")).collect()
        });
    }
    let reloading = service.clone();
    library.function(
        "reloadConfig()",
        "Loads the configuration again, as SIGHUP does.",
        move |context, _, ()| match (context.phase(), reloading.reload.get()) {
            (Phase::Console, Some(reload)) => {
                context.print("The configuration was reloaded.".into());
                reload().map_err(raise)?.into_iter().for_each(|note| context.print(note));
                Ok(())
            }
            _ => context.mistake("reloadConfig works only on the console"),
        },
    );
    let stopping = service.clone();
    library.function(
        "shutdown()",
        "Stops the daemon, as SIGTERM does. `quit` leaves a console.",
        move |context, _, ()| {
            let service = stopping.clone();
            context.effect(move || service.stop.notify_one());
            Ok(())
        },
    );
}
