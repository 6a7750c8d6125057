//! This node in a sibling mesh: its updates go out as weakforced sends them, and siblings' are applied.
//! What came by mesh is not passed on, published or announced.

mod legacy_windows;
mod transfer;
mod warm_up;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use wforce_lists::{Color, Entry};
use wforce_mesh::wire::{self, Envelope, ListChange, Message, Stats};
use wforce_mesh::{Mesh, Role};
use wforce_model::{Key, Timestamp, text};
use wforce_service::Metrics;
use wforce_stats::{FieldKind, Member, Update};

pub(crate) use self::transfer::start as start_transfer;
pub(crate) use self::warm_up::{SyncHost, WarmUp};
use crate::node::Node;
use crate::settings::{DbSettings, Settings};

type Outcome = Result<(), &'static str>;

/// What siblings queued for us while we were down is also in any state that we fetch, so it must arrive first.
pub(crate) const HEAD_START: Duration = Duration::from_millis(1500);
const MALFORMED: &str = "its content is malformed";

pub(crate) struct Siblings {
    pub mesh: Mesh,
    /// Set once stored state has been loaded.
    node: Arc<OnceLock<Weak<Node>>>,
    has_peers: AtomicBool,
    /// The name of our cluster.
    mark: OnceLock<String>,
}

impl Siblings {
    pub(crate) fn new(metrics: &Metrics) -> Arc<Self> {
        let node = Arc::<OnceLock<Weak<Node>>>::default();
        let target = node.clone();
        let handler = move |envelope| {
            receive(&*target.get().and_then(Weak::upgrade).ok_or("we are stopping")?, envelope)
        };
        Arc::new(Self {
            mesh: wforce_toolkit::new_mesh(metrics, handler),
            node,
            has_peers: false.into(),
            mark: OnceLock::new(),
        })
    }

    pub(crate) fn start(&self, node: &Arc<Node>, settings: &Settings) -> Result<(), String> {
        settings
            .toolkit
            .membership
            .iter()
            .for_each(|membership| _ = self.mark.set(membership.bus.cluster.clone()));
        self.node.get_or_init(|| Arc::downgrade(node));
        self.apply(settings)
    }

    pub(crate) fn apply(&self, settings: &Settings) -> Result<(), String> {
        if self.node.get().is_some() {
            self.mesh.apply(&settings.toolkit.mesh, settings.service.key.map(|key| key.0))?;
            self.has_peers.store(!settings.toolkit.mesh.peers.is_empty(), Relaxed);
        }
        Ok(())
    }

    pub(crate) fn has_peers(&self) -> bool {
        self.has_peers.load(Relaxed)
    }

    pub(crate) fn send(&self, envelope: Envelope) {
        self.mesh
            .send(&Envelope { cluster: self.mark.get().cloned(), ..envelope }, |role| role == Role::Sibling);
    }

    /// An addition has its seconds and its reason.
    pub(crate) fn send_list_change(&self, color: Color, key: &Key, addition: Option<(u32, &str)>) {
        if self.has_peers() {
            self.send(list_envelope(color, key, addition));
        }
    }
}

fn list_envelope(color: Color, key: &Key, addition: Option<(u32, &str)>) -> Envelope {
    let (seconds, reason) = addition.unwrap_or_default();
    let kind = ListChange::KINDS.iter().position(|kind| *kind == key.kind()).unwrap_or_default() as i32;
    let change = ListChange {
        operation: addition.is_none().into(),
        kind,
        key: key.text().into(),
        seconds,
        reason: reason.into(),
    };
    Envelope::of([wire::BLACKLIST, wire::WHITELIST][color as usize], &change)
}

fn receive(node: &Node, envelope: Envelope) -> Outcome {
    if envelope.cluster.is_some() && envelope.cluster.as_ref() == node.siblings.mark.get() {
        return Ok(());
    }
    let (running, inner) = (node.service.running().ok_or("we are starting")?, &envelope.inner[..]);
    match envelope.kind {
        wire::STATS => {
            let stats = Stats::decode(inner).map_err(|_| MALFORMED)?;
            let database =
                running.settings.databases.get(&stats.database).ok_or("we have no such database")?;
            if stats.operation == Stats::SYNC_KEY {
                node.warm_up.note_progress()?;
                return legacy_windows::import(database, &stats, Timestamp::now());
            }
            database.db.counts.write(&stats.key, update_of(database, &stats)?, Timestamp::now());
            Ok(())
        }
        wire::BLACKLIST | wire::WHITELIST => {
            let color = if envelope.kind == wire::BLACKLIST { Color::Black } else { Color::White };
            receive_list_change(node, color, ListChange::decode(inner).map_err(|_| MALFORMED)?)
                .ok_or(MALFORMED)
        }
        wire::TRANSFER => transfer::receive_piece(&node.warm_up, &running.settings, inner),
        _ => Err("its kind is unknown"),
    }
}

fn update_of(database: &DbSettings, stats: &Stats) -> Result<Update, &'static str> {
    if stats.operation == Stats::RESET {
        return Ok(Update::Reset);
    }
    let field =
        *stats.field.as_ref().and_then(|name| database.fields.get(name)).ok_or("we have no such field")?;
    let (value, times) = match (&stats.value, stats.times) {
        _ if stats.operation == Stats::RESET_FIELD => return Ok(Update::ResetField(field)),
        (Some(value), times) => (value.clone(), times.unwrap_or(1)),
        (None, Some(number)) => ((number as i32).to_string().into_bytes(), 1),
        (None, None) => return Err(MALFORMED),
    };
    let number =
        || str::from_utf8(&value).ok().and_then(|text| text.trim().parse::<i64>().ok()).ok_or(MALFORMED);
    let (member, amount) = match (stats.operation, field.kind()) {
        (Stats::ADD, FieldKind::Int) => (Member(0), number()?),
        (Stats::SUBTRACT, FieldKind::Int) => (Member(0), number()?.saturating_neg()),
        (Stats::ADD, _) => (Member::of(&value), times.into()),
        _ => return Err(MALFORMED),
    };
    Ok(Update::Add { field, member, amount })
}

fn receive_list_change(node: &Node, color: Color, change: ListChange) -> Option<()> {
    let kind = *ListChange::KINDS.get(usize::try_from(change.kind).ok()?)?;
    let (key, now) = (Key::parse(kind, &text::clean(change.key)).ok()?, Timestamp::now());
    let entry = match change.operation {
        0 => {
            Entry::new(key, now.plus(Duration::from_secs(change.seconds.into())), &text::clean(change.reason))
        }
        1 => Entry::deletion(key, now),
        _ => return None,
    };
    node.lists.take_from_mesh(color, entry, now);
    Some(())
}
