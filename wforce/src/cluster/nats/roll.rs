//! Each node says how it is doing once a second, and at once when asked.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use wforce_bus::{Bus, Error, Rejected};

use super::members::Status;
use super::state::Cluster;

const TOPIC: &str = "members";
const PERIOD: Duration = Duration::from_secs(1);
/// How long a roll call waits for answers.
const ROLL_CALL: Duration = Duration::from_millis(250);

#[derive(Serialize, Deserialize)]
enum Message {
    RollCall { origin: u64 },
    Status(Box<Status>),
}

async fn send(bus: &Bus, message: &Message) -> Result<(), Error> {
    bus.broadcast(TOPIC, &rmp_serde::to_vec_named(message).map_err(|error| Error::Failed(error.to_string()))?)
        .await
}

pub(super) async fn call_the_roll(cluster: &Cluster, bus: &Bus) -> Result<(), Error> {
    send(bus, &Message::RollCall { origin: cluster.origin }).await?;
    tokio::time::sleep(ROLL_CALL).await;
    Ok(())
}

pub(super) async fn exchange(cluster: Arc<Cluster>, bus: Arc<Bus>) {
    let Ok(mut messages) = bus.subscribe(TOPIC).await else { return };
    for beat in 1.. {
        cluster.is_connected.store(bus.is_connected(), Relaxed);
        let status = Status { beat, ..cluster.status() };
        let ours = status.databases.clone();
        let _ = send(&bus, &Message::Status(status.into())).await;
        let next_beat = tokio::time::Instant::now() + PERIOD;
        while let Ok(Some(message)) = tokio::time::timeout_at(next_beat, messages.next()).await {
            match message
                .content
                .and_then(|content| rmp_serde::from_slice(&content).map_err(|_| Rejected::Content))
            {
                Ok(Message::RollCall { origin }) if origin != cluster.origin => break,
                Ok(Message::Status(status)) if status.origin != cluster.origin => {
                    cluster.members.hear(*status, &ours)
                }
                Ok(_) => {}
                Err(why) => cluster.reject(TOPIC, why),
            }
        }
    }
}
