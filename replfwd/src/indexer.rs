//! Gathers events into bulk requests for a search server.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use wforce_model::Timestamp;
use wforce_search::{Document, Error, Search, SearchSettings, Stored};
use wforce_supervision::{Backoff, Outage};
use wforce_webhook::Delivery;

const MAX_BULK_BYTES: usize = 4 << 20;
/// Events gather this long when there are few.
const GATHER: Duration = Duration::from_millis(50);
const RETRY: Backoff = Backoff::from_millis(100, 3200);
const CLEAN_UP_PERIOD: Duration = Duration::from_secs(3600);

type Waiting = (Document, oneshot::Sender<Result<(), String>>);

pub(crate) struct Indexer {
    settings: SearchSettings,
    /// The feed bounds what waits here.
    queue: mpsc::UnboundedSender<Waiting>,
}

impl Indexer {
    /// Also returns the work of writing, which never ends.
    pub(crate) fn new(
        name: &str,
        settings: SearchSettings,
    ) -> Result<(Self, impl Future<Output = ()> + use<>), Error> {
        let (search, (queue, waiting)) = (Search::new(settings.clone())?, mpsc::unbounded_channel());
        let [writing, cleaning] = ["writing to", "removing old indices from"]
            .map(|work| Outage::of(format!("{work} Elasticsearch ({name})")));
        let work = async move {
            tokio::join!(write(&search, waiting, &writing), clean_up(&search, &cleaning));
        };
        Ok((Self { settings, queue }, work))
    }

    /// An error says why the server will never take it.
    pub(crate) async fn index(&self, delivery: &Delivery) -> Result<(), String> {
        let document =
            Document::new(&self.settings, &delivery.id, &delivery.body).map_err(|error| error.to_string())?;
        let (done, outcome) = oneshot::channel();
        let _ = self.queue.send((document, done));
        match outcome.await {
            Ok(outcome) => outcome,
            // We are being stopped, and the event must stay unfinished.
            Err(_) => std::future::pending().await,
        }
    }
}

async fn write(search: &Search, mut arrivals: mpsc::UnboundedReceiver<Waiting>, outage: &Outage) {
    let (mut waiting, mut max_bytes, mut failures) = (VecDeque::<Waiting>::new(), MAX_BULK_BYTES, 0);
    let mut has_template = false;
    loop {
        // Again after any failure, as the server may be a new one.
        let installed = if has_template { Ok(()) } else { search.install_template().await };
        if waiting.is_empty() && installed.is_ok() {
            outage.worked();
            let Some(first) = arrivals.recv().await else { return };
            waiting.push_back(first);
            if arrivals.len() < 1000 {
                tokio::time::sleep(GATHER).await;
            }
        }
        waiting.extend(std::iter::from_fn(|| arrivals.try_recv().ok()));
        let outcome = match installed {
            Ok(()) => write_some(search, &mut waiting, &mut max_bytes).await,
            Err(error) => Err(error.to_string()),
        };
        outage.note(&outcome);
        has_template = outcome.is_ok();
        failures = if outcome.is_ok() { 0 } else { u32::saturating_add(failures, 1) };
        if failures > 0 {
            tokio::time::sleep(RETRY.after_failures(failures)).await;
        }
    }
}

/// What is not stored yet goes to the back, so that it holds up nothing else.
async fn write_some(
    search: &Search,
    waiting: &mut VecDeque<Waiting>,
    max_bytes: &mut usize,
) -> Result<(), String> {
    let mut bytes = 0;
    let fits = |document: &&Document| {
        let is_first = bytes == 0;
        bytes += document.lines().len();
        is_first || bytes <= *max_bytes
    };
    let documents: Vec<_> = waiting.iter().map(|(document, _)| document).take_while(fits).collect();
    let outcomes = match search.write(&documents).await {
        Ok(outcomes) => outcomes,
        Err(error @ Error::TooLarge) if documents.len() == 1 => vec![Stored::Never(error.to_string())],
        Err(Error::TooLarge) => {
            *max_bytes = documents.iter().map(|document| document.lines().len()).sum::<usize>() / 2;
            Vec::new()
        }
        Err(error) => return Err(error.to_string()),
    };
    let mut result = Ok(());
    for (outcome, (document, done)) in
        outcomes.iter().zip(waiting.drain(..outcomes.len()).collect::<Vec<_>>())
    {
        match outcome {
            Stored::Yes => drop(done.send(Ok(()))),
            Stored::Never(why) => drop(done.send(Err(why.clone()))),
            Stored::NotYet(why) => {
                waiting.push_back((document, done));
                result = Err(why.clone());
            }
        }
    }
    result
}

async fn clean_up(search: &Search, outage: &Outage) {
    loop {
        let removed = search.remove_old_indices(Timestamp::now()).await;
        outage.note(&removed);
        removed.iter().flatten().for_each(|name| tracing::info!("removed the old index {name}"));
        tokio::time::sleep(if removed.is_ok() { CLEAN_UP_PERIOD } else { Duration::from_secs(10) }).await;
    }
}
