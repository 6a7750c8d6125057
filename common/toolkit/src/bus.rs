//! `natsConnect`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use serde::Deserialize;
use wforce_bus::{Bus, BusSettings, Keys, Retention, Stream};
use wforce_model::EventFilter;
use wforce_script::mlua::{Lua, Result, Value};
use wforce_script::{Library, raise};
use wforce_service::Key;
use wforce_tls::{ClientTls, Identity};

use crate::Settings;

/// How a daemon belongs to its cluster.
#[derive(Clone, PartialEq)]
pub struct Membership {
    pub bus: BusSettings,
    other_keys: Vec<[u8; 32]>,
    pub events: EventFilter,
    /// For updates, and as much again for events.
    pub buffer_bytes: usize,
    /// False if that is only the default, which a daemon may replace by its own.
    pub has_given_buffer: bool,
    /// Those whose size was not given.
    pub growing_streams: Vec<Stream>,
    /// How long a start waits for a bus that cannot be reached.
    pub warmup: Duration,
}

impl Membership {
    pub fn keys(&self, current: Key) -> Keys {
        Keys::new(current.0, &self.other_keys)
    }
}

/// The keys that a connection to the bus seals and opens with. They can change while it runs.
#[derive(Clone)]
pub struct KeyRing(Arc<ArcSwap<Keys>>);

impl KeyRing {
    pub fn new(membership: &Membership, current: Key) -> Self {
        Self(ArcSwap::from_pointee(membership.keys(current)).into())
    }

    /// Takes the keys of a new configuration, if it has any. Returns whether they differ from the last.
    pub fn reload(&self, settings: &impl Settings) -> bool {
        let Some((membership, current)) = membership_of(settings) else { return false };
        let keys = Arc::new(membership.keys(current));
        *self.0.swap(keys.clone()) != *keys
    }

    /// Tries until it succeeds.
    pub async fn connect(&self, membership: &Membership) -> Arc<Bus> {
        Bus::connect(membership.bus.clone(), self.0.clone()).await
    }
}

/// With the key, if the configuration joins a cluster.
pub fn membership_of(settings: &impl Settings) -> Option<(&Membership, Key)> {
    settings.toolkit().membership.as_ref().zip(settings.as_ref().key)
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct TlsOptions {
    ca: Option<PathBuf>,
    certificate: Option<PathBuf>,
    key: Option<PathBuf>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, default)]
struct Options {
    urls: Vec<String>,
    cluster: String,
    node: String,
    user: Option<String>,
    password: Option<String>,
    token: Option<String>,
    credentials: Option<PathBuf>,
    tls: Option<TlsOptions>,
    replicas: usize,
    stats_hours: f64,
    stats_mb: Option<f64>,
    lists_hours: f64,
    lists_mb: f64,
    events_hours: f64,
    events_mb: Option<f64>,
    events: Vec<String>,
    allow_filter: Option<String>,
    other_keys: Vec<String>,
    buffer_mb: Option<f64>,
    warmup_secs: f64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            urls: Vec::new(),
            cluster: "default".into(),
            node: nix::unistd::gethostname().unwrap_or_default().to_string_lossy().into_owned(),
            user: None,
            password: None,
            token: None,
            credentials: None,
            tls: None,
            replicas: 1,
            stats_hours: 24.0,
            stats_mb: None,
            lists_hours: 720.0,
            lists_mb: 256.0,
            events_hours: 24.0,
            events_mb: None,
            events: wforce_model::EventKind::NAMES
                .into_iter()
                .filter(|name| *name != "allow")
                .map(String::from)
                .collect(),
            allow_filter: None,
            other_keys: Vec::new(),
            buffer_mb: None,
            warmup_secs: 10.0,
        }
    }
}

fn positive(name: &str, number: f64, unit: f64) -> Result<f64> {
    if number > 0.0 && number < 1e9 {
        Ok(number * unit)
    } else {
        Err(raise(format_args!("{name} must be above zero")))
    }
}

fn both<T>(names: &str, first: Option<T>, second: Option<T>) -> Result<Option<(T, T)>> {
    if first.is_some() == second.is_some() {
        Ok(first.zip(second))
    } else {
        Err(raise(format_args!("{names} go together")))
    }
}

/// Reads the options of `natsConnect`.
pub fn read_membership(lua: &Lua, table: Value) -> Result<Membership> {
    const MB: f64 = (1 << 20) as f64;
    let mut options: Options = crate::options(lua, table)?;
    let retention = |stream, hours, megabytes| {
        let age = Duration::from_secs_f64(positive(&format!("{stream}_hours"), hours, 3600.0)?);
        Result::Ok(Retention { age, bytes: positive(&format!("{stream}_mb"), megabytes, MB)? as u64 })
    };
    let tls = options.tls.map(|tls| {
        let identity = both("certificate and key", tls.certificate, tls.key)?
            .map(|(certificate, key)| Identity { certificate, key });
        Result::Ok(ClientTls { bundle: tls.ca, identity, ..ClientTls::default() })
    });
    let bus = BusSettings {
        urls: options.urls,
        cluster: options.cluster,
        node: options.node,
        user_and_password: both("user and password", options.user, options.password)?,
        token: options.token,
        credentials: options.credentials,
        tls: tls.transpose()?,
        replicas: options.replicas,
        retention: [
            retention("stats", options.stats_hours, options.stats_mb.unwrap_or(512.0))?,
            retention("lists", options.lists_hours, options.lists_mb)?,
            retention("events", options.events_hours, options.events_mb.unwrap_or(1024.0))?,
        ],
    };
    bus.validate().map_err(raise)?;
    options.events.extend(options.allow_filter.as_ref().map(|_| "allow".into()));
    let other_keys =
        options.other_keys.iter().map(|key| Key::parse(key).map(|key| key.0)).collect::<Option<_>>();
    Ok(Membership {
        bus,
        other_keys: other_keys.ok_or_else(|| raise("other_keys must each be 32 bytes in base64"))?,
        events: EventFilter::new(&options.events, options.allow_filter.as_deref()).map_err(raise)?,
        buffer_bytes: positive("buffer_mb", options.buffer_mb.unwrap_or(512.0), MB)? as usize,
        has_given_buffer: options.buffer_mb.is_some(),
        growing_streams: [(Stream::Stats, options.stats_mb), (Stream::Events, options.events_mb)]
            .into_iter()
            .filter_map(|(stream, size)| size.is_none().then_some(stream))
            .collect(),
        warmup: Duration::from_secs_f64(positive("warmup_secs", options.warmup_secs, 1.0)?),
    })
}

pub fn register_bus<S: Settings>(library: &mut Library<S>) {
    library.section("The cluster");
    library.function(
        "natsConnect(options)",
        "Joins the cluster on the NATS servers in `urls`. Needs `setKey`. The page on clusters has the other options.",
        |context, lua, options| {
            context.configure(|settings| read_membership(lua, options).map(|membership| settings.toolkit_mut().membership = Some(membership)))
        },
    );
    library.function("host.check_key", "", |context, _, ()| {
        let lacks_key = |settings: &S| {
            settings.as_ref().key.is_none()
                && (settings.toolkit().membership.is_some() || settings.toolkit().mesh.is_in_use())
        };
        if context.settings(lacks_key) {
            context.mistake("a cluster or a mesh needs a valid setKey")
        } else {
            Ok(())
        }
    });
    library.glue("bus", "local host = ... table.insert(host.final_checks, host.check_key)");
}
