//! How trackalert lays out its store. wforce reads an account's fields from it, to answer `suspiciousLogin`.

use std::fmt::Display;

/// `1` once the account has been learnt.
pub const ESTABLISHED_FIELD: &str = "established";

/// Comes before every key in a Redis Cluster. It puts them in one slot, as a batch of reports is written as one.
pub const CLUSTER_TAG: &str = "{wfta}";

/// The 1 is the version of the layout.
pub fn key(kind: &str, name: impl Display) -> String {
    format!("wfta:1:{kind}:{name}")
}

/// A hash with the account's record, and the fields below.
pub fn account_key(login: &str) -> String {
    key("account", login)
}

/// There while the device is familiar.
pub fn device_field(device: &str) -> String {
    format!("device:{device}")
}

/// There while the network is familiar.
pub fn network_field(network: &str) -> String {
    format!("network:{network}")
}
