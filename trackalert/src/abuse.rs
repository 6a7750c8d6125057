//! The reports for the abuse team.

use std::collections::BTreeMap;
use std::time::Duration;

use serde_json::{Value, json};
use wforce_model::Timestamp;
use wforce_service::random_word;

use crate::alert::{Alert, Confirmation};
use crate::batch::subscriber;
use crate::context::{Context, Stores};
use crate::queued_message::QueuedMessage;
use crate::settings::{ReportKind, ReportOptions, Tracking};
use crate::store::{AlertRange, Changes, Error, Mark, Result};

/// The most addresses, or alerts, that a report is made from.
const MAX_ROWS: u32 = 10_000;
const SHOWN_ALERTS: usize = 3;

async fn abusive_ips(stores: &Stores, options: &ReportOptions, since: u64, now: u64) -> Result<Vec<Value>> {
    let rows = match &stores.history {
        Some(history) => history.failures(Timestamp::from_secs(since), MAX_ROWS).await?,
        None => stores.store.failures(since / 3600..=now / 3600, MAX_ROWS).await?,
    };
    let mut sums = BTreeMap::<_, u64>::new();
    for (address, failures) in rows.into_iter().filter(|(address, _)| address != "0.0.0.0") {
        *sums.entry(address.parse().map_or(address, subscriber)).or_default() += failures;
    }
    let mut rows: Vec<_> =
        sums.into_iter().filter(|(_, failures)| *failures >= options.min_failures.into()).collect();
    rows.sort_by_key(|(_, failures)| std::cmp::Reverse(*failures));
    Ok(rows.into_iter().map(|(remote, failures)| json!({ "remote": remote, "failures": failures })).collect())
}

/// Those whose owners have said "this was not me" come first, and then the highest scores.
async fn compromised_logins(stores: &Stores, since: u64) -> Result<Vec<Value>> {
    let mut by_login = BTreeMap::<_, Vec<Alert>>::new();
    for alert in stores.store.alerts(AlertRange::newest(None, since, MAX_ROWS)).await? {
        if alert.user_confirmation != Confirmation::Good {
            by_login.entry(alert.login.clone()).or_default().push(alert);
        }
    }
    let rank = |alerts: &[Alert]| {
        let is_confirmed = alerts.iter().any(|alert| alert.user_confirmation == Confirmation::Bad);
        (is_confirmed, alerts.iter().map(|alert| alert.finding.score).fold(0.0, f64::max))
    };
    let mut rows: Vec<_> =
        by_login.into_iter().map(|(login, alerts)| (rank(&alerts), login, alerts)).collect();
    rows.sort_by(|(a, ..), (b, ..)| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
    let entry = |((is_confirmed, score), login, alerts): ((bool, f64), String, Vec<Alert>)| {
        let evidence: Vec<_> = alerts.iter().take(SHOWN_ALERTS).map(Alert::to_event).collect();
        let count = alerts.len();
        json!({ "login": login, "confirmed": is_confirmed, "score": score, "alerts": count, "evidence": evidence })
    };
    Ok(rows.into_iter().map(entry).collect())
}

/// Returns the report. With a mark, only the first trackalert to get here sends it.
pub(crate) async fn send(
    stores: &Stores,
    settings: &Tracking,
    kind: ReportKind,
    mark: Option<Mark>,
) -> Result<Value> {
    let (options, now) = (settings.report(kind), Timestamp::now().secs());
    let since = now - u64::from(options.hours) * 3600;
    let mut entries = match kind {
        ReportKind::AbusiveIps => abusive_ips(stores, options, since, now).await?,
        ReportKind::CompromisedLogins => compromised_logins(stores, since).await?,
    };
    let total = entries.len();
    entries.truncate(options.max_entries.into());
    let report = json!({
        "type": "wforce_abuse_report", "kind": kind.name(), "since": since, "t": now, "total": total, "entries": entries,
    });
    let messages = QueuedMessage::all(settings, "abuse_report", &random_word(), &report, now);
    stores
        .store
        .commit(Changes { marks: Vec::from_iter(mark), messages, ..Changes::default() }.into(), settings, now)
        .await?;
    tracing::info!("the report {} has {total} entries", kind.name());
    stores.messages_due.send_replace(());
    Ok(report)
}

/// Waits for a store that is away.
pub(crate) async fn send_scheduled(context: &Context, kind: ReportKind, due: Timestamp) {
    let mark = (due.secs() / 60, (due.secs() << 8 | kind as u64) as i64);
    let outage = wforce_supervision::Outage::of(format!("the report {}", kind.name()));
    while let Some((stores, settings)) = context.tracking(&context.running()) {
        match send(stores, settings, kind, Some(mark)).await {
            Ok(_) | Err(Error::Conflict) => return outage.worked(),
            Err(error) => outage.failed(error),
        }
        tokio::time::sleep(Duration::from_secs(5)).await;
    }
}
