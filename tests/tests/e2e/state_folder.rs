use std::fs;
use std::os::unix::fs::symlink;

use serde_json::json;
use wforce_tests::{Daemon, project_file, run, wait_until};

const STATE: &str = "setStateDir('state')";

fn set_aside(node: &Daemon) -> Vec<Vec<u8>> {
    let files = fs::read_dir(node.file("state")).unwrap().map(|entry| entry.unwrap().path());
    files
        .filter(|file| file.to_string_lossy().contains(".damaged-"))
        .map(|file| fs::read(file).unwrap())
        .collect()
}

#[test]
fn counts_survive_a_stop_and_list_changes_survive_a_crash() {
    let mut node = Daemon::probe(STATE);
    (0..200).for_each(|n| node.fail("ann", "192.0.2.1", n));
    let counts = node.counts("ann");
    node.stop();
    node.start();
    ["pardoned", "b", "a"].into_iter().for_each(|login| node.block(login));
    node.call("reset", json!({ "login": "pardoned" }));
    node.lua("blacklistLogin('c', 600, 'from a custom command')");
    node.kill();
    node.start();
    assert_eq!((node.counts("ann"), node.blocked()), (counts, vec!["b".into(), "a".into(), "c".into()]));
}

#[test]
fn counts_are_saved_while_it_runs() {
    let mut node = Daemon::probe(STATE);
    node.fail("ann", "192.0.2.1", 1);
    wait_until("a snapshot", || node.file("state/counts").exists());
    node.kill();
    node.start();
    assert_eq!(node.counts("ann")["count"], 1);
}

#[test]
fn a_damaged_snapshot_is_kept_and_the_one_before_it_is_used() {
    let mut node = Daemon::probe(STATE);
    for n in 0..2 {
        node.fail("ann", "192.0.2.1", n);
        node.stop();
        node.start();
    }
    node.stop();
    let (whole, previous) =
        (fs::read(node.file("state/counts")).unwrap(), fs::read(node.file("state/counts.previous")).unwrap());
    let mut flipped = whole.clone();
    flipped[whole.len() - 20] ^= 1;
    for damaged in [flipped, whole[..whole.len() - 3].to_vec(), b"wforce counts 9\n".to_vec(), Vec::new()] {
        node.write("state/counts", &damaged);
        node.start();
        assert_eq!(node.counts("ann")["count"], 1);
        node.fail("bob", "192.0.2.1", 1);
        node.stop();
        assert!(set_aside(&node).contains(&damaged));
        assert_eq!(fs::read(node.file("state/counts.previous")).unwrap(), previous);
    }
    assert_eq!(node.log().matches("counts is damaged").count(), 4);
}

#[test]
fn a_damaged_line_costs_one_entry() {
    let mut node = Daemon::probe(STATE);
    ["first", "second", "third"].into_iter().for_each(|login| node.block(login));
    node.kill();
    let damaged =
        fs::read_to_string(node.file("state/lists")).unwrap().replace("second", "secomd") + "0123 {\"cut sh";
    node.write("state/lists", &damaged);
    node.start();
    node.block("fourth");
    node.kill();
    node.start();
    assert_eq!(node.blocked(), ["first", "third", "fourth"]);
    assert_eq!(set_aside(&node), [damaged.into_bytes()]);
}

#[test]
fn a_full_disk_is_reported_stops_no_login_and_spoils_no_file() {
    let mut node = Daemon::probe(STATE);
    node.fail("ann", "192.0.2.1", 1);
    node.block("old");
    node.stop();
    // Every write to this device fails for lack of space.
    let fill = |node: &Daemon, name: &str| symlink("/dev/full", node.file(name)).unwrap();
    // A folder in the way fails every attempt, until it is removed.
    fs::create_dir(node.file("state/lists.new")).unwrap();
    node.start();
    let answer = node.post("addBLEntry", json!({ "login": "new", "expire_secs": 600 }));
    assert!(
        answer.code() == 500 && answer.text().contains("in force, but not yet stored"),
        "{}",
        answer.text()
    );
    assert_eq!([node.allow("new", "")["status"].take(), node.allow("ann", "")["status"].take()], [-1, 0]);
    fs::remove_dir(node.file("state/lists.new")).unwrap();
    node.wait_for_log("saving the lists works again");
    node.fail("ann", "192.0.2.1", 2);
    fill(&node, "state/counts.new");
    node.stop();
    node.wait_for_log("No space left on device");
    node.start();
    assert_eq!(
        (node.counts("ann")["count"].take(), node.blocked()),
        (1.into(), vec!["old".into(), "new".into()])
    );
    assert_eq!(node.log().matches("saving the lists is failing").count(), 1);
}

#[test]
fn two_daemons_cannot_share_a_folder() {
    let first = Daemon::probe(STATE);
    let mut second =
        Daemon::prepare("wforce", &["-D"], &format!("setStateDir('{}')", first.file("state").display()));
    assert!(matches!(run(&mut second.command, ""), (false, said) if said.contains("another process")));
}

#[test]
fn the_stored_sample_of_version_1_opens_whole() {
    // Two windows of 68 years, so that the sample does not age.
    let config =
        "newStringStatsDB('Long', 2147483647, 2, { sum = 'int', distinct = 'hll', tally = 'countmin' })
                  long = getStringStatsDB('Long')";
    let mut node = Daemon::prepare("wforce", &["-D"], &format!("{} {STATE} {config}", wforce_tests::PROBE));
    for name in ["counts", "lists"] {
        node.write(
            &format!("state/{name}"),
            fs::read(project_file("tests/data/state-1").join(name)).unwrap(),
        );
    }
    node.start();
    // Adding a value that the sample holds changes nothing only if the hash is still the same.
    let code = "long:twAdd('few', 'distinct', 1) for n = 1, 1000 do long:twAdd('many', 'distinct', n) end
                return long:twGet('few', 'sum'), long:twGet('few', 'distinct'), long:twGet('few', 'tally', 2),
                  long:twGet('many', 'distinct'), long:twGet('many', 'tally', 7), long:twGet(('k'):rep(300), 'sum')";
    assert_eq!(node.lua(code), "-5|3|20|1026|5000|9");
    let kinds = ["bl", "wl"].map(|list| {
        node.get(&format!("get{}", list.to_uppercase())).json()[format!("{list}_entries")]
            .as_array()
            .unwrap()
            .len()
    });
    assert_eq!((kinds, node.blocked()), ([5, 1], vec!["zoë".into()]));
}
