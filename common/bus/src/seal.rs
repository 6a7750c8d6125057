//! Every message is sealed: the format's version (1 byte), a random salt (16), then ChaCha20-Poly1305.
//!
//! Each message has a key of its own: the HMAC-SHA256, under the cluster key, of the version, the salt and what the
//! message is for. So no nonce can repeat, and a message cannot be moved to another stream or cluster.

use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};
use ring::hmac;

/// Covers what is inside the seal too.
const VERSION: u8 = 1;
const HEADER: usize = 17;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejected {
    #[error("it is junk, or sealed with another key")]
    Key,
    #[error("it is junk, or of an unknown format version")]
    Version,
    #[error("its content is malformed")]
    Content,
}

impl Rejected {
    pub const ALL: [Self; 3] = [Self::Key, Self::Version, Self::Content];

    pub fn name(self) -> &'static str {
        ["key", "version", "content"][self as usize]
    }
}

pub struct Opened {
    pub content: Vec<u8>,
    /// False if one of the other keys opened it.
    pub has_current_key: bool,
}

/// The first seals. All open, so that the key can change one node at a time.
#[derive(Clone, PartialEq, Eq)]
pub struct Keys(Vec<[u8; 32]>);

fn message_key(key: &[u8; 32], header: &[u8], purpose: &str) -> (LessSafeKey, Nonce) {
    let derived = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), &[header, purpose.as_bytes()].concat());
    let key =
        UnboundKey::new(&CHACHA20_POLY1305, derived.as_ref()).expect("a digest has the length of a key");
    (LessSafeKey::new(key), Nonce::assume_unique_for_key([0; 12]))
}

impl Keys {
    pub fn new(current: [u8; 32], others: &[[u8; 32]]) -> Self {
        Self([&[current], others].concat())
    }

    /// Tells the sealing key from others, and says nothing about it.
    pub(crate) fn fingerprint(&self) -> [u8; 8] {
        hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &self.0[0]), b"fingerprint").as_ref().as_chunks().0[0]
    }

    pub fn seal(&self, purpose: &str, content: &[u8]) -> Vec<u8> {
        let mut sealed = Vec::with_capacity(HEADER + content.len() + CHACHA20_POLY1305.tag_len());
        sealed.resize(HEADER, VERSION);
        getrandom::fill(&mut sealed[1..]).expect("the operating system provides random numbers");
        let (key, nonce) = message_key(&self.0[0], &sealed, purpose);
        sealed.extend_from_slice(content);
        let tag = key.seal_in_place_separate_tag(nonce, Aad::empty(), &mut sealed[HEADER..]);
        sealed.extend_from_slice(tag.expect("a message is far below the cipher's limit").as_ref());
        sealed
    }

    pub fn open(&self, purpose: &str, sealed: &[u8]) -> Result<Opened, Rejected> {
        let parts = sealed.split_at_checked(HEADER).filter(|(header, _)| header[0] == VERSION);
        let (header, body) = parts.ok_or(Rejected::Version)?;
        let opened = self.0.iter().enumerate().find_map(|(index, key)| {
            let ((key, nonce), mut content) = (message_key(key, header, purpose), body.to_vec());
            let len = key.open_in_place(nonce, Aad::empty(), &mut content).ok()?.len();
            content.truncate(len);
            Some(Opened { content, has_current_key: index == 0 })
        });
        opened.ok_or(Rejected::Key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_right_key_and_purpose_open_an_untouched_message() {
        let (old, new) = (Keys::new([1; 32], &[]), Keys::new([2; 32], &[[1; 32]]));
        let sealed = old.seal("a", b"content");
        let opened = new.open("a", &sealed).unwrap();
        assert_eq!((&opened.content[..], opened.has_current_key), (&b"content"[..], false));
        assert!(old.open("b", &sealed).is_err() && old.open("a", &new.seal("a", b"")).is_err());
        for at in 0..sealed.len() {
            let mut touched = sealed.clone();
            touched[at] ^= 1;
            assert!(old.open("a", &touched).is_err() && old.open("a", &sealed[..at]).is_err());
        }
    }
}
