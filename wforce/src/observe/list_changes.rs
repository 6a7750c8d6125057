//! Tells the log, the events and the sibling mesh of this node's list changes.

use std::sync::Arc;

use wforce_lists::{ByColor, Color};
use wforce_model::{Event, EventKind, Key};

use super::events::Events;
use super::log_lines;
use crate::cluster::mesh::siblings::Siblings;
use crate::state::lists::{ListChange, ListListener};

const ADDED: ByColor<EventKind> = ByColor { black: EventKind::AddBl, white: EventKind::AddWl };
const DELETED: ByColor<EventKind> = ByColor { black: EventKind::DelBl, white: EventKind::DelWl };
const EXPIRED: ByColor<EventKind> = ByColor { black: EventKind::ExpireBl, white: EventKind::ExpireWl };

pub(crate) struct ListAnnouncer {
    events: Arc<Events>,
    siblings: Arc<Siblings>,
}

impl ListAnnouncer {
    pub(crate) fn new(events: Arc<Events>, siblings: Arc<Siblings>) -> Self {
        Self { events, siblings }
    }
}

impl ListListener for ListAnnouncer {
    fn changed(&self, color: Color, key: &Key, change: ListChange<'_>) {
        match change {
            ListChange::Added { seconds, reason, is_logged } => {
                if is_logged {
                    log_lines::entry_added(color, key, seconds, reason);
                }
                self.siblings.send_list_change(color, key, Some((seconds, reason)));
                self.events.publish(&Event::List(ADDED[color], key, Some((seconds, reason))));
            }
            ListChange::Deleted { existed } => {
                self.siblings.send_list_change(color, key, None);
                if existed {
                    log_lines::entry_removed(color, key);
                    self.events.publish(&Event::List(DELETED[color], key, None));
                }
            }
            ListChange::Expired => {
                log_lines::entry_removed(color, key);
                self.events.publish(&Event::List(EXPIRED[color], key, None));
            }
        }
    }
}
