//! The classes of strangers that the policy is refusing on this node, for the log, the metrics and the desk.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;
use prometheus::{IntCounterVec, IntGaugeVec};
use serde::{Deserialize, Serialize};
use wforce_engine::standard::ClassState;
use wforce_model::text::{Word, truncate};
use wforce_model::{Decision, Timestamp};
use wforce_service::Metrics;
use wforce_service::logging::NOTICE;

/// Also bounds the metrics' labels. Further classes are refused all the same, but not shown.
const MAX_CLASSES: usize = 256;
const MAX_NAME: usize = 96;
const LAPSE_CHECK_PERIOD: Duration = Duration::from_secs(1);

/// Times are in seconds since 1970.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RefusedClass {
    pub class: String,
    /// `reject`, or something milder if the class is only flagged.
    pub action: String,
    pub count: u64,
    pub threshold: u64,
    pub since: u64,
    /// When it ends, unless the policy renews it.
    pub until: u64,
}

pub(crate) struct RefusedClasses {
    /// Every class that has been shown, and its refusal while that lasts.
    classes: RwLock<BTreeMap<String, Option<RefusedClass>>>,
    is_refused: IntGaugeVec,
    starts: IntCounterVec,
}

impl RefusedClasses {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        Self {
            classes: RwLock::default(),
            is_refused: metrics.gauges(
                "class_refused",
                "1 while a class of strangers is refused or flagged",
                &["class"],
            ),
            starts: metrics.counters(
                "class_refusals_started_total",
                "Times that a class of strangers began to be refused or flagged",
                &["class"],
            ),
        }
    }

    /// Takes what the standard policy has found of an attempt's class.
    pub(crate) fn note(&self, ClassState { name, excess }: &ClassState, decision: &Decision, now: Timestamp) {
        let Some(excess) = excess else { return self.end(name, now) };
        self.set(RefusedClass {
            class: (*name).to_owned(),
            action: if decision.status < 0 { "reject" } else { "log" }.into(),
            count: excess.count.into(),
            threshold: excess.threshold.into(),
            since: now.secs(),
            until: now.secs() + excess.holds_secs,
        });
    }

    /// Starts a refusal, or renews the one that is under way.
    pub(crate) fn set(&self, mut refusal: RefusedClass) {
        refusal.class = truncate(&refusal.class, MAX_NAME).to_owned();
        refusal.action = truncate(&refusal.action, MAX_NAME).to_owned();
        let mut classes = self.classes.write();
        if classes.len() >= MAX_CLASSES
            && !classes.contains_key(&refusal.class)
            && !self.make_room(&mut classes)
        {
            return;
        }
        let current = classes.entry(refusal.class.clone()).or_default();
        match current.take() {
            Some(running) if running.until > refusal.since => refusal.since = running.since,
            lapsed => {
                lapsed.inspect(|lapsed| self.announce_end(lapsed, lapsed.until));
                self.announce_start(&refusal);
            }
        }
        *current = Some(refusal);
    }

    /// Forgets a class that is no longer refused, if there is one.
    fn make_room(&self, classes: &mut BTreeMap<String, Option<RefusedClass>>) -> bool {
        let Some((ended, _)) = classes.extract_if(.., |_, refusal| refusal.is_none()).next() else {
            return false;
        };
        let _ = self.is_refused.remove_label_values(&[&ended]);
        let _ = self.starts.remove_label_values(&[&ended]);
        true
    }

    pub(crate) fn end(&self, class: &str, now: Timestamp) {
        let class = truncate(class, MAX_NAME);
        if self.classes.read().get(class).is_some_and(Option::is_some)
            && let Some(refusal) = self.classes.write().get_mut(class).and_then(Option::take)
        {
            self.announce_end(&refusal, refusal.until.min(now.secs()));
        }
    }

    pub(crate) fn contains(&self, class: &str, now: Timestamp) -> bool {
        let classes = self.classes.read();
        let refusal = classes.get(truncate(class, MAX_NAME)).and_then(Option::as_ref);
        refusal.is_some_and(|refusal| refusal.until > now.secs())
    }

    pub(crate) fn all(&self, now: Timestamp) -> Vec<RefusedClass> {
        self.classes.read().values().flatten().filter(|refusal| refusal.until > now.secs()).cloned().collect()
    }

    /// The policy runs only when someone tries to log in, so a class that nobody tries any more is ended here.
    pub(crate) fn end_lapsed(&self, now: Timestamp) {
        for current in self.classes.write().values_mut() {
            if let Some(lapsed) = current.take_if(|refusal| refusal.until <= now.secs()) {
                self.announce_end(&lapsed, lapsed.until);
            }
        }
    }

    /// Never returns.
    pub(crate) async fn keep_ending_lapsed(self: Arc<Self>) {
        loop {
            tokio::time::sleep(LAPSE_CHECK_PERIOD).await;
            self.end_lapsed(Timestamp::now());
        }
    }

    fn announce_start(&self, RefusedClass { class, action, count, threshold, .. }: &RefusedClass) {
        self.is_refused.with_label_values(&[class]).set(1);
        self.starts.with_label_values(&[class]).inc();
        let (class, action) = (Word(class), Word(action));
        tracing::info!(target: NOTICE, "classRefused: class={class} action={action} count={count} threshold={threshold}");
    }

    fn announce_end(&self, RefusedClass { class, since, .. }: &RefusedClass, end: u64) {
        self.is_refused.with_label_values(&[class]).set(0);
        tracing::info!(target: NOTICE, "classAdmitted: class={} after_secs={}", Word(class), end.saturating_sub(*since));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(class: &str, since: u64, until: u64) -> RefusedClass {
        RefusedClass { class: class.into(), action: "reject".into(), count: 9, threshold: 8, since, until }
    }

    fn classes() -> RefusedClasses {
        RefusedClasses::new(&Metrics::new("test"))
    }

    #[test]
    fn a_renewal_keeps_the_start_and_a_lapse_makes_a_new_one() {
        let classes = classes();
        classes.set(refusal("a", 100, 200));
        classes.set(refusal("a", 150, 250));
        assert_eq!(classes.all(Timestamp::from_secs(249)), [refusal("a", 100, 250)]);
        assert!(!classes.contains("a", Timestamp::from_secs(250)));
        classes.set(refusal("a", 300, 400));
        assert_eq!(classes.all(Timestamp::from_secs(300)), [refusal("a", 300, 400)]);
        assert_eq!(classes.starts.with_label_values(&["a"]).get(), 2);
    }

    #[test]
    fn the_metric_falls_when_a_class_is_ended_or_lapses() {
        let classes = classes();
        ["a", "b", "c"]
            .into_iter()
            .zip([200, 200, 300])
            .for_each(|(class, until)| classes.set(refusal(class, 100, until)));
        classes.end("a", Timestamp::from_secs(150));
        classes.end_lapsed(Timestamp::from_secs(200));
        assert_eq!(
            ["a", "b", "c"].map(|class| classes.is_refused.with_label_values(&[class]).get()),
            [0, 0, 1]
        );
    }

    #[test]
    fn only_an_ended_class_makes_room_past_the_bound() {
        let (classes, now) = (classes(), Timestamp::from_secs(100));
        (0..=MAX_CLASSES).for_each(|number| classes.set(refusal(&number.to_string(), 100, 200)));
        assert_eq!(classes.all(now).len(), MAX_CLASSES);
        classes.end("0", now);
        classes.set(refusal("new", 100, 200));
        assert!(classes.contains("new", now));
    }
}
