//! The benchmark. The server under load gets one core, and the load the other.

mod cluster;
mod measure;
mod offline;

use std::path::{Path, PathBuf};

use measure::{cost, median, nginx, resident_bytes, wforce};
use wforce_tests::binary;

const ROUNDS: usize = 3;
const TWO_RULES: &str = include_str!("../../../data/bench/two_rules.lua");
const MANY_RULES: &str = include_str!("../../../data/bench/many_rules.lua");
const STANDARD: &str = "require('config.wforce_config').initConfig({})";
/// Each policy's name and text, and the keys that one failed login makes.
const POLICIES: [(&str, &str, u32); 2] = [("two rules", TWO_RULES, 2), ("many rules", MANY_RULES, 3)];

fn speed(program: &Path) {
    for (name, policy, _) in POLICIES.into_iter().chain([("standard policy", STANDARD, 0)]) {
        let rounds = [(); ROUNDS].map(|()| {
            let floor = cost(&nginx(), &[])[0];
            let ours = cost(&wforce(program, 0, policy), &[])[0];
            (ours, ours / floor)
        });
        let (micros, ratio) = (median(rounds.map(|round| round.0)), median(rounds.map(|round| round.1)));
        println!("CPU time a request, {name}: {micros:.1} µs, {ratio:.2} times nginx's");
    }
}

fn memory(program: &Path) {
    const ACCOUNTS: u32 = 300_000;
    for (name, policy, keys) in POLICIES {
        let node = wforce(program, 0, policy);
        measure::fail_once(&node, 0..1);
        let before = resident_bytes(&node);
        measure::fail_once(&node, 1..ACCOUNTS);
        println!(
            "Memory a key, {name}: {} bytes",
            (resident_bytes(&node) - before) / u64::from(ACCOUNTS * keys)
        );
    }
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let peer = arguments.iter().position(|word| word == "--peer").map(|at| PathBuf::from(&arguments[at + 1]));
    let parts = ["speed", "memory", "cluster", "search", "replay"];
    let is_wanted = |part: &str| {
        arguments.iter().any(|word| word == part) || !arguments.iter().any(|word| parts.contains(&&**word))
    };
    for program in [binary("wforce")].into_iter().chain(peer) {
        let program = program.canonicalize().expect("the binary exists");
        println!("{}", program.display());
        if is_wanted("speed") {
            speed(&program);
        }
        if is_wanted("memory") {
            memory(&program);
        }
    }
    if is_wanted("cluster") {
        cluster::costs();
        cluster::delay();
        cluster::joining();
    }
    if is_wanted("search") {
        offline::indexing();
    }
    if is_wanted("replay") {
        offline::replay();
    }
}
