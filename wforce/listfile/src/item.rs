//! What the caller gives and gets.

use ipnet::IpNet;
use wforce_model::{KeyKind, Timestamp};

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub now: Timestamp,
    /// A feed has only addresses, so any login is a mistake.
    pub is_feed: bool,
    /// Takes private, reserved and very wide networks too.
    pub keeps_reserved: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Item {
    pub line: u32,
    pub kind: KeyKind,
    /// `address::UNKNOWN` if the kind has no address.
    pub network: IpNet,
    /// The login or JA3 hash; empty if the kind has neither.
    pub name: String,
    pub expires: Option<Timestamp>,
    pub reason: Option<String>,
}
