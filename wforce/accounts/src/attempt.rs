//! A login attempt, reduced to what a record compares.

use std::num::NonZeroU32;

use wforce_model::Login;
use xxhash_rust::xxh3::xxh3_64;

use crate::{Address, Millis};

/// Devices are told apart by this much of their names.
const DEVICE_NAME_BYTES: usize = 256;

/// What `pwhash` says about the password, by the SASL mechanism in `attrs.mech`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mechanism {
    /// Each password has its own hash.
    Plain,
    /// OAuth. Each token has its own hash in `allow`, but Dovecot reports all failed ones under one.
    Token,
    /// CRAM-MD5, SCRAM and the like never show the service a password, so every guess has the same hash.
    Hashed,
    /// The service has not said.
    Unknown,
}

impl Mechanism {
    pub fn of(login: &Login<'_>) -> Self {
        let name = login.attrs.get("mech").unwrap_or("");
        let is_one_of = |names: [&str; 2]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
        if name.is_empty() {
            Self::Unknown
        } else if is_one_of(["XOAUTH2", "OAUTHBEARER"]) {
            Self::Token
        } else if is_one_of(["PLAIN", "LOGIN"]) && !login.pwhash.is_empty() {
            Self::Plain
        } else {
            Self::Hashed
        }
    }

    /// Whether a hash that comes again is surely the same password.
    pub fn tells_passwords_apart(self) -> bool {
        matches!(self, Self::Plain | Self::Token)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Attempt<'a> {
    pub at: Millis,
    pub address: Address,
    /// The address's AS number, if the site has a database of them.
    pub provider: Option<NonZeroU32>,
    pub mechanism: Mechanism,
    /// A hash of `pwhash`.
    pub password: u32,
    /// False if all passwords look alike, so that only their sessions tell two guesses apart.
    pub shows_password: bool,
    pub(crate) session_id: &'a str,
    pub(crate) protocol: &'a str,
    pub(crate) device_id: &'a str,
}

pub(crate) fn short_hash(text: &str) -> u32 {
    xxh3_64(text.as_bytes()) as u32
}

impl<'a> Attempt<'a> {
    pub fn of(login: &'a Login<'_>) -> Self {
        let mechanism = Mechanism::of(login);
        Self {
            at: login.t.into(),
            address: login.remote.into(),
            provider: None,
            mechanism,
            password: short_hash(&login.pwhash),
            shows_password: mechanism != Mechanism::Hashed && !login.pwhash.is_empty(),
            session_id: &login.session_id,
            protocol: &login.protocol,
            device_id: &login.device_id,
        }
    }

    /// Stands for the mail program or browser. Its version is left out, so that an update is no new device.
    pub(crate) fn device(&self) -> [u8; 4] {
        let name = self.device_id.bytes().filter(|byte| !byte.is_ascii_digit() && *byte != b'.');
        let (mut bytes, mut len) = ([0; DEVICE_NAME_BYTES], 0);
        for (place, byte) in bytes.iter_mut().zip(self.protocol.bytes().chain([b' ']).chain(name)) {
            *place = byte;
            len += 1;
        }
        (xxh3_64(&bytes[..len]) as u32).to_le_bytes()
    }
}

#[test]
fn an_update_is_the_same_device_and_another_program_is_not() {
    let device = |protocol: &'static str, name: &'static str| {
        let bare = Login::bare("ann", [192, 0, 2, 1].into(), wforce_model::Timestamp(0));
        Attempt::of(&Login { protocol: protocol.into(), device_id: name.into(), ..bare }).device()
    };
    assert_eq!(device("imap", "Thunderbird 9.1"), device("imap", "Thunderbird 140.0.2"));
    assert_ne!(device("imap", "Thunderbird 9.1"), device("imap", "Outlook 9.1"));
    assert_ne!(device("imap", ""), device("smtp", ""));
}
