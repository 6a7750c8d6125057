//! Delivers events over HTTP. Each hook has a bounded queue of its own, so a dead receiver holds up no other.

mod client;
mod endpoint;
mod hooks;
mod queue;

pub use client::{Client, describe};
pub use endpoint::{Delivery, Endpoint, Refusal, with_date, with_scheme};
pub use hooks::{HookSettings, Hooks, Metrics, Settings, Trigger};
