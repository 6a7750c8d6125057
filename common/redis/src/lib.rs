//! A Redis connection that never hangs: every call has a time limit, and the next one connects again.

pub mod accounts;
mod connection;
mod link;
mod scan;
mod target;

pub use link::{Error, Link};
pub use redis::{Arg, Cmd, FromRedisValue, Pipeline, Value, pipe};
pub use scan::Scan;
pub use target::{Deployment, Node, Sentinel, Server, Target, Tls};
