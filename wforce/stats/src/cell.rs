//! One field of one key in one window. Snapshots store cells as they are, so this layout is a stored format.
//!
//! A cell is its field (1 byte), its form (1), the length of its data (2), its window (4), then the data.
//! Numbers are little-endian. The outcome never depends on the order of additions.

use std::borrow::Cow;

use crate::{Accuracy, EXACT_VALUES, FieldKind, Member, countmin, hll};

pub(crate) const HEADER: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// An i64.
    Sum = 0,
    /// Sorted hashes of 8 bytes.
    Members = 1,
    Registers = 2,
    /// Hashes of 8 bytes, sorted, each with a count of 4.
    Counts = 3,
    Sketch = 4,
    /// See `packed`. It holds several fields and windows.
    Packed = 5,
    /// See `document`. It is its record's only cell and has all the rest, so it can be of any length.
    Document = 6,
}

impl Form {
    const ALL: [Self; 7] =
        [Self::Sum, Self::Members, Self::Registers, Self::Counts, Self::Sketch, Self::Packed, Self::Document];
}

#[derive(Clone, Copy)]
pub(crate) struct Cell<'a> {
    pub field: u8,
    pub form: Form,
    pub window: u32,
    pub data: &'a [u8],
}

impl<'a> Cell<'a> {
    /// Takes the first cell off `bytes`.
    pub(crate) fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let (&[field, form, len_low, len_high, ref window @ ..], rest) =
            bytes.split_first_chunk::<HEADER>()?;
        let form = *Form::ALL.get(usize::from(form))?;
        let len =
            if form == Form::Document { rest.len() } else { u16::from_le_bytes([len_low, len_high]).into() };
        let (data, rest) = rest.split_at_checked(len)?;
        *bytes = rest;
        Some(Self { field, form, window: u32::from_le_bytes(*window), data })
    }

    pub(crate) fn size(&self) -> usize {
        HEADER + self.data.len()
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&[self.field, self.form as u8]);
        out.extend_from_slice(&(self.data.len() as u16).to_le_bytes());
        out.extend_from_slice(&self.window.to_le_bytes());
        out.extend_from_slice(self.data);
    }

    /// Whether a cell from outside is safe to use in a field of this kind.
    pub(crate) fn is_valid_for(&self, kind: FieldKind) -> bool {
        let len = self.data.len();
        match (kind, self.form) {
            (FieldKind::Int, Form::Sum) => len == 8,
            (FieldKind::Hll, Form::Members) => len.is_multiple_of(8) && len / 8 <= EXACT_VALUES,
            (FieldKind::Hll, Form::Registers) => {
                len >= 16 && len.is_power_of_two() && self.data.iter().all(|rank| *rank <= hll::MAX_RANK)
            }
            (FieldKind::CountMin, Form::Counts) => len.is_multiple_of(12) && len / 12 <= EXACT_VALUES,
            (FieldKind::CountMin, Form::Sketch) => countmin::is_valid(self.data),
            _ => false,
        }
    }

    /// Each value and its count. A sketch no longer knows its values.
    pub(crate) fn values(&self) -> Option<Vec<(Member, u32)>> {
        match self.form {
            Form::Members => Some(members(self.data).map(|hash| (Member(hash), 1)).collect()),
            Form::Counts => Some(counts(self.data).map(|(hash, count)| (Member(hash), count)).collect()),
            Form::Sum | Form::Registers | Form::Sketch | Form::Packed | Form::Document => None,
        }
    }

    /// The sum, or the count of `member`, or with no member the total count.
    fn amount(&self, member: Option<Member>) -> i64 {
        match (self.form, member) {
            (Form::Sum, _) => hash_of(self.data) as i64,
            (Form::Counts, _) => counts(self.data)
                .filter(|(hash, _)| member.is_none_or(|member| member.0 == *hash))
                .map(|(_, count)| i64::from(count))
                .sum(),
            (Form::Sketch, None) => countmin::total(self.data),
            (Form::Sketch, Some(member)) => countmin::count(self.data, member.0).into(),
            (Form::Members | Form::Registers | Form::Packed | Form::Document, _) => 0,
        }
    }
}

fn hash_of(entry: &[u8]) -> u64 {
    u64::from_le_bytes(entry.as_chunks().0[0])
}

fn members(data: &[u8]) -> impl Iterator<Item = u64> {
    data.chunks_exact(8).map(hash_of)
}

fn counts(data: &[u8]) -> impl Iterator<Item = (u64, u32)> {
    data.chunks_exact(12).map(|entry| (hash_of(entry), u32::from_le_bytes(entry.as_chunks().0[2])))
}

/// The form and data of a cell after its first addition. `buffer` holds the data.
pub(crate) fn first(kind: FieldKind, member: Member, amount: i64, buffer: &mut [u8; 12]) -> (Form, &[u8]) {
    let (form, head, len) = match kind {
        FieldKind::Int => (Form::Sum, amount as u64, 8),
        FieldKind::Hll => (Form::Members, member.0, 8),
        _ => (Form::Counts, member.0, 12),
    };
    buffer[..8].copy_from_slice(&head.to_le_bytes());
    buffer[8..].copy_from_slice(&as_count(amount).to_le_bytes());
    (form, &buffer[..len])
}

fn as_count(amount: i64) -> u32 {
    amount.clamp(0, u32::MAX.into()) as u32
}

/// Adds in place where that is possible, and otherwise returns the cell's new form and data.
pub(crate) fn add(
    form: Form,
    data: &mut [u8],
    Member(hash): Member,
    amount: i64,
    accuracy: impl FnOnce() -> Accuracy,
) -> Option<(Form, Vec<u8>)> {
    let count = as_count(amount);
    match form {
        Form::Sum => data.copy_from_slice(&(hash_of(data) as i64).saturating_add(amount).to_le_bytes()),
        Form::Packed | Form::Document => unreachable!("no field has a cell of this form"),
        Form::Registers => hll::insert(data, hash),
        Form::Sketch => countmin::add(data, hash, count),
        Form::Members => {
            let at = 8 * data.as_chunks::<8>().0.binary_search_by_key(&hash, |entry| hash_of(entry)).err()?;
            if data.len() < 8 * EXACT_VALUES {
                return Some((form, [&data[..at], &hash.to_le_bytes(), &data[at..]].concat()));
            }
            let mut registers = vec![0; 1 << accuracy().hll_bits];
            members(data).chain([hash]).for_each(|hash| hll::insert(&mut registers, hash));
            return Some((Form::Registers, registers));
        }
        Form::Counts => match data.as_chunks::<12>().0.binary_search_by_key(&hash, |entry| hash_of(entry)) {
            Ok(index) => {
                let counter = &mut data.as_chunks_mut().0[3 * index + 2];
                *counter = u32::from_le_bytes(*counter).saturating_add(count).to_le_bytes();
            }
            Err(index) if data.len() < 12 * EXACT_VALUES => {
                let (before, after) = data.split_at(12 * index);
                return Some((form, [before, &hash.to_le_bytes(), &count.to_le_bytes(), after].concat()));
            }
            Err(_) => {
                let Accuracy { rows, columns, .. } = accuracy();
                let mut sketch = countmin::new(rows, columns);
                counts(data)
                    .chain([(hash, count)])
                    .for_each(|(hash, count)| countmin::add(&mut sketch, hash, count));
                return Some((Form::Sketch, sketch));
            }
        },
    }
    None
}

/// What the cells of one field come to together.
pub(crate) fn combine<'a>(
    kind: FieldKind,
    cells: impl Iterator<Item = Cell<'a>> + Clone,
    member: Option<Member>,
) -> i64 {
    match kind {
        FieldKind::Hll => distinct(cells),
        _ => cells.map(|cell| cell.amount(member)).fold(0, i64::saturating_add),
    }
}

fn distinct<'a>(cells: impl Iterator<Item = Cell<'a>> + Clone) -> i64 {
    let (mut exact_cells, mut exact_members, mut smallest_sketch) = (0, 0, usize::MAX);
    for cell in cells.clone() {
        if cell.form == Form::Members {
            exact_cells += 1;
            exact_members += cell.data.len() / 8;
        } else {
            smallest_sketch = smallest_sketch.min(cell.data.len());
        }
    }
    if smallest_sketch < usize::MAX {
        let is_base = |cell: &Cell<'_>| cell.form != Form::Members && cell.data.len() == smallest_sketch;
        let base = cells.clone().find(is_base).map_or(&[][..], |cell| cell.data);
        let mut registers = Cow::Borrowed(base);
        for cell in cells.filter(|cell| !std::ptr::eq(cell.data, base)) {
            match cell.form {
                Form::Members => members(cell.data).for_each(|hash| hll::insert(registers.to_mut(), hash)),
                _ => hll::merge(registers.to_mut(), cell.data),
            }
        }
        // A sketch exists only past the exact range, so the count never falls back into it.
        (hll::estimate(&registers).round() as i64).max(EXACT_VALUES as i64 + 1)
    } else if exact_cells > 1 {
        let mut hashes = Vec::with_capacity(exact_members);
        cells.for_each(|cell| hashes.extend(members(cell.data)));
        hashes.sort_unstable();
        hashes.dedup();
        hashes.len() as i64
    } else {
        exact_members as i64
    }
}
