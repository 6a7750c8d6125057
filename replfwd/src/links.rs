//! Copies one stream from one site to another.
//!
//! Batches keep their origin and sequence number and list records their version, so a copy that arrives twice changes
//! nothing. A message names the streams that it has come through, and is never sent to one of those.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use wforce_bus::{Bus, Error, Stored, Stream};
use wforce_supervision::{Outage, Throttle};

use crate::metrics::ForwarderMetrics;

const MARK_PERIOD: Duration = Duration::from_secs(1);
/// A longer path can only be a loop that lost streams have hidden.
const MAX_HOPS: usize = 16;

pub(crate) struct Copier {
    pub name: String,
    pub stream: Stream,
    pub from: Arc<Bus>,
    pub to: Arc<Bus>,
    /// One of the two. It keeps the mark of how far we have got.
    pub home: Arc<Bus>,
    pub metrics: ForwarderMetrics,
    pub log: Throttle,
}

/// Messages by their path, joined so that a slow link carries many in one round trip.
type Bundles = BTreeMap<String, Vec<u8>>;

impl Copier {
    /// Never returns.
    pub(crate) async fn run(self) {
        let outage = Outage::of(format!("the link {}", self.name));
        ["ok", "unreadable", "lost"].into_iter().for_each(|status| self.count(status, 0));
        loop {
            if let Err(error) = self.copy(&outage).await {
                error.report(&outage);
                self.from.pause().await;
            }
        }
    }

    fn count(&self, status: &str, messages: u64) {
        self.metrics.linked.with_label_values(&[&self.name, status]).inc_by(messages);
    }

    /// Returns when the target has been replaced, to start again from the beginning.
    async fn copy(&self, outage: &Outage) -> Result<(), Error> {
        let (source, target) = (self.from.extent(self.stream).await?, self.to.extent(self.stream).await?);
        let [source_id, target_id] = [source.id, target.id].map(|id| format!("{id:016x}"));
        let mark = format!("{source_id}-{target_id}");
        // What was copied under a wrong key was not copied, so a mark holds only for the keys that it names.
        let keys = [self.from.key_fingerprint(), self.to.key_fingerprint()].concat();
        let marked = self.home.mark(&mark).await?;
        let marked =
            marked.and_then(|mark| Some(u64::from_le_bytes(mark.strip_prefix(&keys[..])?.try_into().ok()?)));
        let mut seq = marked.filter(|seq| *seq <= source.last).unwrap_or(source.first - 1);
        let mut reader = self.from.read(self.stream, source, seq).await?;
        outage.worked();
        let (mut bundles, mut last_mark) = (Bundles::new(), (Instant::now(), None));
        loop {
            let stored = reader.next().await?;
            let is_more_coming = stored.as_ref().is_some_and(|stored| stored.behind > 0);
            if let Some(Stored { seq: place, behind, opened, path }) = stored {
                self.note_losses(
                    place - std::mem::replace(&mut seq, place) - 1,
                    "the link was down for longer than the stream keeps them",
                );
                self.metrics.behind.with_label_values(&[&self.name]).set(behind as i64);
                match opened {
                    Err(_) => self.count("unreadable", 1),
                    Ok(_) if path.contains(&target_id) || path.split(' ').count() > MAX_HOPS => {}
                    Ok(opened) => {
                        self.bundle(
                            &mut bundles,
                            format!("{source_id} {path}").trim_end().into(),
                            opened.content,
                        )
                        .await?
                    }
                }
            }
            let is_mark_due = last_mark.0.elapsed() > MARK_PERIOD;
            if !is_more_coming || is_mark_due {
                self.send(&mut bundles).await?;
            }
            if is_mark_due {
                if self.to.extent(self.stream).await?.id != target.id {
                    return Ok(());
                }
                if last_mark.1 != Some(seq) {
                    self.home.set_mark(&mark, &[&keys[..], &seq.to_le_bytes()].concat()).await?;
                }
                last_mark = (Instant::now(), Some(seq));
            }
        }
    }

    fn note_losses(&self, messages: u64, why: &str) {
        if messages > 0 {
            self.count("lost", messages);
            self.log.warn(format_args!("the link {} has lost {messages} messages: {why}", self.name));
        }
    }

    async fn bundle(&self, bundles: &mut Bundles, path: String, content: Vec<u8>) -> Result<(), Error> {
        if content.len() > self.to.max_content() {
            self.note_losses(1, "the other server's max_payload is smaller");
            return Ok(());
        }
        if bundles.values().map(Vec::len).sum::<usize>() + content.len() > self.to.max_content() {
            self.send(bundles).await?;
        }
        bundles.entry(path).or_default().extend(content);
        self.count("ok", 1);
        Ok(())
    }

    /// One at a time, so that none overtakes.
    async fn send(&self, bundles: &mut Bundles) -> Result<(), Error> {
        while let Some((path, content)) = bundles.pop_first() {
            self.to.append_with_path(self.stream, &path, &content).await?;
        }
        Ok(())
    }
}
