//! Enlarges a stream that its traffic has outgrown.

use std::time::{Duration, SystemTime};

use crate::{Bus, Error, Stream};

impl Bus {
    /// Doubles a stream's size, up to `most_bytes`, if it is nearly full with less than `span` of messages.
    /// Returns the new size. Only the server's refusal is an error: others report a server that is away.
    pub async fn enlarge_if_short(
        &self,
        stream: Stream,
        span: Duration,
        most_bytes: u64,
    ) -> Result<Option<u64>, Error> {
        let lookup =
            async { self.jetstream.get_stream(self.stream_name(stream)).await.map_err(Error::failed) };
        let Ok(found) = self.while_connected(lookup).await else { return Ok(None) };
        let (mut config, state) = (found.cached_info().config.clone(), &found.cached_info().state);
        let Ok(size) = u64::try_from(config.max_bytes) else { return Ok(None) };
        let held = SystemTime::from(state.first_timestamp).elapsed().unwrap_or_default();
        if state.bytes < size / 4 * 3 || held >= span || size >= most_bytes {
            return Ok(None);
        }
        let size = most_bytes.min(2 * size);
        config.max_bytes = size as i64;
        self.while_connected(async { self.jetstream.update_stream(config).await.map_err(Error::failed) })
            .await?;
        Ok(Some(size))
    }
}
