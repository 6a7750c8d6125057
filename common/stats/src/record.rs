//! All that is known of one key, in one allocation: the key's length (1 byte), the key, then its cells.

use std::ops::RangeInclusive;

use crate::cell::{self, Cell};
use crate::{Accuracy, Field, Member};

#[derive(Clone)]
pub(crate) struct Record(Box<[u8]>);

impl Record {
    /// `key` must be at most [`crate::MAX_KEY_LEN`] long.
    pub(crate) fn new<'a>(key: &[u8], cells: impl Iterator<Item = Cell<'a>> + Clone) -> Self {
        let mut bytes =
            Vec::with_capacity(1 + key.len() + cells.clone().map(|cell| cell.size()).sum::<usize>());
        bytes.push(key.len() as u8);
        bytes.extend_from_slice(key);
        cells.for_each(|cell| cell.write(&mut bytes));
        Self(bytes.into_boxed_slice())
    }

    pub(crate) fn with_first(key: &[u8], field: Field, window: u32, member: Member, amount: i64) -> Self {
        let mut buffer = [0; 12];
        let (form, data) = cell::first(field.kind, member, amount, &mut buffer);
        Self::new(key, [Cell { field: field.id, form, window, data }].into_iter())
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn key(&self) -> &[u8] {
        &self.0[1..=usize::from(self.0[0])]
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.len() == 1 + self.key().len()
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = Cell<'_>> + Clone {
        let mut rest = &self.0[1 + self.key().len()..];
        std::iter::from_fn(move || Cell::take(&mut rest))
    }

    pub(crate) fn cells_of(
        &self,
        field: Field,
        windows: RangeInclusive<u32>,
    ) -> impl Iterator<Item = Cell<'_>> + Clone {
        self.cells().filter(move |cell| cell.field == field.id && windows.contains(&cell.window))
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&Cell<'_>) -> bool + Clone) {
        if !self.cells().all(|cell| keep(&cell)) {
            *self = Self::new(self.key(), self.cells().filter(keep));
        }
    }

    pub(crate) fn add(
        &mut self,
        field: Field,
        window: u32,
        member: Member,
        amount: i64,
        accuracy: impl FnOnce() -> Accuracy,
    ) {
        let mut start = 1 + self.key().len();
        let mut found = None;
        for cell in self.cells() {
            if cell.field == field.id && cell.window == window {
                found = Some((cell.form, cell.size()));
                break;
            }
            start += cell.size();
        }
        let Some((form, size)) = found else {
            let mut buffer = [0; 12];
            let (form, data) = cell::first(field.kind, member, amount, &mut buffer);
            return self.splice(start, start, Cell { field: field.id, form, window, data });
        };
        let data = &mut self.0[start + cell::HEADER..start + size];
        if let Some((form, data)) = cell::add(form, data, member, amount, accuracy) {
            self.splice(start, start + size, Cell { field: field.id, form, window, data: &data });
        }
    }

    fn splice(&mut self, start: usize, end: usize, cell: Cell<'_>) {
        let mut bytes = Vec::with_capacity(self.0.len() - (end - start) + cell.size());
        bytes.extend_from_slice(&self.0[..start]);
        cell.write(&mut bytes);
        bytes.extend_from_slice(&self.0[end..]);
        self.0 = bytes.into_boxed_slice();
    }
}
