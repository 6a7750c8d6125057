//! Lets one node ask all the others something, as the desk does. What is asked is the caller's matter.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use serde::Serialize;
use serde::de::DeserializeOwned;
use wforce_bus::{Bus, Rejected};

use super::members::{SILENT_AFTER, Status};
use super::state::{Cluster, ClusterSlot};

pub(crate) trait Query: Clone + Serialize + DeserializeOwned + Send + Sync + 'static {
    type Answer: Default + Serialize + DeserializeOwned + Send;

    /// How long a node may take to answer.
    fn timeout(&self) -> Duration;
}

/// Answers for this node. It may block.
pub(crate) type Responder<Q> = Arc<dyn Fn(&Q) -> <Q as Query>::Answer + Send + Sync>;

async fn respond<Q: Query>(responder: &Responder<Q>, query: Q) -> Q::Answer {
    let responder = responder.clone();
    tokio::task::spawn_blocking(move || responder(&query)).await.unwrap_or_default()
}

fn topic(origin: u64) -> String {
    format!("desk.{origin:x}")
}

pub(super) async fn answer<Q: Query>(cluster: Arc<Cluster>, bus: Arc<Bus>, responder: Responder<Q>) {
    let Ok(mut queries) = bus.subscribe(&topic(cluster.origin)).await else { return };
    while let Some(message) = queries.next().await {
        let content = message.content.as_deref().map_err(|why| *why);
        match content.and_then(|content| rmp_serde::from_slice::<Q>(content).map_err(|_| Rejected::Content)) {
            Ok(query) => {
                let answer = rmp_serde::to_vec_named(&respond(&responder, query).await).unwrap_or_default();
                let _ = bus.answer(message, &answer).await;
            }
            Err(why) => cluster.reject("desk", why),
        }
    }
}

#[derive(Default)]
pub(crate) struct Gathered<A> {
    pub answers: Vec<A>,
    /// The names of the members that gave none.
    pub silent: Vec<String>,
}

/// Asks this node and its siblings.
pub(crate) async fn ask_all<Q: Query>(
    cluster: &ClusterSlot,
    responder: &Responder<Q>,
    query: &Q,
) -> Gathered<Q::Answer> {
    let mut gathered = Gathered::default();
    if let Some(cluster) = cluster.get() {
        let members = cluster.members.all();
        let asking = members.iter().map(|(member, silence)| ask(cluster, member, *silence, query));
        for ((member, _), answer) in members.iter().zip(join_all(asking).await) {
            match answer {
                Some(answer) => gathered.answers.push(answer),
                None => gathered.silent.push(member.node.clone()),
            }
        }
    }
    gathered.answers.push(respond(responder, query.clone()).await);
    gathered
}

async fn ask<Q: Query>(
    cluster: &Cluster,
    member: &Status,
    silence: Duration,
    query: &Q,
) -> Option<Q::Answer> {
    let bus = cluster.bus.get().filter(|_| silence < SILENT_AFTER)?;
    let request = rmp_serde::to_vec_named(query).ok()?;
    let answer = bus.request(&topic(member.origin), &request, query.timeout()).await.ok()?;
    rmp_serde::from_slice(&answer).ok()
}
