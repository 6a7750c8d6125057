//! Passes what happens at this node on to whoever wants it.

use std::sync::Arc;

use wforce_model::{Event, EventKind};
use wforce_service::Service;
use wforce_toolkit::Toolkit;

use crate::settings::Settings;

pub(crate) struct Events {
    service: Arc<Service<Settings>>,
    toolkit: Arc<Toolkit>,
}

impl Events {
    pub(crate) fn new(service: Arc<Service<Settings>>, toolkit: Arc<Toolkit>) -> Self {
        Self { service, toolkit }
    }

    pub(crate) fn are_wanted(settings: &Settings, kind: EventKind, status: i32) -> bool {
        settings.toolkit.webhooks.wants(kind, status)
    }

    /// Never waits.
    pub(crate) fn publish(&self, event: &Event<'_>) {
        let (kind, status) = (event.kind(), event.status());
        if self.service.running().is_some_and(|running| Self::are_wanted(&running.settings, kind, status)) {
            self.toolkit.webhooks.send(kind, status, &event.to_json().into());
        }
    }
}
