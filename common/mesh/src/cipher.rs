//! A packet is a nonce, a 16-byte tag, then the ciphertext. Nothing in it says which cipher it has.

use crypto_secretbox::aead::Aead;
use crypto_secretbox::{KeyInit, XSalsa20Poly1305};
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};

/// How many packets of a sender may overtake one before it counts as a repeat.
const WINDOW: u32 = 8192;
const MAX_SENDERS: usize = 4096;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Cipher {
    #[default]
    Secretbox,
    /// What weakforced's container images speak.
    ChaCha20,
}

impl Cipher {
    pub const ALL: [Self; 2] = [Self::Secretbox, Self::ChaCha20];

    pub fn name(self) -> &'static str {
        ["secretbox", "chacha20"][self as usize]
    }

    fn nonce_len(self) -> usize {
        [24, 12][self as usize]
    }

    /// The nonce and the message.
    pub(crate) fn open<'a>(self, key: &[u8; 32], packet: &'a [u8]) -> Option<(&'a [u8], Vec<u8>)> {
        let (nonce, sealed) = packet.split_at_checked(self.nonce_len())?;
        let message = match self {
            Self::Secretbox => XSalsa20Poly1305::new(key.into()).decrypt(nonce.into(), sealed).ok()?,
            Self::ChaCha20 => {
                let (tag, ciphertext) = sealed.split_first_chunk::<16>()?;
                let (nonce, mut message) =
                    (Nonce::try_assume_unique_for_key(nonce).ok()?, ciphertext.to_vec());
                chacha(key)
                    .open_in_place_separate_tag(nonce, Aad::empty(), (*tag).into(), &mut message, 0..)
                    .ok()?;
                message
            }
        };
        Some((nonce, message))
    }
}

fn chacha(key: &[u8; 32]) -> LessSafeKey {
    LessSafeKey::new(UnboundKey::new(&CHACHA20_POLY1305, key).expect("the key has the right length"))
}

/// Seals one run of packets. Its nonce starts random and counts up in the first four bytes.
pub struct Sealer {
    cipher: Cipher,
    key: [u8; 32],
    nonce: [u8; 24],
    sealed: u32,
}

impl Sealer {
    pub fn new(cipher: Cipher, key: [u8; 32]) -> Self {
        Self { cipher, key, nonce: [0; 24], sealed: 0 }
    }

    pub fn seal(&mut self, message: &[u8]) -> Vec<u8> {
        // At the start, and before the count comes round again.
        if self.sealed == 0 {
            getrandom::fill(&mut self.nonce).expect("the operating system provides random numbers");
        }
        self.sealed = self.sealed.wrapping_add(1);
        let counter = &mut self.nonce.as_chunks_mut().0[0];
        *counter = u32::from_be_bytes(*counter).wrapping_add(1).to_be_bytes();
        let nonce = &self.nonce[..self.cipher.nonce_len()];
        let sealed = match self.cipher {
            Cipher::Secretbox => XSalsa20Poly1305::new(&self.key.into()).encrypt(nonce.into(), message).ok(),
            Cipher::ChaCha20 => Nonce::try_assume_unique_for_key(nonce).ok().and_then(|nonce| {
                let mut ciphertext = message.to_vec();
                let tag = chacha(&self.key)
                    .seal_in_place_separate_tag(nonce, Aad::empty(), &mut ciphertext)
                    .ok()?;
                Some([tag.as_ref(), &ciphertext].concat())
            }),
        };
        [nonce, &sealed.expect("a message is far below the cipher's limit")].concat()
    }
}

/// One sender's newest count, and a ring of bits for those before it.
#[derive(Clone)]
struct Seen {
    newest: u32,
    bits: Box<[u64; WINDOW as usize / 64]>,
}

impl Seen {
    /// Returns what the bit was.
    fn set(&mut self, count: u32, value: bool) -> bool {
        let (word, mask) = (&mut self.bits[(count % WINDOW / 64) as usize], 1 << (count % 64));
        std::mem::replace(word, if value { *word | mask } else { *word & !mask }) & mask != 0
    }
}

/// Notices repeated packets. A sender is known by the part of its nonce that stays the same.
pub(crate) struct Repeats(quick_cache::unsync::Cache<Vec<u8>, Seen>);

impl Repeats {
    pub(crate) fn new() -> Self {
        Self(quick_cache::unsync::Cache::new(MAX_SENDERS))
    }

    pub(crate) fn is_new(&mut self, nonce: &[u8]) -> bool {
        let Some((count, sender)) = nonce.split_first_chunk() else { return false };
        let count = u32::from_be_bytes(*count);
        if !self.0.contains_key(sender) {
            self.0.insert(sender.to_vec(), Seen { newest: count, bits: Box::new([0; WINDOW as usize / 64]) });
        }
        let Some(mut seen) = self.0.get_mut(sender) else { return true };
        match count.wrapping_sub(seen.newest) {
            ahead @ 1..0x8000_0000 => {
                (0..ahead.min(WINDOW)).for_each(|back| _ = seen.set(count.wrapping_sub(back), false));
                seen.newest = count;
            }
            behind if behind.wrapping_neg() >= WINDOW => return false,
            _ => {}
        }
        !seen.set(count, true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_untouched_packet_opens_and_only_in_its_own_cipher() {
        for (cipher, other) in [(Cipher::Secretbox, Cipher::ChaCha20), (Cipher::ChaCha20, Cipher::Secretbox)]
        {
            let packet = Sealer::new(cipher, [1; 32]).seal(b"message");
            assert_eq!(cipher.open(&[1; 32], &packet).unwrap().1, b"message");
            assert!(other.open(&[1; 32], &packet).is_none() && cipher.open(&[2; 32], &packet).is_none());
            for at in 0..packet.len() {
                let mut touched = packet.clone();
                touched[at] ^= 1;
                assert!(
                    cipher.open(&[1; 32], &touched).is_none()
                        && cipher.open(&[1; 32], &packet[..at]).is_none()
                );
            }
        }
    }

    #[test]
    fn each_packet_passes_once_in_any_near_order() {
        let (mut random, mut repeats, mut passed) =
            (fastrand::Rng::with_seed(3), Repeats::new(), std::collections::HashSet::new());
        let nonce = |count: u32| [&count.to_be_bytes()[..], b"a sender"].concat();
        for step in 0..40_000u32 {
            let count = (u32::MAX - 20_000).wrapping_add(step).wrapping_sub(random.u32(..300));
            assert_eq!(repeats.is_new(&nonce(count)), passed.insert(count));
        }
        assert!(passed.into_iter().all(|count| !repeats.is_new(&nonce(count))));
    }
}
