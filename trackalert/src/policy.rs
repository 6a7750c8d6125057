//! The calls into the configuration's Lua. `policy.lua` is their other side.

use std::time::{Duration, Instant};

use serde_json::Value as Json;
use wforce_model::text::truncate;
use wforce_model::{Login, Timestamp};
use wforce_script::mlua::{FromLuaMulti, IntoLua, IntoLuaMulti, Lua, MultiValue};
use wforce_script::{Error, Text, login_arguments};
use wforce_service::{LONG_TIMEOUT, Running};

use crate::account::{Account, Kind, Sighting};
use crate::alert::Finding;
use crate::settings::Settings;

const MAX_VALUE: usize = 100;
const EARTH_RADIUS_KM: f64 = 6371.0;

pub(crate) struct Policy<'a>(pub &'a Running<Settings>);

pub(crate) enum Verdict {
    Learn,
    /// No alert, and nothing becomes familiar.
    Hold,
    Alert(Finding),
}

/// What the policy judges a successful login by.
pub(crate) struct Evidence<'a> {
    pub account: &'a Account,
    pub sighting: &'a Sighting,
    pub t: u64,
    pub is_established: bool,
    pub site_accounts: u32,
    /// By [`Kind`].
    pub site_users: [u32; 4],
    pub victims: usize,
}

/// Along the great circle.
fn kilometres(from: (f64, f64), to: (f64, f64)) -> f64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let across = from.0.to_radians().cos() * to.0.to_radians().cos() * haversine(to.1 - from.1);
    2.0 * EARTH_RADIUS_KM * (haversine(to.0 - from.0) + across).sqrt().min(1.0).asin()
}

impl IntoLuaMulti for Evidence<'_> {
    fn into_lua_multi(self, lua: &Lua) -> wforce_script::mlua::Result<MultiValue> {
        let Self { account, sighting, t, .. } = self;
        let travel = account.position.zip(sighting.position);
        let mut values = (
            self.is_established,
            self.site_accounts,
            account.failures_in_day_before(t),
            self.victims,
            account.last_alert.as_ref().map(|(raised, _)| t.abs_diff(*raised)),
            travel.map(|((_, latitude, longitude), here)| kilometres((latitude, longitude), here)),
            travel.map(|((left, ..), _)| t.abs_diff(left)),
        )
            .into_lua_multi(lua)?;
        for kind in Kind::ALL {
            let (state, days, idle) = account.find(kind, sighting.value(kind)).map_or((0, 0, 0), |known| {
                (known.state as u32 + 1, known.usage.days, t.saturating_sub(known.usage.last) as u32)
            });
            let (siblings, sibling_days) = account.siblings(kind, sighting);
            values.push_back(sighting.value(kind).into_lua(lua)?);
            for number in [state, days, idle, siblings, sibling_days, self.site_users[kind as usize]] {
                values.push_back(number.into_lua(lua)?);
            }
        }
        Ok(values)
    }
}

/// A mail's subject and text, or a page's title, text and button.
pub(crate) struct Wording {
    pub title: String,
    pub text: String,
    pub button: String,
}

fn text(value: Option<Text>) -> String {
    value.unwrap_or_default().0
}

impl Policy<'_> {
    async fn call<R: FromLuaMulti>(
        &self,
        timeout: Duration,
        entry: &str,
        arguments: impl IntoLuaMulti,
    ) -> Result<R, Error> {
        self.0.pool.lease(Timestamp::now(), Instant::now() + timeout).await?.call(entry, arguments).await
    }

    /// No login waits for a report here, so a function that asks a slow server gets the long deadline.
    pub(crate) async fn report(&self, lt: &Login<'_>) -> Result<(), Error> {
        self.call(LONG_TIMEOUT, "report", login_arguments(lt)).await
    }

    pub(crate) async fn background(&self, name: &str) -> Result<(), Error> {
        self.call(Duration::from_secs(600), "background", name).await
    }

    /// `None` for a login that is not to be tracked.
    pub(crate) async fn describe(&self, lt: &Login<'_>) -> Result<Option<Sighting>, Error> {
        let (is_tracked, country, provider, network, device, country_name, city, latitude, longitude) =
            self.call(self.0.settings.service.policy_timeout, "describe", login_arguments(lt)).await?;
        let short = |value| {
            let mut value = text(value);
            value.truncate(truncate(&value, MAX_VALUE).len());
            value
        };
        let position =
            Option::<f64>::zip(latitude, longitude).filter(|(a, b): &(f64, f64)| (a + b).is_finite());
        Ok(bool::then(is_tracked, || Sighting {
            values: [country, provider, network, device].map(short),
            country_name: short(country_name),
            city: short(city),
            position,
        }))
    }

    pub(crate) async fn assess(&self, evidence: Evidence<'_>) -> Result<Verdict, Error> {
        let (is_learnt, score, reasons, explanations): (bool, Option<f64>, _, _) =
            self.call(self.0.settings.service.policy_timeout, "assess", evidence).await?;
        let texts = |list: Option<Vec<Text>>| list.into_iter().flatten().map(|text| text.0).collect();
        Ok(match score {
            // JSON has no infinity.
            Some(score) => Verdict::Alert(Finding {
                score: if score.is_finite() { score } else { 0.0 },
                reasons: texts(reasons),
                explanations: texts(explanations),
            }),
            None if is_learnt => Verdict::Learn,
            None => Verdict::Hold,
        })
    }

    /// The owner's mail address, and language.
    pub(crate) async fn owner(&self, login: &str) -> Result<Option<(String, String)>, Error> {
        let (address, language): (Option<Text>, _) = self.call(LONG_TIMEOUT, "owner", login).await?;
        Ok(address.map(|address| (address.0, text(language))))
    }

    pub(crate) async fn write(
        &self,
        template: &str,
        language: &str,
        event: &Json,
        [good_link, bad_link]: [Option<String>; 2],
    ) -> Result<Wording, Error> {
        let arguments = (template, language, event.to_string(), good_link, bad_link);
        let (title, body, button) = self.call(LONG_TIMEOUT, "write", arguments).await?;
        Ok(Wording { title: text(title), text: text(body), button: text(button) })
    }
}

#[test]
fn helsinki_is_7800_km_from_tokyo() {
    assert_eq!((kilometres((60.17, 24.94), (35.68, 139.69)) / 100.0).round(), 78.0);
}
