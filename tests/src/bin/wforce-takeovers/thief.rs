//! Those who have the password, and those who only guess.

use crate::attempt::{Attempt, Truth};
use crate::device::Device;
use crate::dice::Dice;
use crate::owner::Owner;
use crate::world::{City, Line};

/// A takeover's repeats end within this.
pub(crate) const LONGEST_TAKEOVER_DAYS: usize = 5;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Theft {
    /// From another country, with a kind of device that the victim does not own.
    Foreign,
    /// From the victim's country. Provider and device are as common as on the site, so they may be the victim's.
    Domestic,
    /// From another country, with a kind of device that the victim owns. There is no target for these.
    Disguised,
}

fn equipment(theft: Theft, victim: &Owner, dice: &mut Dice) -> (Line, Device) {
    if theft == Theft::Domestic {
        let city = City::within(victim.home.city.country, dice);
        return (
            if dice.chance(0.25) { Line::mobile(city, dice) } else { Line::fixed(city, dice) },
            Device::common(dice),
        );
    }
    let city = victim.home.city.hideout(dice);
    let line = [Line::hosted, Line::fixed, Line::mobile][dice.weighted([50, 35, 15])](city, dice);
    loop {
        let device = if dice.chance(0.6) { Device::common(dice) } else { Device::script(dice) };
        if victim.has(device) == (theft == Theft::Disguised) {
            return (line, device);
        }
    }
}

/// The thief's logins, and the failures that three in ten leave before them.
pub(crate) fn take_over(
    theft: Theft,
    account: usize,
    owners: &[Owner],
    day: usize,
    dice: &mut Dice,
) -> Vec<Attempt> {
    let (line, device) = equipment(theft, &owners[account], dice);
    let hour = 24.0 * day as f64 + dice.between(0.5, 24.0);
    let first = Attempt { account, hour, line, device, truth: Truth::Thief };
    let mut attempts = vec![first];
    let (on_the_victim, on_others) =
        [(0, 0), (3 + dice.below(20), 0), (0, 3 + dice.below(30))][dice.weighted([70, 10, 20])];
    for tried in 0..on_the_victim + on_others {
        let account = if on_others > 0 { dice.below(2 * owners.len()) } else { account };
        attempts.push(Attempt { account, ..first.failed_before(20.0 * (tried + 1) as f64) });
    }
    for _ in 0..1 + dice.below(6) {
        let later = dice.between(0.05, 1.0).powi(3) * 24.0 * (LONGEST_TAKEOVER_DAYS - 1) as f64;
        let line = if dice.chance(0.3) { line.redialled(dice) } else { line };
        attempts.push(Attempt { hour: hour + later, line, ..first });
    }
    attempts
}

/// A day of bots, which also try names that do not exist. Some sit behind the carriers' shared addresses.
pub(crate) fn guess(accounts: usize, day: usize, dice: &mut Dice, attempts: &mut Vec<Attempt>) {
    for _ in 0..dice.poisson(accounts as f64 / 100.0) {
        let city = City::of_a_resident(dice);
        let line =
            if dice.chance(0.15) { Line::mobile(city, dice) } else { Line::hosted(city.hideout(dice), dice) };
        let (device, target) = (Device::script(dice), dice.chance(0.3).then(|| dice.below(accounts)));
        for _ in 0..5 + dice.below(30) {
            let account = target.unwrap_or_else(|| dice.below(2 * accounts));
            let hour = 24.0 * day as f64 + dice.between(0.0, 24.0);
            attempts.push(Attempt { account, hour, line, device, truth: Truth::WrongPassword });
        }
    }
}
