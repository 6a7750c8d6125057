//! Memory and descriptors of our daemons: the last fifth of the run against its middle fifth.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use crate::part::{Part, Role};
use crate::say;
use crate::stack::Stack;

const PERIOD: Duration = Duration::from_millis(500);
/// A process is judged only if it is this old when the middle fifth begins.
const WARM_UP_SAMPLES: usize = 20;
/// Beside a tenth of what a daemon had. Its allocator and its pool of Lua states breathe by this much.
const SPARE_MIB: f64 = 8.0;
/// In a run of under five minutes, the daemons are still making their keys, threads and first snapshots.
const SHORT_RUN: Duration = Duration::from_secs(300);
const SHORT_RUN_SPARE_MIB: f64 = 32.0;
/// The embedded store's cache grows with the history up to here.
const CACHE_MIB: f64 = 64.0;
const SPARE_DESCRIPTORS: f64 = 8.0;
/// replfwd has up to 50 requests in flight to a hook, and after a burst about as many idle connections again.
const HOOK_CONNECTIONS: f64 = 100.0;

#[derive(Clone, Copy)]
pub(crate) struct Sample {
    process: u32,
    /// Without the pages of files, which the kernel maps and drops as it likes.
    mebibytes: f64,
    descriptors: f64,
}

pub(crate) type Series<'a> = (&'a Part, Vec<Option<Sample>>);

fn sample(part: &Part) -> Option<Sample> {
    let process = part.id()?;
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes: f64 = status.split("RssAnon:").nth(1)?.split_whitespace().next()?.parse().ok()?;
    let descriptors = std::fs::read_dir(format!("/proc/{process}/fd")).ok()?.count() as f64;
    Some(Sample { process, mebibytes: kibibytes / 1024.0, descriptors })
}

pub(crate) fn watch<'a>(stack: &'a Stack, stop: &AtomicBool) -> Vec<Series<'a>> {
    let mut all: Vec<Series> = stack.daemons().map(|part| (part, Vec::new())).collect();
    while !stop.load(Relaxed) {
        all.iter_mut().for_each(|(part, samples)| samples.push(sample(part)));
        std::thread::sleep(PERIOD);
    }
    all
}

/// The lower quartile. A leak raises it, and the backlog of a fault does not.
fn floor(samples: &[Option<Sample>], value: fn(&Sample) -> f64) -> f64 {
    let mut values: Vec<_> = samples.iter().flatten().map(value).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 4).copied().unwrap_or(f64::NAN)
}

pub(crate) fn check(all: &[Series]) -> Vec<String> {
    let mut broken = Vec::new();
    for (part, samples) in all {
        let fifth = samples.len() / 5;
        let by_fifths = |value| [0, 1, 2, 3, 4].map(|n| floor(&samples[n * fifth..][..fifth], value));
        let (memory, descriptors) = (by_fifths(|it| it.mebibytes), by_fifths(|it| it.descriptors));
        let mut processes: Vec<_> = samples[(2 * fifth).saturating_sub(WARM_UP_SAMPLES)..]
            .iter()
            .map(|it| it.map(|it| it.process))
            .collect();
        processes.dedup();
        let has_lived = matches!(processes[..], [Some(_)]);
        let remark = if has_lived { "" } else { "; restarted, so not judged" };
        say(format_args!("{} by fifths: {memory:.1?} MiB, {descriptors:.0?} descriptors{remark}", part.name));
        let spare = SPARE_DESCRIPTORS + if part.role == Role::Replfwd { HOOK_CONNECTIONS } else { 0.0 };
        let spare_mib =
            if PERIOD * (samples.len() as u32) < SHORT_RUN { SHORT_RUN_SPARE_MIB } else { SPARE_MIB };
        let has_cache = part.role == Role::Trackalert && part.disk.is_some();
        let with_full_cache = if has_cache { memory[0] + CACHE_MIB } else { 0.0 };
        if has_lived && memory[4] > (memory[2] * 1.1).max(with_full_cache) + spare_mib {
            broken.push(format!("the memory of {} grows", part.name));
        }
        if has_lived && descriptors[4] > descriptors[2] + spare {
            broken.push(format!("the descriptors of {} grow", part.name));
        }
    }
    broken
}
