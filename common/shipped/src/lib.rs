//! The Lua modules that are compiled into the daemons, so that an installed one needs no files.

/// Every file under `lua/modules`, by its module name.
pub const MODULES: &[(&str, &str)] = &include!(concat!(env!("OUT_DIR"), "/modules.rs"));
