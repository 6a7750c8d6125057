//! The messages for one receiver, numbered from 1 in the order of their arrival.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use tokio::sync::{Notify, watch};

use crate::Message;

#[derive(Clone, Copy)]
pub struct Limits {
    pub len: usize,
    pub bytes: usize,
}

impl Limits {
    pub(crate) const NONE: Self = Self { len: usize::MAX, bytes: usize::MAX };
}

#[derive(Debug, PartialEq)]
pub struct Pushed {
    /// `None` if there was no room.
    pub number: Option<u64>,
    /// How many messages were lost by it, itself included.
    pub dropped: usize,
}

#[derive(Default)]
struct Messages {
    /// Lowest first.
    by_priority: [BTreeMap<u64, Message>; 3],
    last_number: u64,
    bytes: usize,
    has_changed: bool,
}

impl Messages {
    fn len(&self) -> usize {
        self.by_priority.iter().map(BTreeMap::len).sum()
    }

    fn note_removed(&mut self, message: &Message) {
        self.bytes -= message.bytes();
        self.has_changed = true;
    }
}

#[derive(Default)]
pub struct Queue {
    messages: Mutex<Messages>,
    /// For the one task that delivers.
    pub arrived: Notify,
    pub(crate) is_paused: watch::Sender<bool>,
}

impl Queue {
    /// Never waits. To make room, the oldest messages of the lowest priority go, if that is below this one's.
    pub fn push(&self, message: Message, limits: Limits) -> Pushed {
        let (mut messages, priority, mut dropped) = (self.messages.lock(), message.priority as usize, 0);
        while messages.len() >= limits.len || messages.bytes + message.bytes() > limits.bytes {
            let lower = &mut messages.by_priority[..priority];
            let Some((_, oldest)) = lower.iter_mut().find_map(BTreeMap::pop_first) else {
                return Pushed { number: None, dropped: dropped + 1 };
            };
            messages.note_removed(&oldest);
            dropped += 1;
        }
        let number = messages.last_number + 1;
        (messages.last_number, messages.has_changed) = (number, true);
        messages.bytes += message.bytes();
        messages.by_priority[priority].insert(number, message);
        drop(messages);
        self.arrived.notify_one();
        Pushed { number: Some(number), dropped }
    }

    /// The oldest message that has come after this one. It stays in the queue.
    pub fn after(&self, number: u64) -> Option<(u64, Message)> {
        let messages = self.messages.lock();
        let firsts = messages.by_priority.iter().filter_map(|some| some.range(number + 1..).next());
        firsts.min_by_key(|(number, _)| **number).map(|(number, message)| (*number, message.clone()))
    }

    /// Those that are here now, oldest first. Pushing can go on meanwhile.
    pub fn iter(&self) -> impl Iterator<Item = (u64, Message)> {
        let last = self.messages.lock().last_number;
        std::iter::successors(self.after(0), |(number, _)| self.after(*number))
            .take_while(move |(number, _)| *number <= last)
    }

    /// `None` once it has been delivered, dropped or erased.
    pub fn get(&self, number: u64) -> Option<Message> {
        self.messages.lock().by_priority.iter().find_map(|some| some.get(&number)).cloned()
    }

    pub fn remove(&self, number: u64) {
        let mut messages = self.messages.lock();
        if let Some(message) = messages.by_priority.iter_mut().find_map(|some| some.remove(&number)) {
            messages.note_removed(&message);
        }
    }

    /// The task that delivers calls this before it takes a message.
    pub async fn wait_while_paused(&self) {
        let _ = self.is_paused.subscribe().wait_for(|is_paused| !is_paused).await;
    }

    /// Returns how many it has removed.
    pub(crate) fn remove_all(&self, messages: impl Iterator<Item = (u64, Message)>) -> usize {
        let numbers: Vec<_> = messages.map(|(number, _)| number).collect();
        numbers.iter().for_each(|number| self.remove(*number));
        numbers.len()
    }

    pub fn len(&self) -> usize {
        self.messages.lock().len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn bytes(&self) -> usize {
        self.messages.lock().bytes
    }

    pub(crate) fn take_has_changed(&self) -> bool {
        std::mem::take(&mut self.messages.lock().has_changed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Priority::{self, High, Low, Normal};

    fn push(queue: &Queue, priority: Priority, limits: Limits) -> Pushed {
        queue.push(Message::new("test", priority, vec![0; 800].into()), limits)
    }

    fn numbers(queue: &Queue) -> Vec<u64> {
        queue.iter().map(|(number, _)| number).collect()
    }

    #[test]
    fn a_full_queue_drops_the_lowest_priority_first_and_keeps_its_order() {
        for limits in [Limits { len: 3, ..Limits::NONE }, Limits { bytes: 3999, ..Limits::NONE }] {
            let queue = Queue::default();
            assert!(
                [Normal, Low, Low].into_iter().all(|priority| push(&queue, priority, limits).dropped == 0)
            );
            assert_eq!(push(&queue, Low, limits), Pushed { number: None, dropped: 1 });
            assert_eq!(push(&queue, High, limits), Pushed { number: Some(4), dropped: 1 });
            assert_eq!(numbers(&queue), [1, 3, 4]);
            let added = [Normal, Normal, High].map(|priority| push(&queue, priority, limits).number);
            assert_eq!((added, numbers(&queue)), ([Some(5), None, Some(6)], vec![4, 5, 6]));
            (4..=6).for_each(|number| queue.remove(number));
            assert_eq!((queue.len(), queue.bytes()), (0, 0));
        }
    }
}
