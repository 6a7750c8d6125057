//! What a database knows of a key.

use wforce_model::Timestamp;
use wforce_model::text::shorten;

use crate::packed::{Item, short_hash};
use crate::record::Record;
use crate::{Database, Field, FieldKind, MAX_KEY_LEN, Member, Span, cell};

/// A value in one window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Counted {
    pub member: Member,
    pub count: u32,
    /// The window's start.
    pub at: Timestamp,
}

/// What an item adds to a count.
fn amount_of(item: Item) -> u32 {
    if item.is_date { item.when } else { 1 }
}

impl Database {
    pub(crate) fn with_record<T>(&self, key: &[u8], look: impl FnOnce(&Record) -> T) -> Option<T> {
        if self.is_empty() {
            return None;
        }
        let key = &*shorten(key, MAX_KEY_LEN);
        let (hash, shard) = self.locate(key);
        shard.lock().slots.find(hash, |slot| slot.record.key() == key).map(|slot| look(&slot.record))
    }

    /// `None` unless the field is of that sort.
    fn read_holders(&self, key: &[u8], field: Field) -> Option<i64> {
        (field.kind == FieldKind::Holders).then(|| {
            let source = self.holders_source.read().upgrade();
            source.map_or(0, |source| source.totals.holders.count(short_hash(Member::of(key))) as i64)
        })
    }

    /// The sum, the number of different members, or the count of `member` (with none, the total).
    pub fn read(&self, key: &[u8], field: Field, member: Option<Member>, span: Span, now: Timestamp) -> i64 {
        let stored = || self.with_record(key, |record| self.value(record, field, member, span, now));
        self.read_holders(key, field).or_else(stored).unwrap_or(0)
    }

    /// Whether [`Database::read`] over all windows would be above any of these limits. Finds the key only once.
    /// A field of holders never is.
    pub fn is_above(
        &self,
        key: &[u8],
        mut limits: impl Iterator<Item = (Field, u64)>,
        now: Timestamp,
    ) -> bool {
        self.with_record(key, |record| {
            limits.any(|(field, limit)| {
                u64::try_from(self.value(record, field, None, Span::All, now))
                    .is_ok_and(|value| value > limit)
            })
        })
        .unwrap_or(false)
    }

    /// Lets `look` read any of the key's fields over all windows, and finds the key only once. It is not called for a
    /// key that has nothing.
    pub fn read_fields(&self, key: &[u8], now: Timestamp, look: impl FnOnce(&dyn Fn(Field) -> i64)) {
        self.with_record(key, |record| look(&|field| self.value(record, field, None, Span::All, now)));
    }

    /// Like [`Database::read`] over all windows, but `None` if none of them was written.
    pub fn read_if_written(&self, key: &[u8], field: Field, now: Timestamp) -> Option<i64> {
        if let Some(holders) = self.read_holders(key, field) {
            return (holders > 0).then_some(holders);
        }
        self.with_record(key, |record| {
            self.has_field(record, field, now).then(|| self.value(record, field, None, Span::All, now))
        })?
    }

    pub fn has_key(&self, key: &[u8]) -> bool {
        self.with_record(key, |_| ()).is_some()
    }

    /// The start of the oldest window in which the key has a count.
    pub fn oldest_window(&self, key: &[u8], now: Timestamp) -> Option<Timestamp> {
        let live = self.covered(Span::All, now);
        let oldest =
            |record: &Record| record.cells().map(|cell| cell.window).filter(|it| live.contains(it)).min();
        let window = self.with_record(key, oldest)??;
        Some(Timestamp::from_secs(u64::from(window) * u64::from(self.window_secs.get())))
    }

    /// A value for each window, newest first. Empty for a key with nothing in any window.
    pub fn read_windows(&self, key: &[u8], field: Field, member: Option<Member>, now: Timestamp) -> Vec<i64> {
        let live = self.covered(Span::All, now);
        self.with_record(key, |record| {
            let is_known = record.cells().any(|cell| live.contains(&cell.window))
                || record.items().any(|item| live.contains(&item.window(self.window_secs.get())));
            if is_known { self.values_by_window(record, field, member, now) } else { Vec::new() }
        })
        .unwrap_or_default()
    }

    /// What each window holds, or `None` if one of them has become a sketch.
    pub fn read_values(&self, key: &[u8], field: Field, now: Timestamp) -> Option<Vec<Counted>> {
        let window_secs = self.window_secs.get();
        let start_of = |window| Timestamp::from_secs(u64::from(window) * u64::from(window_secs));
        let read = |record: &Record| {
            let counted = |item: Item| Counted {
                member: item.member(),
                count: amount_of(item),
                at: start_of(item.window(window_secs)),
            };
            let mut all: Vec<_> = self.items_of(record, field, Span::All, now).map(counted).collect();
            for cell in record.cells_of(field, self.covered(Span::All, now)) {
                let at = start_of(cell.window);
                all.extend(cell.values()?.into_iter().map(|(member, count)| Counted { member, count, at }));
            }
            Some(all)
        };
        self.with_record(key, read).unwrap_or(Some(Vec::new()))
    }

    fn items_of<'a>(
        &self,
        record: &'a Record,
        field: Field,
        span: Span,
        now: Timestamp,
    ) -> impl Iterator<Item = Item> + use<'a> {
        let (first, last) = self.covered(span, now).into_inner();
        // A sibling whose clock is ahead moves a value to the next window, and it must not vanish from this one.
        let last = if matches!(span, Span::Window(1..)) { last } else { u32::MAX };
        let window_secs = self.window_secs.get();
        record
            .items()
            .filter(move |item| item.field == field.id && (first..=last).contains(&item.window(window_secs)))
    }

    fn value(
        &self,
        record: &Record,
        field: Field,
        member: Option<Member>,
        span: Span,
        now: Timestamp,
    ) -> i64 {
        if !field.is_packed() {
            return cell::combine(field.kind, record.cells_of(field, self.covered(span, now)), member);
        }
        let mut items = self.items_of(record, field, span, now);
        match member.map(short_hash) {
            Some(hash) => items.find(|item| item.hash == hash).map_or(0, amount_of).into(),
            None => items.map(amount_of).map(i64::from).sum(),
        }
    }

    pub(crate) fn has_field(&self, record: &Record, field: Field, now: Timestamp) -> bool {
        record.cells_of(field, self.covered(Span::All, now)).next().is_some()
            || self.items_of(record, field, Span::All, now).next().is_some()
    }

    pub(crate) fn values_by_window(
        &self,
        record: &Record,
        field: Field,
        member: Option<Member>,
        now: Timestamp,
    ) -> Vec<i64> {
        (0..self.windows()).map(|back| self.value(record, field, member, Span::Window(back), now)).collect()
    }
}
