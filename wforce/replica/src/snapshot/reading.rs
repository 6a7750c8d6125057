use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use wforce_model::Timestamp;
use wforce_stats::{Framing, Layout};

use super::frame::{Frame, HEADER_1, HEADER_2, damage, read_frame};
use crate::loaded::Loaded;
use crate::{Batch, NamedDb};

/// What a key takes at the least, for not making more room than the memory allows.
const SMALLEST_KEY_BYTES: usize = 64;
/// Keys are shed while they are read, in steps of this share of the memory.
const SHEDDING_STEP: usize = 16;

pub struct Read {
    pub loaded: Loaded,
    /// Where the last whole section ends, if more can be added there. That is not so in version 1.
    pub end: Option<u64>,
    /// Why the sections after that were passed over, unless they were only cut short, as by a crash.
    pub damage: Option<io::Error>,
    /// How many keys did not fit.
    pub shed: usize,
}

struct Reader<'a> {
    databases: &'a [NamedDb],
    framing: Framing,
    max_bytes: usize,
    now: Timestamp,
    loaded: Loaded,
    /// The twin whose keys come next, and their layout.
    current: Option<(usize, Layout)>,
    /// What was pending at the checkpoint before the last, by origin and number.
    earlier: HashMap<(u64, u64), Arc<Batch>>,
    shed: usize,
}

impl Reader<'_> {
    fn take(&mut self, frame: Frame<'_>) -> io::Result<()> {
        match frame {
            Frame::Checkpoint(checkpoint) => {
                self.loaded.checkpoint = Some(checkpoint);
                self.earlier =
                    self.loaded.pending.drain(..).map(|batch| ((batch.origin, batch.seq), batch)).collect();
            }
            Frame::StillPending { origin, seq } => {
                let batch = self
                    .earlier
                    .remove(&(origin, seq))
                    .ok_or_else(|| damage("a pending batch is missing"))?;
                self.loaded.pending.push(batch);
            }
            Frame::Pending(mut batch) => {
                self.loaded.pending.push(Batch::take(&mut batch).map_err(damage)?.into())
            }
            Frame::Database { name, layout, keys } => {
                self.current = self.twin_for(name, keys).map(|twin| (twin, layout))
            }
            Frame::Keys(chunk) => {
                if let Some((twin, layout)) = &self.current {
                    let importer = self.loaded.twins[*twin].1.importer(layout).in_bulk(self.framing);
                    importer.import(chunk, self.now).map_err(damage)?;
                    self.hold_within_memory();
                }
            }
            Frame::End => {}
        }
        Ok(())
    }

    fn twin_for(&mut self, name: &str, keys: usize) -> Option<usize> {
        let Loaded { twins, unknown, .. } = &mut self.loaded;
        if let Some(place) = twins.iter().position(|(live, _)| live.name == name) {
            return Some(place);
        }
        let Some(live) = self.databases.iter().find(|database| database.name == name) else {
            if !unknown.iter().any(|known| known == name) {
                unknown.push(name.to_owned());
            }
            return None;
        };
        let twin = live.counts.empty_twin();
        twin.reserve(keys.min(self.max_bytes / SMALLEST_KEY_BYTES / 4));
        twins.push((live.clone(), twin.into()));
        Some(twins.len() - 1)
    }

    fn hold_within_memory(&mut self) {
        let twins: Vec<_> = self.loaded.twins.iter().map(|(_, twin)| &**twin).collect();
        if twins.iter().map(|twin| twin.bytes()).sum::<usize>() > self.max_bytes {
            self.shed += wforce_stats::shed(&twins, self.max_bytes - self.max_bytes / SHEDDING_STEP)
                .iter()
                .sum::<usize>();
        }
    }

    /// Returns its length.
    fn first_section(&mut self, input: &mut impl io::Read) -> io::Result<u64> {
        let (mut len, mut bytes) = (0, Vec::new());
        loop {
            len += read_frame(input, &mut bytes)?;
            match Frame::parse(&bytes)? {
                Frame::End => return Ok(len),
                frame => self.take(frame)?,
            }
        }
    }

    /// Takes nothing of a section that cannot be read to its end.
    fn further_section(&mut self, input: &mut impl io::Read) -> io::Result<u64> {
        let (mut len, mut frames) = (0, Vec::new());
        loop {
            let mut bytes = Vec::new();
            len += read_frame(input, &mut bytes)?;
            if matches!(Frame::parse(&bytes)?, Frame::End) {
                break;
            }
            frames.push(bytes);
        }
        // A section with none was written outside the cluster, so the counts have left its log.
        self.loaded.checkpoint = None;
        frames.iter().try_for_each(|bytes| self.take(Frame::parse(bytes)?)).map(|()| len)
    }
}

/// Changes nothing in `databases`.
pub fn read(input: impl io::Read, databases: &[NamedDb], now: Timestamp) -> io::Result<Loaded> {
    read_within(input, databases, usize::MAX, now).map(|read| read.loaded)
}

/// The same in about `max_bytes` of memory. An error of the kind `Unsupported` means a later version, and `InvalidData`
/// or `UnexpectedEof` mean damage.
pub fn read_within(
    mut input: impl io::Read,
    databases: &[NamedDb],
    max_bytes: usize,
    now: Timestamp,
) -> io::Result<Read> {
    let mut header = [0; HEADER_1.len()];
    input.read_exact(&mut header)?;
    let framing = match &header {
        HEADER_1 => Framing::Fixed,
        HEADER_2 => Framing::Short,
        [start @ .., b'3'..=b'9', _] if HEADER_1.starts_with(start) => {
            return Err(io::Error::new(io::ErrorKind::Unsupported, "a later version has written it"));
        }
        _ => return Err(damage("its first line is wrong")),
    };
    let mut reader = Reader {
        databases,
        framing,
        max_bytes,
        now,
        loaded: Loaded::default(),
        current: None,
        earlier: HashMap::new(),
        shed: 0,
    };
    let mut end = header.len() as u64 + reader.first_section(&mut input)?;
    let damage = loop {
        match reader.further_section(&mut input) {
            Ok(len) => end += len,
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => break None,
            Err(error) if error.kind() == io::ErrorKind::InvalidData => break Some(error),
            Err(error) => return Err(error),
        }
    };
    let Reader { loaded, shed, .. } = reader;
    loaded.twins.iter().for_each(|(_, twin)| twin.count_holders());
    Ok(Read { loaded, end: (framing == Framing::Short).then_some(end), damage, shed })
}
