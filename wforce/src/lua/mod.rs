//! wforce's own Lua functions.

mod access;
pub(crate) mod built_in;
pub(crate) mod classes;
pub(crate) mod counts;
pub(crate) mod databases;
pub(crate) mod desk;
pub(crate) mod feeds;
pub(crate) mod health;
pub(crate) mod lists;
pub(crate) mod persistence;
pub(crate) mod proxies;
mod shortcuts;
pub(crate) mod siblings;
pub(crate) mod sinks;
pub(crate) mod standard;
pub(crate) mod status;
pub(crate) mod values;
