//! The loop that feeds a durable consumer of events, through outages and past messages that cannot be read.

use wforce_supervision::Outage;

use crate::connection::{Bus, Error};
use crate::durable::{Durable, Work};
use crate::events::EventBatch;
use crate::seal::Rejected;

/// Hands out the messages of one durable consumer, and opens it again after each error.
pub struct Consumer<'a> {
    bus: &'a Bus,
    name: &'a str,
    /// `None` for all of them, in no order.
    partition: Option<usize>,
    outage: &'a Outage,
    durable: Option<Durable<'a>>,
    has_failed: bool,
}

impl<'a> Consumer<'a> {
    pub fn of_all_events(bus: &'a Bus, name: &'a str, outage: &'a Outage) -> Self {
        Self { bus, name, partition: None, outage, durable: None, has_failed: false }
    }

    /// Finish each message before asking for the next.
    pub fn of_partition(bus: &'a Bus, name: &'a str, partition: usize, outage: &'a Outage) -> Self {
        Self { partition: Some(partition), ..Self::of_all_events(bus, name, outage) }
    }

    /// `None` between two pulls, when nothing that we were given waits unattended.
    pub async fn next(&mut self) -> Option<Work> {
        loop {
            match self.try_next().await {
                Ok(work) => {
                    self.outage.worked();
                    return work;
                }
                Err(error) => {
                    self.has_failed = true;
                    error.report(self.outage);
                    self.bus.pause().await;
                }
            }
        }
    }

    async fn try_next(&mut self) -> Result<Option<Work>, Error> {
        match (&mut self.durable, self.partition) {
            (Some(_), _) if !self.has_failed => {}
            // It remembers how far it has read, and so notices a gap. A partition's asks the server instead.
            (Some(durable), None) => durable.reopen().await?,
            (None, None) => self.durable = Some(self.bus.durable(self.name).await?),
            (_, Some(partition)) => {
                self.durable = Some(self.bus.durable_in_order(self.name, partition).await?)
            }
        }
        self.has_failed = false;
        match &mut self.durable {
            Some(durable) => durable.next().await,
            None => Ok(None),
        }
    }
}

impl Work {
    pub fn events(&self) -> Result<EventBatch<'_>, Rejected> {
        EventBatch::decode(self.content.as_deref().map_err(|why| *why)?)
    }

    /// For a message that cannot be read. It is put off while the fault may be ours, a wrong key or an old version,
    /// and otherwise given up.
    pub async fn pass_over(&self, why: Rejected) {
        if why == Rejected::Content || !self.put_off().await {
            self.finish_after(async {}).await;
        }
    }
}
