//! Load from wrk, as fast as the server answers.

use std::process::Command;
use std::time::Duration;

use wforce_tests::http::basic;
use wforce_tests::{PASSWORD, Process, project_file, run};

use crate::measure::{cpu_micros, median};
use crate::scale::{rounds, scaled};

/// The accounts of [`Shape::Usual`].
pub(crate) fn usual_accounts() -> u32 {
    scaled(100_000)
}

/// `load.lua` describes each.
#[derive(Clone, Copy)]
pub(crate) enum Shape {
    Site,
    Usual,
    /// Over this many accounts.
    Spread(u32),
    HotKey,
    NewKeys,
}

pub(crate) struct Run {
    pub requests: f64,
    pub per_second: f64,
    /// CPU time a request, of each watched process.
    pub micros: Vec<f64>,
}

/// Loads the first of `watched`. An attack repeats nothing from another `round`.
pub(crate) fn load(watched: &[&Process], shape: Shape, round: u32, seconds: u32) -> Run {
    load_until(watched, shape, round, seconds, || {})
}

/// The same, but the CPU time is read only once `settle` has returned.
pub(crate) fn load_until(
    watched: &[&Process],
    shape: Shape,
    round: u32,
    seconds: u32,
    settle: impl FnOnce(),
) -> Run {
    let (name, accounts) = match shape {
        Shape::Site => ("site", usual_accounts()),
        Shape::Usual => ("usual", usual_accounts()),
        Shape::Spread(accounts) => ("spread", accounts),
        Shape::HotKey => ("hot_key", 0),
        Shape::NewKeys => ("new_keys", 0),
    };
    let before: Vec<_> = watched.iter().map(|process| cpu_micros(process)).collect();
    let mut wrk = Command::new("taskset");
    wrk.args(["-c", "1", "wrk", "-t1", "-c32", &format!("-d{}s", scaled(seconds)), "--timeout", "10s", "-s"]);
    wrk.arg(project_file("tests/data/bench/load.lua")).arg(format!("http://127.0.0.1:{}", watched[0].port));
    wrk.args(["--", &basic("a", PASSWORD)["Authorization: ".len()..], name]);
    let said = run(wrk.args([accounts, (round + 1) * 1_000_000].map(|number| number.to_string())), "").1;
    let result = said.split("result").nth(1).unwrap_or("").split_whitespace();
    let [requests, micros, 0.0] = result.flat_map(str::parse).collect::<Vec<f64>>()[..] else {
        panic!("some requests failed: {said}")
    };
    assert!(requests > 0.0, "nothing was answered");
    // What was left in buffers is part of the cost.
    std::thread::sleep(Duration::from_millis(200));
    settle();
    let cost = |(process, before): (&&Process, f64)| (cpu_micros(process) - before) / requests;
    Run {
        requests,
        per_second: requests / micros * 1e6,
        micros: watched.iter().zip(before).map(cost).collect(),
    }
}

pub(crate) fn usual_cost(server: &Process) -> f64 {
    load(&[server], Shape::Usual, 0, 3).micros[0]
}

/// Each one's CPU time a request, and that over the first one's. They take turns, as a machine's speed drifts.
pub(crate) fn compare<const N: usize>(cases: [(&Process, Shape); N]) -> [(f64, f64); N] {
    let round = |round| cases.map(|(server, shape)| load(&[server], shape, round, 2).micros[0]);
    let rounds: Vec<_> = (0..rounds()).map(round).collect();
    std::array::from_fn(|case| {
        let ratios = rounds.iter().map(|round| round[case] / round[0]);
        (median(rounds.iter().map(|round| round[case])), median(ratios))
    })
}
