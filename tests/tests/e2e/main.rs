//! The real binaries against real servers. One program, so that it is linked once.

mod api;
mod cluster;
mod cluster_bus;
mod connections;
mod console;
mod dovecot;
mod lists;
mod lookups;
mod modules;
mod policy;
mod redis_lists;
mod service;
mod shipped;
mod state_folder;
mod tls;
mod webhooks;
