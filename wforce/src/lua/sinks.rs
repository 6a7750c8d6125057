//! The functions for report sinks.

use std::net::SocketAddr;
use std::sync::Arc;

use wforce_model::address;
use wforce_script::mlua::Result;
use wforce_script::{Text, raise};
use wforce_service::table;

use crate::observe::sinks::Sinks;
use crate::settings::Library;

const DEFAULT_PORT: u16 = 4501;

fn sink(Text(text): Text) -> Result<SocketAddr> {
    address::parse_socket(&text, DEFAULT_PORT).map_err(raise)
}

fn add(sinks: &mut Vec<SocketAddr>, text: Text) -> Result<()> {
    let sink = sink(text)?;
    sinks.extend(Some(sink).filter(|sink| !sinks.contains(sink)));
    Ok(())
}

pub(crate) fn register(sender: &Arc<Sinks>, library: &mut Library) {
    library.section("Report sinks");
    library.setting(
        "addNamedReportSink(name, address)",
        "Sends reports over UDP to `IP[:PORT]`, port 4501. Each name gets every report, at its addresses in turn.",
        |settings, (Text(name), address)| add(settings.sinks.named.entry(name).or_default(), address),
    );
    library.setting(
        "setNamedReportSinks(name, {addresses})",
        "Replaces a name's addresses.",
        |settings, (Text(name), addresses): (_, Vec<Text>)| {
            settings.sinks.named.insert(name, addresses.into_iter().map(sink).collect::<Result<_>>()?);
            Ok(())
        },
    );
    library.setting(
        "addReportSink(address)",
        "Adds an address that gets every report.",
        |settings, address| add(&mut settings.sinks.unnamed, address),
    );
    library.setting(
        "setReportSinks({addresses})",
        "Replaces those addresses.",
        |settings, addresses: Vec<Text>| {
            addresses.into_iter().map(sink).collect::<Result<_>>().map(|sinks| settings.sinks.unnamed = sinks)
        },
    );

    library.section("Console");
    let (for_named, for_unnamed) = (sender.clone(), sender.clone());
    library.shows(
        "showNamedReportSinks()",
        "The named sinks, and how sending has gone.",
        move |context, ()| {
            let named = context.settings(|settings| settings.sinks.named.clone());
            let sinks = named.iter().flat_map(|(name, sinks)| sinks.iter().map(move |sink| (name, *sink)));
            let rows = sinks.map(|(name, sink)| (name, tally(&for_named, sink)));
            table(
                ["Name", "Address", "Successes", "Failures"],
                rows.map(|(name, [sink, sent, failed])| [name.clone(), sink, sent, failed]),
            )
        },
    );
    library.shows("showReportSinks()", "The same for sinks without a name.", move |context, ()| {
        let sinks = context.settings(|settings| settings.sinks.unnamed.clone());
        table(["Address", "Successes", "Failures"], sinks.into_iter().map(|sink| tally(&for_unnamed, sink)))
    });
}

fn tally(sender: &Sinks, sink: SocketAddr) -> [String; 3] {
    let count = |has_succeeded| sender.counter(sink, has_succeeded).get().to_string();
    [sink.to_string(), count(true), count(false)]
}
