//! The functions that keep a list in Redis.

use std::time::Duration;

use wforce_lists::Color;
use wforce_redis::Deployment;
use wforce_script::mlua::Result;
use wforce_script::{Text, raise};

use crate::settings::Library;

fn timeout(seconds: f64) -> Result<Duration> {
    let timeout = Duration::try_from_secs_f64(seconds).ok().filter(|timeout| !timeout.is_zero());
    timeout.ok_or_else(|| raise(format_args!("a time-out cannot be {seconds} seconds")))
}

pub(crate) fn register(library: &mut Library) {
    library.section("Lists in Redis");
    register_list(library, Color::Black);
    register_list(library, Color::White);
}

fn register_list(library: &mut Library, color: Color) {
    let list = color.name();
    library.setting(
        &format!("{list}PersistDB(host, port)"),
        "Keeps the list in Redis, and loads it from there at start.",
        move |settings, (Text(host), port): (_, Option<u16>)| {
            let persistence = &mut settings.persistence[color];
            persistence.is_enabled = true;
            persistence.redis.server.host = host;
            persistence.redis.server.port = port.unwrap_or(persistence.redis.server.port);
            Ok(())
        },
    );
    library.function(
        &format!("{list}PersistOptions(options)"),
        "The same with `tls`, `sentinel` or `cluster`, as on the page about Redis.",
        move |context, lua, options| {
            let deployment: Deployment = wforce_toolkit::options(lua, options)?;
            context.configure(|settings| {
                deployment.validate().map_err(raise)?;
                let persistence = &mut settings.persistence[color];
                (persistence.is_enabled, persistence.redis.deployment) = (true, deployment);
                Ok(())
            })
        },
    );
    library.setting(
        &format!("{list}RedisUsername(name)"),
        "The user name for Redis.",
        move |settings, Text(name)| {
            settings.persistence[color].redis.server.username = Some(name).filter(|name| !name.is_empty());
            Ok(())
        },
    );
    library.setting(
        &format!("{list}RedisPassword(password)"),
        "Its password.",
        move |settings, Text(password)| {
            settings.persistence[color].redis.server.password =
                Some(password).filter(|password| !password.is_empty());
            Ok(())
        },
    );
    library.setting(
        &format!("{list}PersistReplicated()"),
        "Also stores other nodes' changes.",
        move |settings, ()| {
            settings.persistence[color].takes_replicated = true;
            Ok(())
        },
    );
    library.setting(
        &format!("{list}PersistConnectTimeout(seconds)"),
        "The time to connect; 1.",
        move |settings, seconds| {
            timeout(seconds).map(|timeout| settings.persistence[color].redis.server.connect_timeout = timeout)
        },
    );
    library.setting(
        &format!("{list}PersistRWTimeout(seconds, microseconds)"),
        "The time for an answer; 1 second.",
        move |settings, (seconds, microseconds): (f64, Option<f64>)| {
            timeout(seconds + microseconds.unwrap_or(0.0) / 1e6)
                .map(|timeout| settings.persistence[color].redis.server.timeout = timeout)
        },
    );
}
