//! All that is known of one key, in one allocation: the key's length (1 byte), the key, then its cells.

use std::cell::RefCell;
use std::ops::RangeInclusive;

use crate::cell::{self, Cell, Form};
use crate::packed::{self, Item, Items};
use crate::{Accuracy, Field, Member};

#[derive(Clone)]
pub(crate) struct Record(Box<[u8]>);

#[derive(Clone)]
pub(crate) struct Slot {
    pub record: Record,
    /// The number of the database's write that last touched this key.
    pub written: u64,
}

impl Record {
    /// `key` must be at most [`crate::MAX_KEY_LEN`] long. A packed cell must come first.
    pub(crate) fn new<'a>(key: &[u8], cells: impl Iterator<Item = Cell<'a>> + Clone) -> Self {
        let mut bytes =
            Vec::with_capacity(1 + key.len() + cells.clone().map(|cell| cell.size()).sum::<usize>());
        bytes.push(key.len() as u8);
        bytes.extend_from_slice(key);
        cells.for_each(|cell| cell.write(&mut bytes));
        Self(bytes.into_boxed_slice())
    }

    /// `cells` are the ordinary ones.
    pub(crate) fn with_items<'a>(
        key: &[u8],
        cells: impl Iterator<Item = Cell<'a>> + Clone,
        items: impl Iterator<Item = Item>,
        window_secs: u32,
    ) -> Self {
        thread_local!(static BUFFERS: RefCell<(Vec<Item>, Vec<u8>)> = RefCell::default());
        BUFFERS.with_borrow_mut(|(all_items, data)| {
            all_items.clear();
            all_items.extend(items);
            let packed = packed::pack(all_items, window_secs, data);
            Self::new(key, packed.into_iter().chain(cells.map(|cell| Cell { ..cell })))
        })
    }

    pub(crate) fn with_first(key: &[u8], field: Field, window: u32, member: Member, amount: i64) -> Self {
        let mut buffer = [0; 12];
        let (form, data) = cell::first(field.kind, member, amount, &mut buffer);
        Self::new(key, [Cell { field: field.id, form, window, data }].into_iter())
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn key(&self) -> &[u8] {
        &self.0[1..=usize::from(self.0[0])]
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.len() == 1 + self.key().len()
    }

    /// The packed cell if there is one, and the bytes of the others.
    fn parts(&self) -> (Option<Cell<'_>>, &[u8]) {
        let mut rest = &self.0[1 + usize::from(self.0[0])..];
        let is_packed = rest.get(1) == Some(&(Form::Packed as u8));
        (if is_packed { Cell::take(&mut rest) } else { None }, rest)
    }

    /// All but the packed one.
    pub(crate) fn cells(&self) -> impl Iterator<Item = Cell<'_>> + Clone {
        let (_, mut rest) = self.parts();
        std::iter::from_fn(move || Cell::take(&mut rest))
    }

    pub(crate) fn items(&self) -> Items<'_> {
        self.parts().0.map(Items::of).unwrap_or_default()
    }

    pub(crate) fn cells_of(
        &self,
        field: Field,
        windows: RangeInclusive<u32>,
    ) -> impl Iterator<Item = Cell<'_>> + Clone {
        self.cells().filter(move |cell| cell.field == field.id && windows.contains(&cell.window))
    }

    /// What is left of it, by each cell's and item's field and window. `None` if that is all of it.
    pub(crate) fn keeping(&self, keep: impl Fn(u8, u32) -> bool + Copy, window_secs: u32) -> Option<Self> {
        let keeps_cell = move |cell: &Cell<'_>| keep(cell.field, cell.window);
        let keeps_item = move |item: &Item| keep(item.field, item.window(window_secs));
        if self.cells().all(|cell| keeps_cell(&cell)) && self.items().all(|item| keeps_item(&item)) {
            return None;
        }
        Some(Self::with_items(
            self.key(),
            self.cells().filter(keeps_cell),
            self.items().filter(keeps_item),
            window_secs,
        ))
    }

    pub(crate) fn add(
        &mut self,
        field: Field,
        window: u32,
        member: Member,
        amount: i64,
        accuracy: impl FnOnce() -> Accuracy,
    ) {
        let mut start = self.0.len() - self.parts().1.len();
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
