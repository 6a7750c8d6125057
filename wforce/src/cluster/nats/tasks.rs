//! Starts a member's tasks.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use wforce_supervision::{Throttle, supervise};

use super::queries::{Query, Responder};
use super::state::Cluster;
use super::{counts, donors, heartbeat, lists, queries, streams};

/// On a thread of their own, so that a burst of updates delays no look-up or webhook. They connect after `delay`.
pub(crate) fn start<Q: Query>(
    cluster: Arc<Cluster>,
    responder: Responder<Q>,
    delay: Duration,
) -> std::io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    supervise::thread("cluster", move || {
        runtime.block_on(async {
            tokio::join!(
                work_on_the_bus(&cluster, responder, delay),
                bound_the_warmup(&cluster),
                log_drops(&cluster),
                keep_members(&cluster)
            );
        });
    })
}

fn spawn(name: &'static str, work: impl Future<Output = ()> + Send + 'static) {
    tokio::spawn(supervise::task(name, work));
}

async fn work_on_the_bus<Q: Query>(cluster: &Arc<Cluster>, responder: Responder<Q>, delay: Duration) {
    tokio::time::sleep(delay).await;
    let bus = cluster.keys.connect(&cluster.membership).await;
    cluster.bus.get_or_init(|| bus.clone());
    spawn("siblings' desks", queries::answer(cluster.clone(), bus.clone(), responder));
    spawn("reading counts", counts::read(cluster.clone(), bus.clone()));
    spawn("publishing counts", counts::publish(cluster.clone(), bus.clone()));
    spawn("reading lists", lists::read(cluster.clone(), bus.clone()));
    spawn("publishing lists", lists::publish(cluster.lists.clone(), bus.clone()));
    spawn("members", heartbeat::exchange(cluster.clone(), bus.clone()));
    spawn("snapshots", donors::serve(cluster.clone(), bus.clone()));
    spawn("stream sizes", streams::follow_traffic(cluster.clone(), bus.clone()));
    spawn("postponed queries", queries::send_postponed::<Q>(cluster.clone()));
    cluster.publisher.run(&bus).await;
}

/// Catching up may take as long as it needs, while it gets anywhere.
async fn bound_the_warmup(cluster: &Cluster) {
    let steps = || cluster.counts_reading.steps.load(Relaxed) + cluster.lists_reading.steps.load(Relaxed);
    let (mut last, mut moved) = (steps(), Instant::now());
    while !cluster.is_ready() {
        tokio::time::sleep(Duration::from_millis(20)).await;
        if std::mem::replace(&mut last, steps()) != last {
            moved = Instant::now();
        } else if moved.elapsed() > cluster.membership.warmup {
            tracing::warn!("serving without having caught up with the cluster");
            cluster.has_stopped_waiting.store(true, Relaxed);
            return;
        }
    }
    tracing::info!("caught up with the cluster {}", cluster.membership.bus.cluster);
}

async fn keep_members(cluster: &Arc<Cluster>) {
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        let cluster = cluster.clone();
        let _ = tokio::task::spawn_blocking(move || cluster.save_members()).await;
    }
}

async fn log_drops(cluster: &Cluster) {
    let (mut logged, log) = (0, Throttle::default());
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        let dropped = cluster.replica.journal.dropped();
        if std::mem::replace(&mut logged, dropped) < dropped {
            log.warn(format_args!(
                "the buffer for the bus is full; {dropped} updates so far count on this node only"
            ));
        }
    }
}
