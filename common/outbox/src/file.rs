//! The outbox as bytes. Each message is a MessagePack array of a CRC-32 and the bytes that it covers. Those are an
//! array of the receiver's name and the message.

use std::io::{self, BufRead, Write};

use bytes::Bytes;

use crate::{Limits, Message, Outbox};

fn damage(cause: impl ToString) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.to_string())
}

impl Outbox {
    /// The line that goes in front.
    pub const HEADER: &str = "wforce outbox 1";

    pub fn write_messages(&self, out: &mut dyn Write) -> io::Result<()> {
        for (receiver, queue) in self.queues() {
            for (_, message) in queue.iter() {
                let record =
                    Bytes::from(rmp_serde::to_vec_named(&(&receiver, message)).map_err(io::Error::other)?);
                out.write_all(
                    &rmp_serde::to_vec(&(crc32fast::hash(&record), record)).map_err(io::Error::other)?,
                )?;
            }
        }
        Ok(())
    }

    /// Adds the messages up to the first damage. With `pauses`, a queue that gets a personal one delivers nothing
    /// until [`Outbox::resume`], so that an erasure which we have missed can reach it first.
    pub fn read_messages(&self, mut input: impl BufRead, pauses: bool) -> io::Result<()> {
        while !input.fill_buf()?.is_empty() {
            let (checksum, record): (u32, Bytes) = rmp_serde::from_read(&mut input).map_err(damage)?;
            if checksum != crc32fast::hash(&record) {
                return Err(damage("a checksum is wrong"));
            }
            let (receiver, message): (String, Message) = rmp_serde::from_slice(&record).map_err(damage)?;
            let queue = self.queue(&receiver);
            if pauses && message.is_personal {
                queue.is_paused.send_replace(true);
            }
            queue.push(message, Limits::NONE);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Priority;

    #[test]
    fn messages_come_back_as_they_were_up_to_any_damage() {
        let (outbox, mut bytes) = (Outbox::default(), Vec::new());
        let messages =
            [Priority::High, Priority::Low].map(|it| Message::new("test", it, vec![0xff; 9].into()));
        messages.iter().for_each(|message| _ = outbox.queue("hook").push(message.clone(), Limits::NONE));
        outbox.write_messages(&mut bytes).unwrap();
        let read = |bytes: &[u8]| {
            let outbox = Outbox::default();
            let is_whole = outbox.read_messages(bytes, false).is_ok();
            (is_whole, Vec::from_iter(outbox.queue("hook").iter().map(|(_, message)| message)))
        };
        assert_eq!(read(&bytes), (true, messages.to_vec()));
        assert_eq!(read(&bytes[..bytes.len() - 1]), (false, messages[..1].to_vec()));
        *bytes.last_mut().unwrap() = 0;
        assert_eq!(read(&bytes), (false, messages[..1].to_vec()));
    }
}
