//! A node that gets more than it can answer, and then less again.

use crate::measure::{peak_mb, percentile, resident_mb};
use crate::pace::{Answer, Clients, timetable};
use crate::scale::scaled;
use crate::servers::wforce;
use crate::table::Subject;
use crate::traffic::usual_request;
use crate::wrk::{Shape, load, usual_accounts};

const SLOW_POLICY: &str = include_str!("../../../data/bench/slow.lua");
const CONNECTIONS: u32 = 8000;
/// Dovecot waits no longer.
const TOO_LATE_MS: f64 = 2000.0;
/// A node has recovered when it refuses nothing and no answer takes longer.
const HEALTHY_MS: f64 = 50.0;

fn describe(command: &str, answers: &[&Answer]) {
    let times = |code| answers.iter().filter(move |answer| answer.code == code).map(|answer| answer.millis);
    let share = |count: usize| 100.0 * count as f64 / answers.len() as f64;
    let (in_time, refused) = (times(200).filter(|millis| *millis < TOO_LATE_MS).count(), times(503).count());
    let [answered, refused, rest] = [in_time, refused, answers.len() - in_time - refused].map(share);
    println!("  {command}: {answered:.1}% answered, {refused:.1}% refused, {rest:.1}% late or failed");
    for (name, code) in [("answers", 200), ("refusals", 503)] {
        let [p50, p99] = [50.0, 99.0].map(|percent| percentile(times(code), percent));
        if p50.is_finite() {
            println!("    {name} take {p50:.0} ms at the median, {p99:.0} ms at p99");
        }
    }
}

fn overload(subject: &Subject, capacity: f64, factor: f64) {
    let node = wforce(&subject.program, SLOW_POLICY);
    let at_rest = resident_mb(&node);
    let seconds = scaled(10);
    let times = [timetable(factor * capacity, 0, seconds), timetable(capacity / 2.0, seconds, seconds + 4)];
    let answers = Clients::connect(&node, scaled(CONNECTIONS).max(1000))
        .send(&times.concat(), |place| usual_request(place, usual_accounts()));
    let (during, after): (Vec<&Answer>, Vec<_>) =
        answers.iter().partition(|answer| answer.place < times[0].len());
    let (allows, reports): (Vec<_>, Vec<_>) =
        during.iter().partition(|answer| answer.place.is_multiple_of(2));

    println!("{factor} times that, for {seconds} s:");
    describe("allow", &allows);
    describe("report", &reports);
    println!("  memory: {at_rest:.0} MB at rest, {:.0} MB at the peak", peak_mb(&node));
    let troubled = after.iter().filter(|answer| answer.code != 200 || answer.millis > HEALTHY_MS);
    match troubled.map(|answer| answer.due.as_secs_f64() - f64::from(seconds)).fold(0.0, f64::max) {
        recovery @ ..3.5 => {
            println!("  recovered {recovery:.1} s after the load fell to half of the capacity")
        }
        _ => println!("  not recovered 3.5 s after the load fell to half of the capacity"),
    }
}

pub(crate) fn run(subject: &Subject) {
    let capacity = load(&[&wforce(&subject.program, SLOW_POLICY)], Shape::Usual, 0, 2).per_second;
    println!("A slow policy: {capacity:.0} requests a second at most");
    // The first leaves room for every `allow`, and the second does not.
    for factor in [1.5, 4.0] {
        subject.attempt(|| overload(subject, capacity, factor));
    }
}
