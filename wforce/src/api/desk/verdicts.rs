//! Chooses the attempts that a look-up tries, and sums up their verdicts.

use std::net::IpAddr;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use indexmap::IndexSet;
use serde::Serialize;
use wforce_model::{KeyKind, Subject};
use wforce_supervision::Throttle;

use super::related::{Partner, Related};
use super::verdict::{DryRuns, Verdict, mildness};
use crate::observe::activity::Noted;

const MAX_VERDICTS: usize = 300;
/// No dry run begins after this.
const TIME_LIMIT: Duration = Duration::from_secs(5);

/// A login and an address, as [`DryRuns::verdict`] takes them.
type Pair = (String, Option<IpAddr>);

/// What a look-up comes to. The page and the commands both go by this.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Outcome {
    Refused,
    Unsure,
    Delayed,
    Allowed,
}

#[derive(Serialize)]
struct Row {
    #[serde(flatten)]
    verdict: Verdict,
    /// About the subject itself, and not about one of its pairs.
    is_general: bool,
}

#[derive(Serialize)]
pub(super) struct Verdicts {
    outcome: Outcome,
    /// Worst first.
    verdicts: Vec<Row>,
    /// The known pairs that have no verdict.
    untried: usize,
}

/// The subject itself comes first, then what the lists name, then those who tried lately, and then the other counts.
fn pairs_of(subject: &Subject, related: &Related, decisions: &[Noted]) -> IndexSet<Pair> {
    let address = subject.kind.has_address().then(|| subject.address());
    let login = if subject.has_login() { subject.name.clone() } else { String::new() };
    let mut pairs = IndexSet::from([(login.clone(), address)]);
    if subject.kind == KeyKind::IpLogin {
        return pairs;
    }
    let pair_with = |partner: &Option<Partner>| match partner.as_ref()? {
        Partner::Address(remote) => Some((login.clone(), Some(*remote))),
        Partner::Login(login) => Some((login.clone(), address)),
        Partner::Inside { address, login } => Some((login.clone(), Some(*address))),
        Partner::Network => None,
    };
    let pair_of = |decided: &Noted| {
        // An IPv6 address is looked up with the rest of its /64, but the verdicts are on the address.
        let remote = address.filter(|_| !subject.network.contains(&decided.remote)).unwrap_or(decided.remote);
        (if subject.has_login() { login.clone() } else { decided.login.clone() }, Some(remote))
    };
    pairs.extend(related.entries.iter().filter_map(|related| pair_with(&related.partner)));
    pairs.extend(decisions.iter().map(pair_of));
    pairs.extend(related.keys.iter().filter_map(|related| pair_with(&related.partner)));
    pairs
}

impl Verdicts {
    /// `decisions` are newest first. A policy that fails costs verdicts, and not the rest of the look-up.
    pub(super) async fn of(
        dry_runs: &DryRuns<'_>,
        subject: &Subject,
        related: &Related,
        decisions: &[Noted],
    ) -> Self {
        static LOG: LazyLock<Throttle> = LazyLock::new(Throttle::default);
        let (pairs, started, mut verdicts) =
            (pairs_of(subject, related, decisions), Instant::now(), Vec::new());
        let in_time = pairs.iter().take(MAX_VERDICTS).take_while(|_| started.elapsed() < TIME_LIMIT);
        for (index, (login, remote)) in in_time.enumerate() {
            let is_theirs = |decided: &&Noted| {
                Some(decided.remote) == *remote && (subject.has_login() || decided.login == *login)
            };
            // One device may be refused at an address where another has since got in.
            let refusal = decisions.iter().filter(is_theirs).find(|decided| decided.status < 0);
            match dry_runs.verdict(login, *remote, refusal).await {
                Ok(verdict) => verdicts.push(Row { verdict, is_general: index == 0 }),
                Err(error) => LOG.warn(format_args!("the policy failed in a look-up: {error}")),
            }
            // Logins on this thread get their turn.
            tokio::task::yield_now().await;
        }
        verdicts.sort_by_key(|row| (mildness(row.verdict.status), row.is_general));

        let any = |is_so: fn(&Verdict) -> bool| verdicts.iter().any(|row| is_so(&row.verdict));
        let outcome = if any(Verdict::is_sure_refusal) {
            Outcome::Refused
        } else if any(|verdict| verdict.doubt.is_some()) || verdicts.len() < pairs.len().min(MAX_VERDICTS) {
            Outcome::Unsure
        } else if any(|verdict| verdict.status > 0) {
            Outcome::Delayed
        } else {
            Outcome::Allowed
        };
        Self { outcome, untried: pairs.len() - verdicts.len(), verdicts }
    }
}
