//! What a node does about gaps, new logs and siblings that know more. The daemon and the simulation both go by these.

use std::cmp::Reverse;

use crate::progress::LogPosition;
use crate::replica::{Attached, Replica};

/// What the log holds at one moment.
#[derive(Clone, Copy, Debug)]
pub struct Log {
    pub id: u64,
    pub first: u64,
    pub last: u64,
}

/// What another node has said of itself.
#[derive(Clone, Copy, Debug)]
pub struct Sibling {
    pub origin: u64,
    pub standing: LogPosition,
    pub has_caught_up: bool,
    /// How many databases it defines differently from us.
    pub differences: usize,
}

/// What to do with a message from the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    Read,
    /// Messages before it were deleted by hand. Give them up with [`Replica::skip_to`], and read on.
    SkipAndRead,
    /// The log's start has passed us. Attach again, which looks for a donor.
    Reattach,
}

impl Replica {
    /// That means a restored disk, or an answer from a server that was cut off and is catching up. So ask again
    /// before attaching.
    pub fn finds_log_shorter(&self, log: Log) -> bool {
        let standing = self.standing();
        standing.log == log.id && standing.seq > log.last
    }

    /// Whether messages are missing before this one. Then ask the log where it starts, for [`Replica::on_arrival`].
    pub fn misses_some_before(&self, seq: u64) -> bool {
        seq > self.standing().seq + 1
    }

    pub fn on_arrival(&self, seq: u64, log_starts_at: u64) -> Arrival {
        if !self.misses_some_before(seq) {
            Arrival::Read
        } else if self.misses_some_before(log_starts_at) {
            Arrival::Reattach
        } else {
            Arrival::SkipAndRead
        }
    }

    /// The siblings whose snapshot we should take, best first. A newcomer and a node in a gap take any that they can
    /// read on from. A node that reads on takes only one that knows more.
    pub fn donors(
        &self,
        attached: Attached,
        log: Log,
        siblings: impl IntoIterator<Item = Sibling>,
    ) -> Vec<Sibling> {
        let can_read_on_from = |sibling: &Sibling| {
            sibling.has_caught_up && sibling.standing.log == log.id && sibling.standing.seq + 1 >= log.first
        };
        let is_wanted =
            |sibling: &Sibling| attached != Attached::ReadOn || self.should_follow(&sibling.standing);
        let mut donors: Vec<_> = siblings.into_iter().filter(can_read_on_from).filter(is_wanted).collect();
        donors.sort_by_key(|donor| (donor.differences, Reverse(donor.standing.rank())));
        donors
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::journal::Journal;
    use crate::progress::Fold;

    const LOG: Log = Log { id: 7, first: 10, last: 20 };

    /// Has read the log up to 12.
    fn replica() -> Replica {
        let replica = Replica::new("test", Journal::new(1, usize::MAX, || ()).into());
        replica.attach(LOG.id, LOG.first, LOG.last);
        replica.skip_to(13);
        replica
    }

    fn sibling(origin: u64, batches: u64) -> Sibling {
        let standing = LogPosition { log: LOG.id, seq: 15, fold: Fold { batches, ..Fold::default() } };
        Sibling { origin, standing, has_caught_up: true, differences: 0 }
    }

    #[test]
    fn a_hole_is_skipped_unless_the_logs_start_has_passed_us() {
        let arrivals =
            [(13, 10), (15, 10), (15, 13), (15, 14)].map(|(seq, first)| replica().on_arrival(seq, first));
        assert_eq!(arrivals, [Arrival::Read, Arrival::SkipAndRead, Arrival::SkipAndRead, Arrival::Reattach]);
    }

    #[test]
    fn only_the_same_log_can_have_become_shorter() {
        let logs = [LOG, Log { last: 11, ..LOG }, Log { id: 8, last: 11, ..LOG }];
        assert_eq!(logs.map(|log| replica().finds_log_shorter(log)), [false, true, false]);
    }

    #[test]
    fn the_best_donor_has_our_databases_and_then_knows_most() {
        let mut siblings = [1, 2, 3, 4, 5, 6].map(|origin| sibling(origin, origin));
        siblings[2].differences = 1;
        siblings[3].has_caught_up = false;
        siblings[4].standing.log = 8;
        siblings[5].standing.seq = 8;
        let donors = replica().donors(Attached::Gap, LOG, siblings);
        assert_eq!(donors.iter().map(|donor| donor.origin).collect::<Vec<_>>(), [2, 1, 3]);
        assert!(replica().donors(Attached::ReadOn, LOG, siblings).is_empty());
    }
}
