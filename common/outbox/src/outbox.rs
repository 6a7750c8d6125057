//! The queues of all receivers.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use parking_lot::Mutex;
use wforce_model::Timestamp;

use crate::message::subject_of;
use crate::{Message, Queue};

const KEPT_SECS: u64 = 7 * 86_400;

/// A queue outlasts its receiver's configuration, in case that comes back.
#[derive(Default)]
pub struct Outbox {
    queues: Mutex<BTreeMap<String, Arc<Queue>>>,
}

impl Outbox {
    /// The name is stored, so it must hold no secret.
    pub fn queue(&self, receiver: &str) -> Arc<Queue> {
        self.queues.lock().entry(receiver.into()).or_default().clone()
    }

    pub fn queues(&self) -> Vec<(String, Arc<Queue>)> {
        self.queues.lock().clone().into_iter().collect()
    }

    pub fn len(&self) -> usize {
        self.queues.lock().values().map(|queue| queue.len()).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Ends the pause that [`Outbox::read_messages`] may have begun.
    pub fn resume(&self) {
        self.queues.lock().values().for_each(|queue| _ = queue.is_paused.send_replace(false));
    }

    /// Whether anything has come or gone since the last call.
    pub fn take_has_changed(&self) -> bool {
        self.queues.lock().values().filter(|queue| queue.take_has_changed()).count() > 0
    }

    /// Removes the messages about a person who has these names. Returns how many there were.
    pub fn erase<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> usize {
        let subjects: HashSet<u64> = names.into_iter().map(subject_of).collect();
        let is_theirs = |message: &Message| message.is_personal && subjects.contains(&message.subject);
        let erase_from =
            |queue: &Queue| queue.remove_all(queue.iter().filter(|(_, message)| is_theirs(message)));
        self.queues().iter().map(|(_, queue)| erase_from(queue)).sum()
    }

    /// Gives up the messages that have waited for a week. Returns how many each receiver has lost.
    pub fn expire(&self, now: Timestamp) -> Vec<(String, usize)> {
        self.queues.lock().retain(|_, queue| Arc::strong_count(queue) > 1 || !queue.is_empty());
        let is_old = |(_, message): &(u64, Message)| message.queued + KEPT_SECS < now.secs();
        let expire_in = |queue: &Queue| queue.remove_all(queue.iter().take_while(is_old));
        let losses = self.queues().into_iter().map(|(receiver, queue)| (receiver, expire_in(&queue)));
        losses.filter(|(_, count)| *count > 0).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::{Limits, Priority};

    fn outbox() -> Outbox {
        let (outbox, message) = (Outbox::default(), Message::new("test", Priority::Low, Default::default()));
        for receiver in ["one", "other"] {
            for login in ["ann", "bob"] {
                outbox.queue(receiver).push(message.clone().about_person(login), Limits::NONE);
            }
        }
        outbox.queue("one").push(Message { subject: subject_of("ann"), ..message }, Limits::NONE);
        outbox
    }

    #[test]
    fn an_erasure_takes_only_that_persons_messages_from_every_queue() {
        let outbox = outbox();
        assert_eq!((outbox.erase(["alias", "ann"]), outbox.len()), (2, 3));
    }

    #[test]
    fn messages_wait_for_a_week() {
        let outbox = outbox();
        let after_days = |days: u64| outbox.expire(Timestamp::now().plus(Duration::from_secs(days * 86_400)));
        assert_eq!((after_days(6), after_days(8)), (vec![], vec![("one".into(), 3), ("other".into(), 2)]));
    }
}
