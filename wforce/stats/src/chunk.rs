//! A chunk is a run of keys, each as its write number, the length of its record, and the record. A record with no
//! cells removes its key.

/// How a chunk writes the two numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// In 8 bytes and 4, little-endian.
    Fixed,
    /// As LEB128.
    Short,
}

fn put_short(chunk: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        chunk.push(number as u8 | 0x80);
        number >>= 7;
    }
    chunk.push(number as u8);
}

fn take_short(chunk: &mut &[u8]) -> Option<u64> {
    let len = 1 + chunk.iter().take(9).position(|byte| *byte < 0x80)?;
    Some(chunk.split_off(..len)?.iter().rev().fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
}

pub(crate) struct StoredKey<'a> {
    pub written: u64,
    pub key: &'a [u8],
    pub cells: &'a [u8],
}

impl Framing {
    pub(crate) fn put(self, chunk: &mut Vec<u8>, written: u64, record: &[u8]) {
        match self {
            Self::Fixed => {
                chunk.extend_from_slice(&written.to_le_bytes());
                chunk.extend_from_slice(&(record.len() as u32).to_le_bytes());
            }
            Self::Short => {
                put_short(chunk, written);
                put_short(chunk, record.len() as u64);
            }
        }
        chunk.extend_from_slice(record);
    }

    /// Takes the first key off a chunk.
    pub(crate) fn take<'a>(self, chunk: &mut &'a [u8]) -> Option<StoredKey<'a>> {
        let (written, len) = match self {
            Self::Fixed => (
                u64::from_le_bytes(chunk.split_off(..8)?.try_into().ok()?),
                u32::from_le_bytes(chunk.split_off(..4)?.try_into().ok()?).into(),
            ),
            Self::Short => (take_short(chunk)?, take_short(chunk)?),
        };
        let (key_len, record) = chunk.split_off(..usize::try_from(len).ok()?)?.split_first()?;
        let (key, cells) = record.split_at_checked((*key_len).into())?;
        // Leaves the write counter room to grow.
        (written < 1 << 63).then_some(StoredKey { written, key, cells })
    }
}
