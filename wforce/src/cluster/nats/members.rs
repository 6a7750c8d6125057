//! Who is in the cluster, and what each has said of itself.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use wforce_replica::{LogPosition, Sibling};

use crate::settings::Settings;
use crate::settings::databases::DbSettings;

pub(super) const SILENT_AFTER: Duration = Duration::from_secs(3);
/// Past this, the one that has been silent for longest goes.
const MAX_MEMBERS: usize = 1024;
const MAX_RETIRED: usize = 64;

/// Fields that a version does not know are ignored, and those that it lacks are zero.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Status {
    pub node: String,
    pub origin: u64,
    pub version: String,
    /// Counts this origin's statuses, so that an old one changes nothing.
    pub beat: u64,
    /// The sender's time in seconds.
    pub clock: u64,
    pub has_caught_up: bool,
    pub standing: LogPosition,
    pub lag: u64,
    pub backlog_bytes: usize,
    pub dropped_updates: u64,
    pub dropped_events: u64,
    pub lost_batches: u64,
    pub rejected_messages: u64,
    /// The shared databases whose cap has removed keys, and `lists` if a list's has.
    pub at_cap: Vec<String>,
    /// Each shared database's definition, as text.
    pub databases: BTreeMap<String, String>,
    /// The origins that were last retired at this node. Each status repeats them, for a node that was away.
    pub retired: Vec<u64>,
}

pub(super) fn definitions(settings: &Settings) -> BTreeMap<String, String> {
    let definition = |DbSettings { db, windows, fields, max_keys, v4_prefix, v6_prefix, .. }: &DbSettings| {
        let fields: Vec<_> =
            fields.iter().map(|(name, field)| format!("{name}={}", field.kind().name())).collect();
        let (seconds, accuracy) = (db.counts.window_secs(), settings.accuracy);
        format!("{seconds}/{windows} /{v4_prefix} /{v6_prefix} {max_keys} {accuracy} {}", fields.join(" "))
    };
    let shared = settings.databases.iter().filter(|(_, database)| database.is_replicated);
    shared.map(|(name, database)| (name.clone(), definition(database))).collect()
}

impl Status {
    /// The databases that only one side shares, or that the two define differently.
    pub(super) fn differences(&self, ours: &BTreeMap<String, String>) -> Vec<String> {
        let names: BTreeSet<_> = self.databases.keys().chain(ours.keys()).collect();
        names.into_iter().filter(|name| self.databases.get(*name) != ours.get(*name)).cloned().collect()
    }
}

/// What outlasts a restart. This is a stored format.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(super) struct MemberList {
    pub cluster: String,
    /// Names and origins.
    pub members: Vec<(String, u64)>,
    pub retired: Vec<u64>,
}

struct Member {
    status: Status,
    heard: Instant,
    logged_differences: Vec<String>,
}

/// The other nodes. A silent one stays until it comes back or is retired.
#[derive(Default)]
pub(super) struct Members {
    by_origin: Mutex<HashMap<u64, Member>>,
    retired: Mutex<Vec<u64>>,
}

impl Members {
    pub(super) fn hear(&self, status: Status, ours: &BTreeMap<String, String>) {
        let mut members = self.by_origin.lock();
        members.retain(|origin, member| {
            // A node that has restarted replaces its former self.
            let is_replaced = *origin != status.origin && member.status.node == status.node;
            member.heard.elapsed() < SILENT_AFTER || !is_replaced && !status.retired.contains(origin)
        });
        if members.len() >= MAX_MEMBERS
            && !members.contains_key(&status.origin)
            && let Some((&quietest, _)) = members.iter().min_by_key(|(_, member)| member.heard)
        {
            members.remove(&quietest);
        }
        let known = members.get(&status.origin);
        if known.is_some_and(|known| known.status.beat >= status.beat) {
            return;
        }
        let differences = status.differences(ours);
        if !differences.is_empty() && known.is_none_or(|known| known.logged_differences != differences) {
            tracing::warn!(
                "{} defines {} differently; only the fields that both have are shared",
                status.node,
                differences.join(", ")
            );
        }
        members
            .insert(status.origin, Member { status, heard: Instant::now(), logged_differences: differences });
    }

    pub(super) fn list(&self, cluster: &str) -> MemberList {
        let name_and_origin = |member: &Member| (member.status.node.clone(), member.status.origin);
        let mut members: Vec<_> = self.by_origin.lock().values().map(name_and_origin).collect();
        members.sort();
        MemberList { cluster: cluster.into(), members, retired: self.retired() }
    }

    /// A folder that was copied from a sibling has this node's own name in its list.
    pub(super) fn restore(&self, list: MemberList, own_name: &str, ours: &BTreeMap<String, String>) {
        let heard = Instant::now().checked_sub(SILENT_AFTER).unwrap_or_else(Instant::now);
        for (node, origin) in list.members.into_iter().filter(|(node, _)| node != own_name) {
            let status = Status { node, origin, databases: ours.clone(), ..Status::default() };
            self.by_origin.lock().insert(origin, Member { status, heard, logged_differences: Vec::new() });
        }
        *self.retired.lock() = list.retired;
    }

    pub(super) fn lowest_origin(&self) -> Option<u64> {
        self.by_origin
            .lock()
            .iter()
            .filter(|(_, member)| member.heard.elapsed() < SILENT_AFTER)
            .map(|(origin, _)| *origin)
            .min()
    }

    /// Each with how long it has been silent.
    pub(super) fn all(&self) -> Vec<(Status, Duration)> {
        self.by_origin.lock().values().map(|member| (member.status.clone(), member.heard.elapsed())).collect()
    }

    /// Forgets a silent node. False if there is none of that name.
    pub(super) fn retire(&self, node: &str) -> bool {
        let mut members = self.by_origin.lock();
        let is_meant = |member: &Member| member.status.node == node && member.heard.elapsed() >= SILENT_AFTER;
        let origins: Vec<_> =
            members.extract_if(|_, member| is_meant(member)).map(|(origin, _)| origin).collect();
        let mut retired = self.retired.lock();
        retired.splice(..0, origins.iter().copied());
        retired.truncate(MAX_RETIRED);
        !origins.is_empty()
    }

    pub(super) fn retired(&self) -> Vec<u64> {
        self.retired.lock().clone()
    }

    /// Those that are not silent, as the rules of recovery see them.
    pub(super) fn present(&self, our_definitions: &BTreeMap<String, String>) -> Vec<Sibling> {
        let sibling = |Member { status, .. }: &Member| Sibling {
            origin: status.origin,
            standing: status.standing,
            has_caught_up: status.has_caught_up,
            differences: status.differences(our_definitions).len(),
        };
        self.by_origin
            .lock()
            .values()
            .filter(|member| member.heard.elapsed() < SILENT_AFTER)
            .map(sibling)
            .collect()
    }

    pub(super) fn name_of(&self, origin: u64) -> String {
        self.by_origin.lock().get(&origin).map(|member| member.status.node.clone()).unwrap_or_default()
    }
}

#[test]
fn a_silent_node_stays_until_a_sibling_says_that_it_is_retired() {
    let status = |node: &str, origin, beat, retired| Status {
        node: node.into(),
        origin,
        beat,
        retired,
        ..Status::default()
    };
    let (members, ours) = (Members::default(), BTreeMap::new());
    members.hear(status("gone", 1, 1, vec![]), &ours);
    assert!(!members.retire("gone"));
    members.by_origin.lock().values_mut().for_each(|member| member.heard -= 2 * SILENT_AFTER);
    members.hear(status("here", 2, 1, vec![]), &ours);
    assert_eq!(members.all().len(), 2);
    members.hear(status("here", 2, 2, vec![1, 2]), &ours);
    assert_eq!(Vec::from_iter(members.all().into_iter().map(|(status, _)| status.node)), ["here"]);
}
