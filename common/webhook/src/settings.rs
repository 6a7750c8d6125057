//! The hooks that a configuration has.

use std::time::Duration;

use wforce_model::{EventFilter, EventKind};
use wforce_tls::ClientTls;

use crate::Endpoint;

#[derive(Clone, PartialEq)]
pub enum Trigger {
    Events(EventFilter),
    /// Lua runs it by this name.
    Custom(String),
}

#[derive(Clone, PartialEq)]
pub struct HookSettings {
    pub trigger: Trigger,
    pub endpoint: Endpoint,
}

impl HookSettings {
    /// What stays the same when its password or its place in the configuration changes. It may show a secret.
    pub fn identity(&self) -> String {
        let trigger = match &self.trigger {
            Trigger::Events(filter) => filter.kinds().map(EventKind::name).collect(),
            Trigger::Custom(name) => name.clone(),
        };
        self.endpoint
            .name
            .clone()
            .unwrap_or_else(|| format!("{} {trigger}", self.endpoint.without_credentials()))
    }
}

#[derive(Clone, PartialEq)]
pub struct Settings {
    /// A hook's id is its place here, from 1.
    pub hooks: Vec<HookSettings>,
    /// For each hook.
    pub queue_len: usize,
    pub queue_bytes: usize,
    pub timeout: Duration,
    /// Their product bounds the requests in flight to one receiver.
    pub threads: usize,
    pub connections_per_thread: usize,
    pub tls: ClientTls,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            hooks: Vec::new(),
            queue_len: 50_000,
            queue_bytes: 64 << 20,
            timeout: Duration::from_secs(2),
            threads: 5,
            connections_per_thread: 10,
            tls: ClientTls::default(),
        }
    }
}

impl Settings {
    pub fn wants(&self, kind: EventKind, status: i32) -> bool {
        self.hooks
            .iter()
            .any(|hook| matches!(hook.trigger, Trigger::Events(filter) if filter.wants(kind, status)))
    }
}
