//! Takes reports through the policy and into the store, in order. While a store is away they wait.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::try_join_all;
use wforce_model::text::Quoted;
use wforce_model::{Login, Timestamp};
use wforce_service::Running;

use crate::account::Sighting;
use crate::batch::{Batch, Seen, account_name};
use crate::daemon::Trackalert;
use crate::history::{History, Past};
use crate::policy::Policy;
use crate::settings::{Settings, Tracking};
use crate::store::{Error, Result, Store, Wanted};

const MAX_BATCH: usize = 512;
/// A few reports gather this long, as each write has a fixed cost.
const GATHER: Duration = Duration::from_millis(20);
const REBUILDS_AT_ONCE: usize = 8;
const CLEAN_PERIOD: Duration = Duration::from_secs(3600);

pub(crate) struct Stores {
    pub store: Store,
    pub history: Option<History>,
    /// Changes to accounts take turns, so that the help desk does not keep losing to a stream of reports.
    pub turn: tokio::sync::Mutex<()>,
    /// Answers go to the history one at a time, so that the newest stays.
    pub history_turn: tokio::sync::Mutex<()>,
}

/// Never returns.
pub(crate) async fn run(daemon: Arc<Trackalert>) {
    loop {
        if daemon.intake.wait_for_reports().await < MAX_BATCH {
            tokio::time::sleep(GATHER).await;
        }
        let (jobs, running) = (daemon.intake.oldest(MAX_BATCH), daemon.running());
        let reports: Vec<_> = jobs.iter().map(|job| &job.lt).collect();
        let outcome = match daemon.stores.get().zip(running.settings.tracking.as_ref()) {
            Some((stores, settings)) => daemon.track(stores, &running, settings, &reports).await,
            None => Ok(vec![true; reports.len()]),
        };
        match outcome {
            Ok(are_new) => {
                daemon.outage.worked();
                daemon.intake.pass_on(are_new, running.settings.has_report_function);
            }
            Err(Error::Conflict) => {}
            Err(error) => {
                daemon.outage.failed(error);
                tokio::time::sleep(Duration::from_millis(250)).await;
            }
        }
    }
}

/// Never returns.
pub(crate) async fn clean(daemon: Arc<Trackalert>) {
    let outage = wforce_health::Outage::of("removing old history");
    loop {
        if let Some((stores, settings)) = daemon.stores.get().zip(daemon.running().settings.tracking.clone())
        {
            let dropped = stores.store.clean(&settings, Timestamp::now().secs()).await;
            outage.note(&dropped);
            if let Ok(dropped @ 1..) = dropped {
                log::error!("dropped {dropped} undelivered alerts and reports, as too many were waiting");
            }
        }
        tokio::time::sleep(if outage.is_ongoing() { Duration::from_secs(60) } else { CLEAN_PERIOD }).await;
    }
}

impl Trackalert {
    pub(crate) fn log_policy_error(&self, lt: &Login<'_>, error: wforce_script::Error) {
        let line = format_args!("the policy failed on a report for {}: {error}", Quoted(&lt.login));
        self.policy_log.log(log::Level::Error, line);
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

    /// Returns for each report whether it is new.
    async fn track(
        &self,
        stores: &Stores,
        running: &Running<Settings>,
        settings: &Tracking,
        reports: &[&Login<'static>],
    ) -> Result<Vec<bool>> {
        let (policy, now) = (Policy(running), Timestamp::now().secs());
        let mut sightings = Vec::new();
        for (place, lt) in reports.iter().enumerate().filter(|(_, lt)| !lt.login.is_empty()) {
            sightings.extend(self.describe(&policy, lt).await.map(|sighting| (place, sighting)));
        }
        let fresh = sightings
            .iter()
            .map(|(place, sighting)| (Some(*place), Seen { lt: reports[*place], sighting, past: None }));

        let _turn = stores.turn.lock().await;
        let past = self
            .describe_past(
                &policy,
                missing_past(stores, settings, fresh.clone().map(|(_, seen)| seen), now).await?,
            )
            .await;
        let past = past.iter().map(|((lt, said), sighting)| (None, Seen { lt, sighting, past: Some(*said) }));
        let (all, mut wanted): (Vec<_>, _) = (past.chain(fresh).collect(), Wanted::default());
        all.iter().for_each(|(_, seen)| seen.add_to(&mut wanted));
        let mut batch = Batch::new(&policy, settings, stores.store.load(wanted, now).await?, now);
        let mut are_new = vec![true; reports.len()];
        for (place, seen) in &all {
            match (batch.take(seen).await, place) {
                (Ok(is_new), Some(place)) => are_new[*place] = is_new,
                (Ok(_), None) => {}
                (Err(error), _) => self.log_policy_error(seen.lt, error),
            }
        }
        let changes = batch.finish();
        let alerts = changes.alerts.clone();
        stores.store.commit(changes, settings, now).await?;
        for alert in alerts {
            let (id, login, remote, reasons) =
                (alert.id, Quoted(&alert.login), alert.attempt.remote, alert.finding.reasons.join(" "));
            log::info!("alert: id=\"{id}\" login={login} remote=\"{remote}\" reasons={}", Quoted(&reasons));
            self.metrics.alerts.inc();
            self.parcels_due.send_replace(());
        }
        Ok(are_new)
    }
}

/// The history of each account that has logged in and that the store lacks.
async fn missing_past(
    stores: &Stores,
    settings: &Tracking,
    reports: impl Iterator<Item = Seen<'_>>,
    now: u64,
) -> Result<Vec<Past>> {
    let Some(history) = &stores.history else { return Ok(Vec::new()) };
    let mut firsts = HashMap::new();
    for seen in reports.filter(Seen::is_success) {
        firsts.entry(account_name(&seen.lt.login)).or_insert(seen.lt);
    }
    let wanted = Wanted { accounts: firsts.keys().cloned().collect(), ..Wanted::default() };
    let known = stores.store.load(wanted, now).await?.accounts;
    firsts.retain(|name, _| known.get(name).is_none_or(|account| account.usage.days == 0));
    let mut past = Vec::new();
    for some in Vec::from_iter(firsts.into_values()).chunks(REBUILDS_AT_ONCE) {
        past.extend(
            try_join_all(some.iter().map(|lt| history.habits(&lt.login, settings.oldest_kept(), lt.t)))
                .await?
                .into_iter()
                .flatten(),
        );
    }
    Ok(past)
}
