//! Snapshots, for the state folder and for siblings.
//!
//! A line with the format's version, then frames, each as its length (4 bytes, little-endian), its CRC-32 (4) and
//! MessagePack. `End` closes a section, so one that was cut short is noticed. The first section has every key. Each
//! further one has the keys that changed since, and counts only if it is whole. Version 1 has one section.

mod frame;
mod reading;
mod writing;

pub use reading::{Read, read, read_within};
pub use writing::{Changes, Copier, SavedBatches, start_saving, write};

pub use crate::loaded::Loaded;
