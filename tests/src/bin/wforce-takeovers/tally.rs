//! Counts what was caught, and who was bothered for nothing.

use std::collections::BTreeMap;

use crate::WARM_UP_DAYS;
use crate::attempt::{Attempt, Occasion, Truth};
use crate::thief::Theft;

pub(crate) struct Takeover {
    pub theft: Theft,
    /// Such an account raises no alert, whoever logs in.
    pub is_account_new: bool,
    pub alerts: usize,
}

#[derive(Clone, Copy, Default)]
struct Share {
    part: usize,
    whole: usize,
}

impl Share {
    fn percent(self) -> f64 {
        100.0 * self.part as f64 / self.whole as f64
    }

    fn print(self, name: &str) {
        println!("{name:<52}{:7.2}%  {} of {}", self.percent(), self.part, self.whole);
    }
}

/// The owners' logins in some days, and the alerts on them.
#[derive(Default)]
pub(crate) struct Period {
    account_days: usize,
    alerts: BTreeMap<Occasion, Share>,
}

impl Period {
    pub(crate) fn add_day<'a>(
        &mut self,
        accounts: usize,
        all: &[Attempt],
        alerted: impl Iterator<Item = &'a Attempt>,
    ) {
        let occasion = |attempt: &Attempt| {
            if let Truth::Owner(occasion) = attempt.truth { Some(occasion) } else { None }
        };
        self.account_days += accounts;
        all.iter().filter_map(occasion).for_each(|it| self.alerts.entry(it).or_default().whole += 1);
        alerted.filter_map(occasion).for_each(|it| self.alerts.entry(it).or_default().part += 1);
    }

    fn total(&self) -> Share {
        let sum = |count: fn(&Share) -> usize| self.alerts.values().map(count).sum();
        Share { part: sum(|share| share.part), whole: sum(|share| share.whole) }
    }
}

#[derive(Default)]
pub(crate) struct Tally {
    pub takeovers: Vec<Takeover>,
    pub warm_up: Period,
    pub settled: Period,
}

impl Tally {
    fn share(&self, among: impl Fn(&Takeover) -> bool, least_alerts: usize) -> Share {
        let takeovers = || self.takeovers.iter().filter(|takeover| among(takeover));
        Share { part: takeovers().filter(|it| it.alerts >= least_alerts).count(), whole: takeovers().count() }
    }

    /// Returns the percentage.
    fn print_caught(&self, theft: Theft, origin: &str) -> f64 {
        let caught = self.share(|it| it.theft == theft && !it.is_account_new, 1);
        caught.print(&format!("takeovers caught: {origin}"));
        self.share(|it| it.theft == theft, 1).print("  with accounts that are still being learnt");
        caught.percent()
    }

    /// Returns whether the targets are met.
    pub(crate) fn print(&self) -> bool {
        let foreign = self.print_caught(Theft::Foreign, "another country and device");
        let domestic = self.print_caught(Theft::Domestic, "the victim's country");
        self.print_caught(Theft::Disguised, "abroad, the victim's device");
        self.share(|it| it.alerts > 0, 2).print("caught takeovers with more than one alert");
        let (bothered, account_days) = (self.settled.total(), self.settled.account_days as f64);
        bothered.print("owners' logins with an alert");
        self.settled.alerts.iter().for_each(|(occasion, share)| share.print(&format!("  {occasion:?}")));
        self.warm_up
            .total()
            .print(&format!("  in the first {WARM_UP_DAYS} days, which are not counted above"));
        println!(
            "{:<52}{:7.2}",
            "owners' logins for each account and day",
            bothered.whole as f64 / account_days
        );
        println!(
            "{:<52}{:7.2}",
            "alerts on them for each account and year",
            bothered.part as f64 * 365.0 / account_days
        );
        let targets = [
            (foreign >= 99.0, "99% of takeovers from another country and device"),
            (domestic >= 80.0, "80% of takeovers from the victim's country"),
            (bothered.percent() <= 0.5, "alerts on at most 0.5% of owners' logins"),
        ];
        targets
            .iter()
            .for_each(|(is_met, target)| println!("{}: {target}", if *is_met { "met" } else { "MISSED" }));
        targets.iter().all(|(is_met, _)| *is_met)
    }
}
