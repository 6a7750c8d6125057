//! Lets the abuse desk on one node see the traffic of all.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use serde::de::DeserializeOwned;
use wforce_bus::{Bus, Rejected};

use super::Cluster;
use super::members::{SILENT_AFTER, Status};
use crate::desk::{Activity, Question};
use crate::node::Node;

const PATIENCE: Duration = Duration::from_secs(1);

fn topic(origin: u64) -> String {
    format!("desk.{origin:x}")
}

pub(super) async fn answer(cluster: Arc<Cluster>, bus: Arc<Bus>, node: Arc<Node>) {
    let Ok(mut questions) = bus.subscribe(&topic(cluster.origin)).await else { return };
    while let Some(message) = questions.next().await {
        let content = message.content.as_deref().map_err(|why| *why);
        match content
            .and_then(|content| rmp_serde::from_slice::<Question>(content).map_err(|_| Rejected::Content))
        {
            Ok(question) => {
                let answer = rmp_serde::to_vec_named(&Activity::answer(&node, &question)).unwrap_or_default();
                let _ = bus.answer(message, &answer).await;
            }
            Err(why) => cluster.reject("desk", why),
        }
    }
}

impl Cluster {
    /// The answers, and the names of the members that gave none.
    pub(crate) async fn ask_siblings<A: DeserializeOwned>(
        &self,
        question: &Question,
    ) -> (Vec<A>, Vec<String>) {
        let question = &rmp_serde::to_vec_named(question).unwrap_or_default();
        let ask = |(Status { node, origin, .. }, silence): (Status, Duration)| async move {
            let Some(bus) = self.bus.get().filter(|_| silence < SILENT_AFTER) else { return Err(node) };
            let answer = bus.request(&topic(origin), question, PATIENCE).await;
            answer.ok().and_then(|answer| rmp_serde::from_slice(&answer).ok()).ok_or(node)
        };
        let (mut answers, mut silent) = (Vec::new(), Vec::new());
        for outcome in join_all(self.members.all().into_iter().map(ask)).await {
            outcome.map_or_else(|node| silent.push(node), |answer| answers.push(answer));
        }
        (answers, silent)
    }
}
