//! Opens a connection to a single server, to the master that sentinels name, or to a cluster.

use futures_util::future::{select_ok, try_join_all};
use redis::aio::{ConnectionLike, MultiplexedConnection};
use redis::cluster::ClusterClientBuilder;
use redis::cluster_async::ClusterConnection;
use redis::sentinel::{SentinelClientBuilder, SentinelServerType};
use redis::{
    AsyncConnectionConfig, Client, Cmd, ConnectionAddr, ConnectionInfo, IntoConnectionInfo, Pipeline,
    RedisConnectionInfo, RedisFuture, RedisResult, ServerErrorKind, TlsCertificates, TlsMode, Value,
};
use tokio::time::timeout;

use crate::target::{Node, Sentinel, Server, Target, Tls};

/// Enough to follow a slot that moves. Callers repeat what fails beyond that.
const CLUSTER_RETRIES: u32 = 3;

#[derive(Clone)]
pub(crate) enum Connection {
    Single(MultiplexedConnection),
    Cluster(ClusterConnection),
}

fn certificates(target: &Target) -> Result<Option<TlsCertificates>, String> {
    target.deployment.tls.as_ref().map(Tls::load).transpose()
}

fn address(target: &Target, Node { host, port }: Node) -> ConnectionAddr {
    match target.deployment.tls {
        Some(_) => ConnectionAddr::TcpTls { host, port, insecure: false, tls_params: None },
        None => ConnectionAddr::Tcp(host, port),
    }
}

fn with_login(target: &Target, node: Node) -> RedisResult<ConnectionInfo> {
    let Server { username, password, database, .. } = &target.server;
    let mut login = RedisConnectionInfo::default().set_db(*database).set_skip_set_lib_name();
    if let Some(username) = username {
        login = login.set_username(username);
    }
    if let Some(password) = password {
        login = login.set_password(password);
    }
    Ok(address(target, node).into_connection_info()?.set_redis_settings(login))
}

async fn ask_sentinel(
    target: &Target,
    sentinel: &Sentinel,
    node: &Node,
    certificates: Option<&TlsCertificates>,
) -> RedisResult<Node> {
    let mut builder = SentinelClientBuilder::new(
        [address(target, node.clone())],
        &sentinel.master,
        SentinelServerType::Master,
    )?;
    type Setter = fn(SentinelClientBuilder, String) -> SentinelClientBuilder;
    let logins: [(_, Setter); 4] = [
        (&sentinel.username, SentinelClientBuilder::set_client_to_sentinel_username),
        (&sentinel.password, SentinelClientBuilder::set_client_to_sentinel_password),
        (&target.server.username, SentinelClientBuilder::set_client_to_redis_username),
        (&target.server.password, SentinelClientBuilder::set_client_to_redis_password),
    ];
    for (given, set) in logins {
        if let Some(given) = given {
            builder = set(builder, given.clone());
        }
    }
    if let Some(certificates) = certificates {
        builder = builder
            .set_client_to_sentinel_tls_mode(TlsMode::Secure)
            .set_client_to_sentinel_certificates(certificates.clone())
            .set_client_to_redis_tls_mode(TlsMode::Secure)
            .set_client_to_redis_certificates(certificates.clone());
    }
    match builder.build()?.async_get_client().await?.get_connection_info().addr().clone() {
        ConnectionAddr::Tcp(host, port) | ConnectionAddr::TcpTls { host, port, .. } => {
            Ok(Node { host, port })
        }
        _ => Err(std::io::Error::other("the sentinel names no host and port").into()),
    }
}

/// The server to write to. All sentinels are asked at once, so that one that hangs delays nothing.
pub(crate) async fn find_master(target: &Target) -> Result<Node, String> {
    let Some(sentinel) = target.deployment.sentinel.as_ref().filter(|sentinel| !sentinel.servers.is_empty())
    else {
        return Ok(Node { host: target.server.host.clone(), port: target.server.port });
    };
    let certificates = certificates(target)?;
    let asking = sentinel
        .servers
        .iter()
        .map(|node| Box::pin(ask_sentinel(target, sentinel, node, certificates.as_ref())));
    match timeout(target.server.connect_timeout, select_ok(asking)).await {
        Ok(Ok((master, _))) => Ok(master),
        Ok(Err(error)) => Err(format!("no sentinel names a master that answers: {error}")),
        Err(_) => Err("no sentinel has named a master in time".into()),
    }
}

async fn open_single(
    target: &Target,
    node: Node,
    certificates: Option<TlsCertificates>,
) -> RedisResult<Connection> {
    let info = with_login(target, node)?;
    let client = match certificates {
        Some(certificates) => Client::build_with_tls(info, certificates)?,
        None => Client::open(info)?,
    };
    let config = AsyncConnectionConfig::new()
        .set_connection_timeout(Some(target.server.connect_timeout))
        .set_response_timeout(None);
    client.get_multiplexed_async_connection_with_config(&config).await.map(Connection::Single)
}

async fn open_cluster(
    target: &Target,
    nodes: &[Node],
    certificates: Option<TlsCertificates>,
) -> RedisResult<Connection> {
    let nodes = nodes.iter().map(|node| with_login(target, node.clone())).collect::<RedisResult<Vec<_>>>()?;
    let mut builder = ClusterClientBuilder::new(nodes)
        .retries(CLUSTER_RETRIES)
        .connection_timeout(target.server.connect_timeout)
        .response_timeout(target.server.timeout);
    if let Some(certificates) = certificates {
        builder = builder.certs(certificates);
    }
    builder.build()?.get_async_connection().await.map(Connection::Cluster)
}

impl Connection {
    /// `master` is what [`find_master`] has found. A cluster has its own.
    pub(crate) async fn open(target: &Target, master: Node) -> Result<Self, String> {
        let certificates = certificates(target)?;
        let opened = match &target.deployment.cluster {
            // A node that hangs uses up the time once at the first contact, and again when the slots are known.
            Some(nodes) => {
                timeout(4 * target.server.connect_timeout, open_cluster(target, nodes, certificates))
                    .await
                    .map_err(|_| "the cluster has not answered in time")?
            }
            None => open_single(target, master, certificates).await,
        };
        opened.map_err(|error| error.to_string())
    }
}

/// Commands for several slots are sent one by one, unless they are a transaction.
async fn run_in_cluster(
    cluster: &mut ClusterConnection,
    commands: &Pipeline,
    offset: usize,
    count: usize,
) -> RedisResult<Vec<Value>> {
    match cluster.req_packed_commands(commands, offset, count).await {
        Err(error) if error.kind() == ServerErrorKind::CrossSlot.into() && !commands.is_transaction() => {
            let send = |command| {
                let mut cluster = cluster.clone();
                async move { cluster.req_packed_command(command).await }
            };
            try_join_all(commands.cmd_iter().map(send)).await
        }
        outcome => outcome,
    }
}

impl ConnectionLike for Connection {
    fn req_packed_command<'a>(&'a mut self, command: &'a Cmd) -> RedisFuture<'a, Value> {
        match self {
            Self::Single(single) => single.req_packed_command(command),
            Self::Cluster(cluster) => cluster.req_packed_command(command),
        }
    }

    fn req_packed_commands<'a>(
        &'a mut self,
        commands: &'a Pipeline,
        offset: usize,
        count: usize,
    ) -> RedisFuture<'a, Vec<Value>> {
        match self {
            Self::Single(single) => single.req_packed_commands(commands, offset, count),
            Self::Cluster(cluster) => Box::pin(run_in_cluster(cluster, commands, offset, count)),
        }
    }

    fn get_db(&self) -> i64 {
        match self {
            Self::Single(single) => single.get_db(),
            Self::Cluster(cluster) => cluster.get_db(),
        }
    }
}
