//! weakforced's sibling mesh: updates in both directions, and the transfer of a whole state.

pub(crate) mod dump;
mod legacy_windows;
mod pieces;
mod receiving;
mod sending;
pub(crate) mod siblings;
mod transfer;
mod warm_up;

pub(crate) use receiving::Receiver;
pub(crate) use transfer::{Transfers, sync_dbs};
pub(crate) use warm_up::{WarmUp, sync_done};
