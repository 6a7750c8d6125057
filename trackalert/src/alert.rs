//! Alerts and logins, as they are stored and shown.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use wforce_model::Login;
use wforce_model::text::truncate;

use crate::account::{Kind, Sighting};

const MAX_TEXT: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Confirmation {
    None,
    Good,
    Bad,
    Forget,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Place {
    country: String,
    country_name: String,
    city: String,
    provider: String,
}

/// One attempt in an account's history.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Attempt {
    pub t: f64,
    pub remote: IpAddr,
    pub success: bool,
    protocol: String,
    device: String,
    device_id: String,
    place: Place,
}

impl Attempt {
    pub(crate) fn new(lt: &Login<'_>, sighting: &Sighting) -> Self {
        Self {
            t: lt.t.secs_f64(),
            remote: lt.remote,
            success: lt.success && !lt.policy_reject,
            protocol: truncate(&lt.protocol, MAX_TEXT).into(),
            device: sighting.value(Kind::Device).into(),
            device_id: truncate(&lt.device_id, MAX_TEXT).into(),
            place: Place {
                country: sighting.value(Kind::Country).into(),
                country_name: sighting.country_name.clone(),
                city: sighting.city.clone(),
                provider: sighting.value(Kind::Provider).into(),
            },
        }
    }
}

/// What the policy has found.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Finding {
    pub score: f64,
    pub reasons: Vec<String>,
    /// A sentence for each reason.
    pub explanations: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Alert {
    pub id: String,
    pub login: String,
    #[serde(flatten)]
    pub attempt: Attempt,
    #[serde(flatten)]
    pub finding: Finding,
    pub user_confirmation: Confirmation,
    /// Signs this alert's links. It never leaves the store.
    pub link_key: String,
}

impl Alert {
    /// As webhooks, mail templates and commands get it.
    pub(crate) fn to_event(&self) -> Value {
        let mut event = json!(self);
        event.as_object_mut().map(|members| members.remove("link_key"));
        (event["type"], event["kind"]) = ("wforce_alert".into(), "suspicious_login".into());
        event
    }
}
