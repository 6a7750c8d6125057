//! Keeps a connection, and opens another when it fails or its server is no longer the master.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use redis::{FromRedisValue, Pipeline, RedisError, RedisResult};
use tokio::sync::Mutex;
use tokio::time::timeout;
use wforce_supervision::Outage;

use crate::connection::{Connection, find_master};
use crate::target::{Node, Server, Target};

/// After a failure to connect, calls fail at once for this long, so that logins do not each wait for a dead server.
const PAUSE: Duration = Duration::from_millis(500);
/// An old master takes writes, which are then lost, until the sentinels get round to telling it.
const MASTER_CHECK_PERIOD: Duration = Duration::from_secs(1);
/// How a server says that it is not the one to ask.
const WRONG_SERVER: [&str; 4] = ["READONLY", "MASTERDOWN", "LOADING", "CLUSTERDOWN"];

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Unreachable(String),
    /// The server answered with an error.
    #[error("{0}")]
    Refused(String),
}

enum State {
    Closed,
    /// With the time it was opened, so that a late failure cannot close the connection's successor.
    Open(Instant, Connection),
    Failed(Instant, Error),
}

impl State {
    fn is_opened_at(&self, opened: Instant) -> bool {
        matches!(self, Self::Open(current, _) if *current == opened)
    }
}

pub struct Link {
    target: Target,
    state: Arc<Mutex<State>>,
    outage: Outage,
}

fn needs_new_connection(error: &RedisError) -> bool {
    let errors = error.clone().into_server_errors();
    let mut codes = errors.iter().flat_map(|errors| errors.iter()).map(|(_, error)| error.code());
    // A script passes the server's words on under its own code.
    let is_from_script = error.to_string().contains("read only replica");
    error.is_io_error()
        || error.is_unrecoverable_error()
        || is_from_script
        || codes.any(|code| WRONG_SERVER.contains(&code))
}

/// Ends with the connection.
async fn close_when_master_moves(state: Weak<Mutex<State>>, opened: Instant, target: Target, master: Node) {
    loop {
        tokio::time::sleep(MASTER_CHECK_PERIOD).await;
        let has_moved = find_master(&target).await.is_ok_and(|found| found != master);
        let Some(state) = state.upgrade() else { return };
        let mut state = state.lock().await;
        if !state.is_opened_at(opened) {
            return;
        }
        if has_moved {
            *state = State::Closed;
        }
    }
}

impl Link {
    /// `purpose` completes "Redis at HOST:PORT" in the log.
    pub fn new(server: Server, purpose: &str) -> Self {
        Self::to(Target { server, ..Target::default() }, purpose)
    }

    pub fn to(target: Target, purpose: &str) -> Self {
        let outage = Outage::of(format!("{target} {purpose}"));
        Self { target, state: Mutex::new(State::Closed).into(), outage }
    }

    pub fn is_cluster(&self) -> bool {
        self.target.deployment.cluster.is_some()
    }

    async fn open(&self) -> Result<(Instant, Connection), String> {
        let master = find_master(&self.target).await?;
        let (connection, opened) = (Connection::open(&self.target, master.clone()).await?, Instant::now());
        if self.target.deployment.sentinel.is_some() {
            tokio::spawn(close_when_master_moves(
                Arc::downgrade(&self.state),
                opened,
                self.target.clone(),
                master,
            ));
        }
        Ok((opened, connection))
    }

    /// Boxed, so that it does not enlarge the future of every call.
    fn connect(&self) -> BoxFuture<'_, Result<(Instant, Connection), String>> {
        Box::pin(self.open())
    }

    async fn connection(&self) -> Result<(Instant, Connection), Error> {
        let mut state = self.state.lock().await;
        match &*state {
            State::Open(opened, connection) => return Ok((*opened, connection.clone())),
            State::Failed(failed, error) if failed.elapsed() < PAUSE => return Err(error.clone()),
            _ => {}
        }
        let outcome = self.connect().await.map_err(Error::Unreachable);
        *state = match outcome.clone() {
            Ok((opened, connection)) => State::Open(opened, connection),
            Err(error) => State::Failed(Instant::now(), error),
        };
        outcome
    }

    /// Runs commands once. After an error they may or may not have taken effect. In a cluster, commands for several
    /// slots run in any order.
    pub async fn run<T: FromRedisValue>(&self, commands: &Pipeline) -> Result<T, Error> {
        self.with_connection(|mut connection| async move { commands.query_async(&mut connection).await })
            .await
    }

    pub(crate) async fn with_connection<T, F>(&self, work: impl FnOnce(Connection) -> F) -> Result<T, Error>
    where
        F: Future<Output = RedisResult<T>>,
    {
        let outcome = match self.connection().await {
            Ok((opened, connection)) => self.attempt(opened, work(connection)).await,
            Err(error) => Err(error),
        };
        match &outcome {
            Err(Error::Unreachable(cause)) => self.outage.failed(cause),
            _ => self.outage.worked(),
        }
        outcome
    }

    async fn attempt<T>(
        &self,
        opened: Instant,
        work: impl Future<Output = RedisResult<T>>,
    ) -> Result<T, Error> {
        let limit = self.target.server.timeout;
        let (is_mute, cause) = match timeout(limit, work).await {
            Ok(Ok(answer)) => return Ok(answer),
            Ok(Err(error)) if !needs_new_connection(&error) => return Err(Error::Refused(error.to_string())),
            Ok(Err(error)) => (false, error.to_string()),
            Err(_) => (true, format!("no answer in {} ms", limit.as_millis())),
        };
        let error = Error::Unreachable(cause);
        let mut state = self.state.lock().await;
        if state.is_opened_at(opened) {
            *state = if is_mute { State::Failed(Instant::now(), error.clone()) } else { State::Closed };
        }
        Err(error)
    }
}
