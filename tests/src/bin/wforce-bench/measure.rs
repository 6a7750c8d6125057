//! What Linux says about a process, and summaries of samples.

use std::time::Duration;

use wforce_tests::Process;

/// Not a number if there are no values.
pub(crate) fn percentile(values: impl IntoIterator<Item = f64>, percent: f64) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    let rank = (values.len() as f64 * percent / 100.0).ceil() as usize;
    values.get(rank.saturating_sub(1)).copied().unwrap_or(f64::NAN)
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    percentile(values, 50.0)
}

pub(crate) fn millis(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1e3
}

pub(crate) fn cpu_micros(process: &Process) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.id())).unwrap();
    let user_and_system = stat.rsplit(')').next().unwrap().split_whitespace().skip(11).take(2);
    // Linux reports hundredths of a second.
    user_and_system.map(|ticks| ticks.parse::<f64>().unwrap() * 1e4).sum()
}

fn status_bytes(process: &Process, label: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    let kibibytes = status.split(label).nth(1).and_then(|rest| rest.split_whitespace().next());
    kibibytes.unwrap().parse::<f64>().unwrap() * 1024.0
}

pub(crate) fn resident_mb(process: &Process) -> f64 {
    status_bytes(process, "VmRSS:") / 1e6
}

pub(crate) fn peak_mb(process: &Process) -> f64 {
    status_bytes(process, "VmHWM:") / 1e6
}

/// The growth of the resident set for each of the `count` things that `fill` adds.
pub(crate) fn bytes_each(process: &Process, count: u32, fill: impl FnOnce()) -> f64 {
    let before = resident_mb(process);
    fill();
    (resident_mb(process) - before) * 1e6 / f64::from(count)
}
