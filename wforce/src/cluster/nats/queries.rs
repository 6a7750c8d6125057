//! Lets one node ask all the others something, as the desk does. What is asked is the caller's matter.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use serde::Serialize;
use serde::de::DeserializeOwned;
use wforce_bus::{Bus, Rejected};
use wforce_outbox::{Limits, Message, Priority};

use super::members::{SILENT_AFTER, Status};
use super::state::{Cluster, ClusterSlot};

const POSTPONED_PERIOD: Duration = Duration::from_secs(1);
const MAX_POSTPONED: Limits = Limits { len: 50_000, bytes: 16 << 20 };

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

/// Leaves a query in the outbox for a node that has not answered it. False if there is no room.
pub(crate) fn postpone<Q: Query>(cluster: &Cluster, node: &str, query: &Q) -> bool {
    let Ok(request) = rmp_serde::to_vec_named(query) else { return false };
    let message = Message::new(node.to_owned(), Priority::High, request.into());
    cluster.postponed.push(message, MAX_POSTPONED).number.is_some()
}

/// Gives the siblings time to see that this node is back, and to send what they have kept for it.
pub(crate) async fn wait_for_postponed_queries(cluster: &Cluster) {
    while !cluster.is_ready() {
        tokio::time::sleep(POSTPONED_PERIOD / 10).await;
    }
    tokio::time::sleep(POSTPONED_PERIOD * 5).await;
}

/// Never returns.
pub(super) async fn send_postponed<Q: Query>(cluster: Arc<Cluster>) {
    loop {
        tokio::time::sleep(POSTPONED_PERIOD).await;
        let members = cluster.members.all();
        for (number, message) in cluster.postponed.iter() {
            let member =
                members.iter().filter(|(it, _)| it.node == message.name).min_by_key(|(_, silence)| *silence);
            let is_done = match (member, rmp_serde::from_slice::<Q>(&message.body)) {
                (Some((member, silence)), Ok(query)) => {
                    ask(&cluster, member, *silence, &query).await.is_some()
                }
                // The node has been retired.
                _ => true,
            };
            if is_done {
                cluster.postponed.remove(number);
            }
        }
    }
}
