//! A count-min sketch: the total (8 bytes), the number of rows (1 byte), then the counters (4 bytes each).
//!
//! A count is never too low. It is too high by more than e / columns of the total with a probability of
//! at most e^-rows: by default, by 1.1% of the total for 1.8% of values.

const HEADER: usize = 9;

pub(crate) fn new(rows: u8, columns: u16) -> Vec<u8> {
    let mut sketch = vec![0; HEADER + 4 * usize::from(rows) * usize::from(columns)];
    sketch[HEADER - 1] = rows;
    sketch
}

pub(crate) fn is_valid(sketch: &[u8]) -> bool {
    sketch.len() > HEADER && (sketch.len() - HEADER).is_multiple_of(4 * usize::from(sketch[HEADER - 1]))
}

/// The counter of `hash` in each row.
fn positions(sketch: &[u8], hash: u64) -> impl Iterator<Item = usize> + use<> {
    let rows = usize::from(sketch[HEADER - 1]);
    let columns = (sketch.len() - HEADER) / 4 / rows;
    (0..rows).map(move |row| {
        let mixed = xxhash_rust::xxh3::xxh3_64_with_seed(&hash.to_le_bytes(), row as u64);
        row * columns + (mixed % columns as u64) as usize
    })
}

pub(crate) fn add(sketch: &mut [u8], hash: u64, count: u32) {
    let total = total(sketch).saturating_add(count.into());
    sketch[..8].copy_from_slice(&total.to_le_bytes());
    for position in positions(sketch, hash) {
        let counter = &mut sketch[HEADER..].as_chunks_mut().0[position];
        *counter = u32::from_le_bytes(*counter).saturating_add(count).to_le_bytes();
    }
}

pub(crate) fn count(sketch: &[u8], hash: u64) -> u32 {
    let counters = sketch[HEADER..].as_chunks().0;
    positions(sketch, hash).map(|position| u32::from_le_bytes(counters[position])).min().unwrap_or(0)
}

pub(crate) fn total(sketch: &[u8]) -> i64 {
    i64::from_le_bytes(sketch.as_chunks().0[0])
}
