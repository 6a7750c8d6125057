//! Passes what happens at this node on to whoever wants it.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use wforce_model::{Event, EventKind};
use wforce_service::Service;
use wforce_toolkit::Toolkit;

use crate::cluster::Cluster;
use crate::settings::Settings;

pub(crate) struct Events {
    service: Arc<Service<Settings>>,
    toolkit: Arc<Toolkit>,
    cluster: Arc<OnceLock<Arc<Cluster>>>,
}

fn bus_wants(settings: &Settings, kind: EventKind, status: i32) -> bool {
    settings.toolkit.membership.as_ref().is_some_and(|membership| membership.events.wants(kind, status))
}

impl Events {
    pub(crate) fn new(
        service: Arc<Service<Settings>>,
        toolkit: Arc<Toolkit>,
        cluster: Arc<OnceLock<Arc<Cluster>>>,
    ) -> Self {
        Self { service, toolkit, cluster }
    }

    pub(crate) fn are_wanted(settings: &Settings, kind: EventKind, status: i32) -> bool {
        settings.toolkit.webhooks.wants(kind, status) || bus_wants(settings, kind, status)
    }

    /// Never waits.
    pub(crate) fn publish(&self, event: &Event<'_>) {
        let (kind, status) = (event.kind(), event.status());
        let Some(running) =
            self.service.running().filter(|running| Self::are_wanted(&running.settings, kind, status))
        else {
            return;
        };
        let json = Bytes::from(event.to_json().into_boxed_slice());
        self.toolkit.webhooks.send(kind, status, &json);
        // Every node sees an entry expire, but the bus should hear of it once.
        let is_expiry = matches!(kind, EventKind::ExpireBl | EventKind::ExpireWl);
        let cluster = self.cluster.get().filter(|cluster| !is_expiry || cluster.speaks_for_all());
        if let Some(cluster) = cluster.filter(|_| bus_wants(&running.settings, kind, status)) {
            cluster.outbox.push(event.subject(), kind, status, json);
        }
    }
}
