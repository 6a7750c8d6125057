//! The store in Redis, which several trackalerts can share. Every key expires, apart from its name and the queues of ids.

use std::collections::HashMap;
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::sync::Arc;

use ipnet::IpNet;
use serde::de::DeserializeOwned;
use wforce_redis::{FromRedisValue, Link, Pipeline, Target, pipe};
use wforce_service::random_word;
use wforce_supervision::Throttle;

use super::logins;
use super::records::{
    AlertRange, Changes, Entry, Error, LEASE, Loaded, MAX_MESSAGES, Removed, Result, Wanted, decode,
    decode_account,
};
use super::redis_batch::{Batch, Keys, MAX_ENTRIES, words};
use super::redis_memory::Memory;
use crate::alert::{Alert, Attempt};
use crate::incident::network_name;
use crate::queued_message::{CHANNELS, QueuedMessage};
use crate::settings::Tracking;

fn error_of(error: wforce_redis::Error) -> Error {
    let cause = format!("Redis: {error}");
    // Someone else has written to one of our keys.
    let is_misfit = ["WRONGTYPE", "Incompatible type"].iter().any(|words| cause.contains(words));
    if is_misfit { Error::Damaged(cause) } else { Error::Away(cause) }
}

/// A value of the hash `logins`: the count, the first and the last time, and the record.
fn read_login(value: &str) -> Option<Attempt> {
    let mut parts = value.splitn(4, ' ');
    let (count, first, last) =
        (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
    logins::to_attempt(parts.next()?, count, first, last)
}

pub(crate) struct Redis {
    link: Link,
    keys: Keys,
    log: Throttle,
}

impl Redis {
    pub(crate) fn new(target: Target) -> Self {
        let link = Link::to(target, "for accounts");
        Self { keys: Keys { is_in_cluster: link.is_cluster() }, link, log: Throttle::default() }
    }

    /// Runs a script on the server that has our keys.
    async fn run_script<T: FromRedisValue + Default>(&self, script: &str, argument: &str) -> Result<T> {
        let mut commands = pipe();
        commands.cmd("EVAL").arg(script).arg(1).arg(self.keys.of("store", "name")).arg(argument);
        self.run(&commands).await.map(|(answer,)| answer)
    }

    pub(crate) async fn memory(&self) -> Result<Memory> {
        self.run_script::<String>("return redis.call('INFO')", "").await.map(|info| Memory::read(&info))
    }

    async fn run<T: FromRedisValue + Default>(&self, commands: &Pipeline) -> Result<T> {
        if commands.is_empty() {
            return Ok(T::default());
        }
        self.link.run(commands).await.map_err(error_of)
    }

    async fn newest(&self, key: String, since: u64, limit: u32) -> Result<Vec<String>> {
        let command = words!["ZREVRANGEBYSCORE", key, "+inf", since, "LIMIT", 0, limit];
        self.run(pipe().cmd(&command[0]).arg(&command[1..])).await.map(|(members,)| members)
    }

    async fn records<T: DeserializeOwned>(&self, kind: &str, ids: &[String]) -> Result<Vec<T>> {
        let mut commands = pipe();
        ids.iter().for_each(|id| _ = commands.get(self.keys.of(kind, id)));
        let texts: Vec<Option<String>> = self.run(&commands).await?;
        Ok(texts.iter().flatten().filter_map(|text| decode(text)).collect())
    }

    pub(super) async fn name(&self) -> Result<String> {
        let (name_key, mut commands) = (self.keys.of("store", "name"), pipe());
        commands.set_nx(&name_key, random_word().to_lowercase()).ignore().get(&name_key);
        self.run(&commands).await.map(|(name,)| name)
    }

    pub(super) async fn load(&self, wanted: Wanted, now: u64) -> Result<Loaded> {
        let [mut marks, mut accounts, mut site, mut victims] = std::array::from_fn(|_| pipe());
        wanted
            .marks
            .iter()
            .for_each(|(minute, hash)| _ = marks.sismember(self.keys.of("marks", minute), hash));
        wanted.accounts.iter().for_each(|login| {
            _ = accounts.cmd("HMGET").arg(self.keys.of("account", login)).arg(&["record", "revision"])
        });
        wanted.site.iter().for_each(|(period, name)| _ = site.hget(self.keys.of("site", period), name));
        wanted.victims.iter().for_each(|(address, since)| {
            _ = victims.zrangebyscore(self.keys.of("victims", address), since, "+inf")
        });
        let (marks, accounts, site, victims) = tokio::try_join!(
            self.run::<Vec<bool>>(&marks),
            self.run::<Vec<Vec<Option<String>>>>(&accounts),
            self.run::<Vec<Option<u32>>>(&site),
            self.run::<Vec<Vec<u32>>>(&victims),
        )?;
        let account = |(login, fields): (String, Vec<Option<String>>)| {
            let [record, Some(revision)] = &fields[..] else { return None };
            Some((login, decode_account(record.as_deref().unwrap_or(""), revision.parse().ok()?, now)))
        };
        Ok(Loaded {
            marks: wanted
                .marks
                .into_iter()
                .zip(marks)
                .filter_map(|(mark, is_there)| is_there.then_some(mark))
                .collect(),
            accounts: wanted.accounts.into_iter().zip(accounts).filter_map(account).collect(),
            site: wanted.site.into_iter().zip(site).filter_map(|(key, count)| Some((key, count?))).collect(),
            victims: wanted
                .victims
                .into_keys()
                .zip(victims.into_iter().map(FromIterator::from_iter))
                .collect(),
        })
    }

    pub(super) async fn commit(&self, changes: Arc<Changes>, settings: &Tracking, now: u64) -> Result<()> {
        let batch = Batch::of(self.keys, &changes, settings, now);
        let batch = serde_json::to_string(&batch).expect("a batch is only text");
        match self.run_script(include_str!("commit.lua"), &batch).await? {
            ..0i64 => return Err(Error::Conflict),
            0 => {}
            misfits => self
                .log
                .error(format_args!("{misfits} writes to Redis met keys of another type, and are lost")),
        }
        Ok(())
    }

    pub(super) async fn attempts(&self, login: String, since: u64, limit: u32) -> Result<Vec<Attempt>> {
        let (rows,): (Vec<String>,) = self.run(pipe().hvals(self.keys.of("logins", &login))).await?;
        let rows =
            rows.iter().filter_map(|value| read_login(value)).filter(|attempt| attempt.t >= since as f64);
        let singles = self.newest(self.keys.of("attempts", login), since, limit).await?;
        Ok(logins::newest(rows.chain(singles.iter().filter_map(|text| decode(text))).collect(), limit))
    }

    pub(super) async fn alerts(&self, range: AlertRange) -> Result<Vec<Alert>> {
        let AlertRange { login, since, until, skip, limit } = range;
        let index = login.map_or(self.keys.of("alerts", "all"), |login| self.keys.of("alerts-of", login));
        let (ids,): (Vec<String>,) = self
            .run(pipe().zrevrangebyscore_limit(index, until, since, skip as isize, limit as isize))
            .await?;
        self.records("alert", &ids).await
    }

    pub(super) async fn entries_from(&self, network: IpNet, since: u64, limit: u32) -> Result<Vec<Entry>> {
        let prefix =
            network.prefix_len().max(wforce_model::address::network_around(network.addr()).prefix_len());
        let mut entries = Vec::new();
        for part in network.subnets(prefix).into_iter().flatten() {
            let (name, mut commands) = (network_name(part.addr()), pipe());
            commands.zrangebyscore_withscores(self.keys.of("last-entries", &name), since, "+inf");
            commands.zrange_withscores(self.keys.of("first-entries", &name), 0, -1);
            let (lasts, firsts): (Vec<(String, u64)>, HashMap<String, u64>) = self.run(&commands).await?;
            let entry = |(member, last): (String, u64)| {
                let (address, login) = member.split_once(' ')?;
                let address = address.parse().ok().filter(|address: &IpAddr| network.contains(address))?;
                Some(Entry {
                    login: login.into(),
                    address,
                    first: firsts.get(&member).copied().unwrap_or(last),
                    last,
                })
            };
            entries.extend(lasts.into_iter().filter_map(entry).take(limit as usize - entries.len()));
            if entries.len() == limit as usize {
                break;
            }
        }
        Ok(entries)
    }

    pub(super) async fn addresses_of(&self, login: String, since: u64, limit: u32) -> Result<Vec<IpAddr>> {
        let texts = self.newest(self.keys.of("addresses-of", login), since, limit).await?;
        Ok(texts.iter().filter_map(|text| text.parse().ok()).collect())
    }

    pub(super) async fn alert(&self, id: String) -> Result<Option<Alert>> {
        Ok(self.records("alert", &[id]).await?.pop())
    }

    pub(super) async fn failures(
        &self,
        hours: RangeInclusive<u64>,
        limit: u32,
    ) -> Result<Vec<(String, u64)>> {
        let (hours, sum): (Vec<_>, _) =
            (hours.map(|hour| self.keys.of("failures", hour)).collect(), self.keys.of("failures", "sum"));
        let mut commands = pipe();
        commands.atomic().zunionstore(&sum, hours).ignore();
        commands.zrevrange_withscores(&sum, 0, limit as isize - 1).unlink(&sum).ignore();
        self.run(&commands).await.map(|(addresses,)| addresses)
    }

    pub(super) async fn erase(&self, login: String) -> Result<Removed> {
        let addresses = self.addresses_of(login.clone(), 0, MAX_ENTRIES as u32 + 1).await?;
        let mut commands = pipe();
        commands
            .zrange(self.keys.of("alerts-of", &login), 0, -1)
            .smembers(self.keys.of("parcels-of", &login));
        commands
            .exists(self.keys.of("account", &login))
            .zcard(self.keys.of("attempts", &login))
            .hlen(self.keys.of("logins", &login));
        let (alerts, messages, accounts, singles, rows): (Vec<String>, Vec<String>, u64, u64, u64) =
            self.run(&commands).await?;
        let mut commands = pipe();
        let own_keys = ["account", "attempts", "logins", "addresses-of", "alerts-of", "parcels-of"];
        commands.atomic().del(&own_keys.map(|kind| self.keys.of(kind, &login)));
        alerts.iter().for_each(|id| {
            _ = commands.del(self.keys.of("alert", id)).zrem(self.keys.of("alerts", "all"), id)
        });
        messages.iter().for_each(|id| _ = commands.del(self.keys.of("parcel", id)));
        for address in &addresses {
            for kind in ["first-entries", "last-entries"] {
                commands.zrem(self.keys.of(kind, network_name(*address)), format!("{address} {login}"));
            }
        }
        self.run::<()>(&commands).await?;
        let lens = [("entries", addresses.len()), ("alerts", alerts.len()), ("parcels", messages.len())];
        Ok(lens
            .map(|(kind, len)| (kind, len as u64))
            .into_iter()
            .chain([("accounts", accounts), ("attempts", singles + rows)])
            .collect())
    }

    pub(super) async fn take_messages(
        &self,
        channel: &str,
        now: u64,
        limit: u32,
    ) -> Result<Vec<QueuedMessage>> {
        let arguments = words![
            include_str!("take.lua"),
            1,
            self.keys.of("due", channel),
            self.keys.of("parcel", ""),
            now,
            now + LEASE,
            limit
        ];
        let (texts,): (Vec<String>,) = self.run(pipe().cmd("EVAL").arg(arguments)).await?;
        Ok(texts.iter().filter_map(|text| decode(text)).collect())
    }

    pub(super) async fn settle_message(&self, message: QueuedMessage, due: Option<u64>) -> Result<()> {
        let (queue, mut commands) = (self.keys.of("due", message.to.channel()), pipe());
        match due {
            Some(due) => commands.zadd(queue, &message.id, due),
            None => commands
                .del(self.keys.of("parcel", &message.id))
                .zrem(queue, &message.id)
                .srem(self.keys.of("parcels-of", message.login()), &message.id),
        };
        self.run(&commands).await
    }

    pub(super) async fn clean(&self, _: &Tracking, _: u64) -> Result<u64> {
        let mut commands = pipe();
        CHANNELS.iter().for_each(|channel| {
            _ = commands.zremrangebyrank(self.keys.of("due", channel), MAX_MESSAGES as isize, -1)
        });
        Ok(self.run::<Vec<u64>>(&commands).await?.iter().sum())
    }
}
