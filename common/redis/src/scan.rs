//! Finds keys by a pattern, on every master.

use std::collections::BTreeMap;

use redis::cluster_routing::{Route, RoutingInfo, SingleNodeRoutingInfo, Slot, SlotAddr};
use redis::{Cmd, RedisResult, Value, cmd, from_redis_value, pipe};

use crate::connection::Connection;
use crate::link::{Error, Link};

pub struct Scan<'a> {
    link: &'a Link,
    pattern: String,
    keys_a_call: usize,
    /// One slot of each master that is yet to be finished. The last is under way.
    slots: Vec<u16>,
    cursor: u64,
}

async fn run_at(connection: Connection, slot: u16, command: Cmd) -> RedisResult<Value> {
    match (connection, Slot::new(slot)) {
        (Connection::Cluster(mut cluster), Some(slot)) => {
            let route = SingleNodeRoutingInfo::SpecificNode(Route::with_slot(slot, SlotAddr::Master));
            cluster.route_command(command, RoutingInfo::SingleNode(route)).await?.extract_error()
        }
        (mut connection, _) => command.query_async(&mut connection).await,
    }
}

impl Link {
    pub async fn scan(&self, pattern: &str, keys_a_call: usize) -> Result<Scan<'_>, Error> {
        let slots = if self.is_cluster() { self.slot_of_each_master().await? } else { vec![0] };
        Ok(Scan { link: self, pattern: pattern.into(), keys_a_call, slots, cursor: 0 })
    }

    async fn slot_of_each_master(&self) -> Result<Vec<u16>, Error> {
        let (ranges,): (Vec<Vec<Value>>,) = self.run(pipe().cmd("CLUSTER").arg("SLOTS")).await?;
        let by_master = ranges.iter().filter_map(|range| match &range[..] {
            [Value::Int(first), _, master, ..] => Some((format!("{master:?}"), *first as u16)),
            _ => None,
        });
        Ok(by_master.collect::<BTreeMap<_, _>>().into_values().collect())
    }
}

impl Scan<'_> {
    /// Some keys, perhaps none. `None` at the end.
    pub async fn next_keys(&mut self) -> Result<Option<Vec<Vec<u8>>>, Error> {
        let Some(&slot) = self.slots.last() else { return Ok(None) };
        let mut command = cmd("SCAN");
        command.arg(self.cursor).arg(("MATCH", &self.pattern, "COUNT", self.keys_a_call));
        let asking =
            |connection| async move { Ok(from_redis_value(run_at(connection, slot, command).await?)?) };
        let keys;
        (self.cursor, keys) = self.link.with_connection(asking).await?;
        if self.cursor == 0 {
            self.slots.pop();
        }
        Ok(Some(keys))
    }
}
