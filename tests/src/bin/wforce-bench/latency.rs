//! The slowest answers at half of a node's capacity.

use std::ops::Range;
use std::time::Duration;

use nix::sys::signal::Signal;
use wforce_tests::Process;

use crate::measure::{median, percentile};
use crate::pace::{Answer, Clients, failures, timetable};
use crate::scale::{rounds, scaled};
use crate::servers::{MANY_RULES, many_rules_with_windows, nginx, wforce};
use crate::table::{Subject, TAIL};
use crate::traffic::usual_request;
use crate::wrk::{Shape, load};

/// So many that none comes twice, and so every key expires.
const ACCOUNTS: u32 = 2_000_000;
/// These are seconds since the node's start. The first keys expire after 15 to 20.
const WARM: u32 = 3;
const RELOAD: u32 = 10;
const END: u32 = 35;

fn drive(server: &Process, per_second: f64, end: u32) -> Vec<Answer> {
    let timetable = timetable(per_second, 0, end);
    let mut answers = Clients::connect(server, 256).send(&timetable, |place| usual_request(place, ACCOUNTS));
    answers.retain(|answer| answer.due.as_secs() >= WARM.into());
    answers
}

/// Returns p99.9.
pub(crate) fn summarize(name: &str, answers: &[Answer]) -> f64 {
    let [p50, p99, p999, most] = [50.0, 99.0, 99.9, 100.0]
        .map(|percent| percentile(answers.iter().map(|answer| answer.millis), percent));
    let refused = failures(answers);
    println!(
        "{name}: median {p50:.2} ms, p99 {p99:.2}, p99.9 {p999:.2}, slowest {most:.1}; {refused} refused"
    );
    p999
}

fn slowest(answers: &[Answer], seconds: Range<u32>) -> f64 {
    let chosen = answers.iter().filter(|answer| seconds.contains(&(answer.due.as_secs() as u32)));
    percentile(chosen.map(|answer| answer.millis), 100.0)
}

/// Returns p99.9.
fn eventful(subject: &Subject, per_second: f64) -> f64 {
    let node = wforce(&subject.program, &format!("setStateDir('state')\n{}", many_rules_with_windows(5, 4)));
    let answers = std::thread::scope(|scope| {
        scope.spawn(|| {
            std::thread::sleep(Duration::from_secs(RELOAD.into()));
            node.signal(Signal::SIGHUP);
        });
        drive(&node, per_second, END)
    });
    let tail = summarize(TAIL.name, &answers);
    let [reload, expiry] =
        [RELOAD - 1..RELOAD + 2, RELOAD + 2..END].map(|seconds| slowest(&answers, seconds));
    println!("The slowest around the reload: {reload:.1} ms; while keys expire: {expiry:.1}");

    let saved = std::fs::metadata(node.file("state/counts")).expect("a snapshot").len();
    let keys = node.metric(r#"stats_keys{db="Hour"}"#);
    assert!(node.log().contains("was reloaded"));
    assert!(keys < per_second * f64::from(END), "no key has expired");
    println!("The snapshot has {:.0} MB, and the node ends with {keys} keys", saved as f64 / 1e6);
    tail
}

pub(crate) fn run(subject: &Subject) {
    let capacity = load(&[&wforce(&subject.program, MANY_RULES)], Shape::Spread(ACCOUNTS), 0, 3).per_second;
    let half = capacity / 2.0;
    println!("Many rules: {capacity:.0} requests a second at most, so {half:.0} are sent");
    subject.attempt(|| subject.record(&TAIL, median((0..rounds()).map(|_| eventful(subject, half)))));
    let calm = drive(&wforce(&subject.program, MANY_RULES), half, WARM + scaled(END - WARM));
    summarize("With none of these", &calm);
    summarize("nginx", &drive(&nginx(), half, WARM + scaled(10)));
}
