//! The console's protocol.
//!
//! Each side sends 24 random bytes. Then a message is a 2-byte big-endian length and a NaCl secretbox. A frame of
//! the greatest length says that the message goes on in the next, which only answers do.

use std::io;

use crypto_secretbox::aead::Aead;
use crypto_secretbox::{KeyInit, XSalsa20Poly1305};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::Key;
use crate::secret::random;

/// The most text in one frame.
pub(super) const FULL_FRAME: usize = u16::MAX as usize - XSalsa20Poly1305::TAG_SIZE;

struct Nonce([u8; 24]);

impl Nonce {
    fn from_halves(first: &[u8; 24], second: &[u8; 24]) -> Self {
        Self(std::array::from_fn(|index| if index < 12 { first[index] } else { second[index] }))
    }

    /// Counts up in the first four bytes.
    fn next(&mut self) -> crypto_secretbox::Nonce {
        let current = self.0.into();
        let counter = &mut self.0.as_chunks_mut().0[0];
        *counter = u32::from_be_bytes(*counter).wrapping_add(1).to_be_bytes();
        current
    }
}

pub struct Channel<S = TcpStream> {
    stream: S,
    cipher: XSalsa20Poly1305,
    sending: Nonce,
    receiving: Nonce,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Channel<S> {
    pub async fn as_client(mut stream: S, key: Key) -> io::Result<Self> {
        let (ours, mut theirs) = (random(), [0; 24]);
        stream.write_all(&ours).await?;
        stream.read_exact(&mut theirs).await?;
        Ok(Self::new(stream, key, &ours, &theirs))
    }

    pub async fn as_server(mut stream: S, key: Key) -> io::Result<Self> {
        let (ours, mut theirs) = (random(), [0; 24]);
        stream.read_exact(&mut theirs).await?;
        stream.write_all(&ours).await?;
        Ok(Self::new(stream, key, &ours, &theirs))
    }

    fn new(stream: S, key: Key, ours: &[u8; 24], theirs: &[u8; 24]) -> Self {
        let (sending, receiving) = (Nonce::from_halves(theirs, ours), Nonce::from_halves(ours, theirs));
        Self { stream, cipher: XSalsa20Poly1305::new(&key.0.into()), sending, receiving }
    }

    pub async fn send(&mut self, message: &[u8]) -> io::Result<()> {
        let frames = message.chunks_exact(FULL_FRAME);
        for frame in frames.clone().chain([frames.remainder()]) {
            let sealed = self
                .cipher
                .encrypt(&self.sending.next(), frame)
                .map_err(|_| io::Error::other("cannot seal"))?;
            self.stream.write_all(&[&(sealed.len() as u16).to_be_bytes(), &sealed[..]].concat()).await?;
        }
        Ok(())
    }

    pub async fn receive_frame(&mut self) -> io::Result<Vec<u8>> {
        let mut sealed = vec![0; self.stream.read_u16().await?.into()];
        self.stream.read_exact(&mut sealed).await?;
        let opened = self.cipher.decrypt(&self.receiving.next(), &sealed[..]);
        opened.map_err(|_| io::Error::new(io::ErrorKind::InvalidData, "a wrong key or junk"))
    }

    pub async fn receive_answer(&mut self) -> io::Result<Vec<u8>> {
        let mut answer = Vec::new();
        loop {
            let frame = self.receive_frame().await?;
            answer.extend_from_slice(&frame);
            if frame.len() < FULL_FRAME {
                return Ok(answer);
            }
        }
    }
}
