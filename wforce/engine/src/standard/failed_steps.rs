//! The site's hooks and custom rules that have failed, and were skipped.

use std::collections::BTreeMap;
use std::fmt::Display;

use parking_lot::Mutex;
use wforce_model::Timestamp;
use wforce_model::text::{Quoted, truncate};
use wforce_supervision::Throttle;

const REMEMBERED_SECS: u64 = 3600;
const MAX_CAUSE: usize = 300;

#[derive(Clone)]
pub struct FailedStep {
    /// As the configuration names it, such as `allow_prefunc`.
    pub name: String,
    pub cause: String,
    at: Timestamp,
}

/// The latest failure of each step. The configuration bounds their number.
#[derive(Default)]
pub struct FailedSteps {
    by_name: Mutex<BTreeMap<String, FailedStep>>,
    log: Throttle,
}

impl FailedSteps {
    pub(crate) fn note(&self, name: &str, cause: impl Display, at: Timestamp) {
        let cause = truncate(&cause.to_string(), MAX_CAUSE).to_owned();
        self.log
            .error(format_args!("standard policy: {name} has failed, and is skipped: {}", Quoted(&cause)));
        self.by_name.lock().insert(name.into(), FailedStep { name: name.into(), cause, at });
    }

    /// Those of the last hour.
    pub fn recent(&self, now: Timestamp) -> Vec<FailedStep> {
        let is_recent = |step: &&FailedStep| now.secs() < step.at.secs() + REMEMBERED_SECS;
        self.by_name.lock().values().filter(is_recent).cloned().collect()
    }
}
