//! The functions for web proxies.

use wforce_script::Netmask;

use crate::settings::Library;

pub(crate) fn register(library: &mut Library) {
    library.section("Web proxies");
    library.setting(
        "addTrustedProxy(netmask)",
        "These may ask `/forward-auth`, with no password, and are believed about their client's address.",
        |settings, Netmask(network)| {
            settings.trusted_proxies.push(network);
            Ok(())
        },
    );
}
