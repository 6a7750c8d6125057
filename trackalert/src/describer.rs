//! Has the policy describe reports, and logs where it fails on one.

use std::sync::Arc;

use wforce_model::Login;
use wforce_model::text::Quoted;
use wforce_supervision::Throttle;
use wforce_toolkit::Toolkit;

use crate::account::Sighting;
use crate::history::Past;
use crate::policy::Policy;

pub(crate) struct Describer {
    pub toolkit: Arc<Toolkit>,
    pub log: Throttle,
}

impl Describer {
    pub(crate) fn log_policy_error(&self, lt: &Login<'_>, error: wforce_script::Error) {
        let line = format_args!("the policy failed on a report for {}: {error}", Quoted(&lt.login));
        self.log.error(line);
    }

    /// `None` for a login that is not tracked.
    pub(crate) async fn describe(&self, policy: &Policy<'_>, lt: &Login<'_>) -> Option<Sighting> {
        policy.describe(lt).await.map_err(|error| self.log_policy_error(lt, error)).ok().flatten()
    }

    pub(crate) async fn describe_past(&self, policy: &Policy<'_>, past: Vec<Past>) -> Vec<(Past, Sighting)> {
        let mut described = Vec::new();
        for (mut lt, confirmation) in past {
            self.toolkit.describe_device(&mut lt).await;
            described.extend(self.describe(policy, &lt).await.map(|sighting| ((lt, confirmation), sighting)));
        }
        described
    }
}
