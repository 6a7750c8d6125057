//! The functions for the sibling mesh and for warming up from it.

use std::sync::Arc;

use wforce_mesh::Peer;
use wforce_model::address;
use wforce_script::{Text, raise};

use crate::cluster::mesh::siblings::Siblings;
use crate::settings::Library;
use crate::settings::SyncHost;

pub(crate) fn register(siblings: &Arc<Siblings>, library: &mut Library) {
    let siblings = siblings.clone();
    wforce_toolkit::register_mesh(library, Peer::DEFAULT_PORT, move || siblings.mesh.tallies());
    library.section("The sibling mesh");
    library.setting(
        "addSyncHost(url, password, our_sibling_address, our_url)",
        "At start, takes the state of the first such host that has been up long enough. It must be a sibling.",
        |settings, (Text(url), Text(password), Text(listener), Text(our_url))| {
            let our_listener = address::parse_socket(&listener, Peer::DEFAULT_PORT).map_err(raise)?;
            settings.sync_hosts.push(SyncHost { url, password, our_listener, our_url });
            Ok(())
        },
    );
    library.setting("setMinSyncHostUptime(seconds)", "How long that is; 3600.", |settings, seconds| {
        settings.min_sync_uptime = seconds;
        Ok(())
    });
}
