//! The daemon answers routine logins without Lua. The rules must agree with it.

use crate::attackers::{ADAPTIVE, Attacker, PLAIN};
use crate::owners::plan_life;
use crate::site::{Attributes, DAY, Site};

/// The DNS lists are not declared to the daemon, so every login runs the rules. None is configured.
const ALWAYS_LUA: &str = "wforce_enable_rbls = true,";

fn statuses(settings: &str) -> Vec<i32> {
    let attacks = Vec::from_iter(PLAIN.iter().chain(&ADAPTIVE));
    let mut site = Site::new(1, 100, Attributes::Sent, settings);
    plan_life(&mut site, 0..100, 0..attacks.len() as u32);
    for (day, (_, plan)) in attacks.into_iter().enumerate() {
        plan(&mut Attacker { site: &mut site, midnight: day as f64 * DAY });
    }
    site.run();
    site.statuses
}

#[test]
fn every_answer_is_the_same_when_the_rules_always_run() {
    for settings in ["", "smart = { enabled = false }"] {
        let (usual, from_lua) = (statuses(settings), statuses(&format!("{ALWAYS_LUA} {settings}")));
        assert!(usual.contains(&-1) && usual.iter().any(|status| *status > 0));
        assert_eq!(usual.iter().zip(&from_lua).position(|(a, b)| a != b), None, "{settings}");
    }
}
