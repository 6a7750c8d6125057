//! The HTTP API: listeners, the steps that every request takes, and the answers.

mod api;
mod custom;
mod head;
mod listeners;
mod load;
mod page;
mod patience;
mod plain;
mod reply;

use std::time::{Duration, Instant};

use bytes::Bytes;

use wforce_model::Timestamp;
use wforce_model::text::Quoted;
use wforce_script::Lease;

pub(crate) use head::Headers;
pub(crate) use listeners::{Listeners, accept, bind};
pub(crate) use load::Load;
pub use load::Urgency;
pub use page::{Page, PageRequest};
pub use reply::{Failure, Reply};

use crate::{Role, Running, Service, Settings};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Get,
    Post,
}

pub struct Route<C> {
    pub name: &'static str,
    pub method: Method,
    /// `None` lets in every role.
    pub role: Option<Role>,
    pub command: C,
}

/// A request that has passed the access checks, with its whole body.
pub struct Request<'a, S> {
    pub running: &'a Running<S>,
    pub body: Bytes,
    pub now: Timestamp,
    pub role: Role,
    peer: std::net::IpAddr,
    started: Instant,
    head: &'a head::Head<'a>,
    api: &'a api::Shared<S>,
}

impl<S: Settings> Request<'_, S> {
    pub fn query(&self, name: &str) -> Option<std::borrow::Cow<'_, str>> {
        self.head.parameter(name)
    }

    /// Changes the running settings, until the next reload.
    pub fn configure(&self, change: impl FnOnce(&mut S)) -> Result<Reply, Failure> {
        let changed = self.running.pool.program().configure(|settings| {
            change(settings);
            Ok(())
        });
        changed.map(|()| Reply::OK).map_err(|error| wforce_script::Error::from(error).into())
    }

    /// The name that came with the password. With the admin password it can be anything.
    pub fn user(&self) -> String {
        crate::access::user_name(&self.head.headers)
    }

    /// Logs who has changed what.
    pub fn log_change(&self, change: std::fmt::Arguments<'_>) {
        let (user, role, peer) = (self.user(), self.role.name(), self.peer);
        log::info!(target: crate::logging::NOTICE, "audit: user={} role={role} from={peer} {change}", Quoted(&user));
    }

    pub fn user_agent(&self) -> &[u8] {
        self.head.headers.user_agent.unwrap_or_default()
    }

    /// A Lua state, with `timeout` from the request's arrival for all that runs on it.
    pub async fn lua(&self, timeout: Duration) -> Result<Lease<'_, S>, wforce_script::Error> {
        let _queued = self.api.join_queue();
        let lease = self.running.pool.lease(self.now, self.started + timeout).await;
        self.api.service.metrics.waiting.observe(self.started.elapsed().as_secs_f64());
        lease
    }
}

impl<S> Service<S> {
    /// The part of the answer to `stats` that all daemons share.
    pub fn stats(&self) -> serde_json::Value {
        let (user, system) = crate::metrics::cpu_time();
        let mut stats = serde_json::json!(self.metrics.recent());
        stats["uptime"] = self.started.elapsed().as_secs().into();
        stats["user-msec"] = user.into();
        stats["sys-msec"] = system.into();
        stats
    }
}
