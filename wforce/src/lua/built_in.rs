//! The function by which a configuration file takes on the ports and secrets of the built-in one.

use std::io;
use std::sync::OnceLock;

use wforce_script::{Phase, raise};
use wforce_service::BuiltIn;

use crate::settings::Library;

/// `prepare` is told whether it may write secrets.
pub(crate) fn register(
    is_only_checking: bool,
    prepare: impl Fn(bool) -> io::Result<BuiltIn> + Send + Sync + 'static,
    library: &mut Library,
) {
    let prepared = OnceLock::new();
    library.function(
        "useBuiltInService()",
        "Opens the HTTP port and the console on loopback, with the password, key and state folder that a node with no \
         configuration file has.",
        move |context, _, ()| {
            let may_write = !is_only_checking && context.phase() != Phase::Peek;
            context.configure(|settings| {
                let built_in = match prepared.get() {
                    Some(built_in) => built_in,
                    None => {
                        let built_in = prepare(may_write).map_err(raise)?;
                        prepared.get_or_init(|| built_in)
                    }
                };
                built_in.configure(&mut settings.service);
                Ok(())
            })
        },
    );
}
