use std::time::{Duration, Instant};

use serde_json::json;
use wforce_tests::{Daemon, Nats, binary, wait_until};

use crate::measure::{cost, fail_once, median, nginx, wforce};
use crate::{MANY_RULES, ROUNDS, TWO_RULES};

pub(crate) fn member(nats: &Nats, core: u8, policy: &str) -> Daemon {
    let join = format!(
        "natsConnect({{ urls = {{ 'nats://127.0.0.1:{}' }}, node = 'on core {core}' }})\n",
        nats.0.port
    );
    wforce(&binary("wforce"), core, &(join + policy))
}

fn percentile(mut times: Vec<Duration>, percent: usize) -> f64 {
    times.sort_unstable();
    times[(times.len() - 1) * percent / 100].as_secs_f64() * 1e3
}

pub(crate) fn costs() {
    let rounds = [(); ROUNDS].map(|()| {
        let (floor, nats) = (cost(&nginx(), &[])[0], Nats::start(&Nats::old(), ""));
        let [serving, sibling] = [0, 1].map(|core| member(&nats, core, MANY_RULES));
        cost(&serving, &[&sibling]).into_iter().map(|micros| micros / floor).collect::<Vec<_>>()
    });
    let [serving, sibling] = [0, 1].map(|node| median(rounds.each_ref().map(|round| round[node])));
    println!(
        "CPU time a request in a cluster, many rules: {serving:.2} times nginx's; the sibling {sibling:.2}"
    );
}

/// From sending a report to one node until the other shows it, beside 2,000 other reports a second.
pub(crate) fn delay() {
    let nats = Nats::start(&Nats::old(), "");
    let [a, b] = [0, 1].map(|core| member(&nats, core, MANY_RULES));
    let end = Instant::now() + Duration::from_secs(8);
    let delays: Vec<_> = std::thread::scope(|scope| {
        scope.spawn(|| {
            for step in (0..).take_while(|_| Instant::now() < end) {
                fail_once(&a, 20 * step..20 * (step + 1));
                std::thread::sleep(Duration::from_millis(9));
            }
        });
        let probe = |n: u32| {
            let (login, sent) = (format!("probe{n}"), Instant::now());
            a.fail(&login, "192.0.2.1", 1);
            while b.call("getDBStats", json!({ "login": login }))["stats"] == json!({}) {
                assert!(sent.elapsed() < wforce_tests::PATIENCE);
                std::thread::sleep(Duration::from_micros(500));
            }
            sent.elapsed()
        };
        (0..).take_while(|_| Instant::now() < end).map(probe).collect()
    });
    println!(
        "Until a sibling sees an update: {:.0} ms at the median, {:.0} ms at p99",
        percentile(delays.clone(), 50),
        percentile(delays, 99)
    );
}

pub(crate) fn joining() {
    let nats = Nats::start(&Nats::old(), "");
    let donor = member(&nats, 0, TWO_RULES);
    fail_once(&donor, 0..500_000);
    wait_until("the bus to have everything", || donor.metric("cluster_backlog_bytes") == 0.0);
    let started = Instant::now();
    let (joined, answers) = std::thread::scope(|scope| {
        let joining = scope.spawn(|| (member(&nats, 1, TWO_RULES), started.elapsed()));
        let ask = |_| {
            std::thread::sleep(Duration::from_millis(1));
            let asked = Instant::now();
            donor.fail("ann", "192.0.2.1", 1);
            asked.elapsed()
        };
        let answers: Vec<_> = (0..).take_while(|_| !joining.is_finished()).map(ask).collect();
        (joining.join().unwrap(), answers)
    });
    assert!(joined.0.metric(r#"stats_keys{db="Hour"}"#) >= 1e6);
    let (seconds, slowest) = (joined.1.as_secs_f64(), percentile(answers, 100));
    println!(
        "Joining a million keys: {seconds:.1} s; the donor's slowest answer meanwhile took {slowest:.0} ms"
    );
}
