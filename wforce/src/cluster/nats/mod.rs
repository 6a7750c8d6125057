//! Membership of a cluster: the tasks that join the replica and the lists to the bus.

mod counts;
mod donors;
mod heartbeat;
mod lists;
mod members;
mod members_file;
mod queries;
mod report;
mod state;
mod streams;
mod tasks;

pub(crate) use queries::{Gathered, Query, Responder, ask_all, postpone, wait_for_postponed_queries};
pub(crate) use report::{ClusterMetrics, as_json, as_text};
pub(crate) use state::{Cluster, ClusterSlot};
pub(crate) use tasks::start;
