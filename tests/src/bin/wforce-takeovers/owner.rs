//! The life of an account's owner, a day at a time. The rates are assumptions, not measurements.

use crate::attempt::{Attempt, Occasion, Truth};
use crate::device::Device;
use crate::dice::Dice;
use crate::world::{City, Line};

struct Trip {
    /// In hours since the start.
    leaves: f64,
    returns: f64,
    flight: f64,
    hotel: Line,
    /// Most phones roam, and so keep an address of their home country.
    local_carrier: Option<Line>,
}

pub(crate) struct Owner {
    account: usize,
    dice: Dice,
    pub first_day: usize,
    pub answers_alerts: bool,
    logins_a_day: f64,
    /// How often the owner is out, against the average.
    restlessness: f64,
    redials_a_day: f64,
    pub home: Line,
    carrier: Line,
    work: Option<Line>,
    vpn: Option<Line>,
    /// Cafés and friends that the owner goes back to.
    haunts: [Line; 3],
    phone: Option<Device>,
    computer: Option<Device>,
    work_computer: Device,
    trip: Option<Trip>,
    /// Until this day, the phone tries the password from before a change.
    stale_until: usize,
}

fn workplace(city: City, dice: &mut Dice) -> Line {
    if dice.chance(0.4) { Line::of_a_firm(city.country, dice) } else { Line::fixed(city, dice) }
}

fn vpn_exit(city: City, dice: &mut Dice) -> Line {
    let exit = if dice.chance(0.5) { City::within(city.country, dice) } else { city.hideout(dice) };
    Line::hosted(exit, dice)
}

impl Owner {
    pub(crate) fn new(account: usize, days: usize, mut own_dice: Dice) -> Self {
        let dice = &mut own_dice;
        let city = City::of_a_resident(dice);
        let (fewest, most) = [(0.05, 0.4), (0.7, 3.0), (3.0, 8.0)][dice.weighted([20, 50, 30])];
        let (has_phone, has_computer) =
            [(true, true), (true, false), (false, true)][dice.weighted([65, 20, 15])];
        Self {
            account,
            first_day: if dice.chance(0.1) { dice.below(days) } else { 0 },
            answers_alerts: dice.chance(0.2),
            logins_a_day: dice.between(fewest, most),
            restlessness: [0.2, 1.0, 3.0][dice.weighted([40, 44, 16])],
            redials_a_day: if dice.chance(0.25) { 1.0 } else { 0.03 },
            home: Line::fixed(city, dice),
            carrier: Line::mobile(city, dice),
            work: dice.chance(0.5).then(|| workplace(city, dice)),
            vpn: dice.chance(0.08).then(|| vpn_exit(city, dice)),
            haunts: [(); 3].map(|()| Line::fixed(city, dice)),
            phone: has_phone.then(|| Device::phone(dice)),
            computer: has_computer.then(|| Device::computer(dice)),
            work_computer: Device::computer(dice),
            trip: None,
            stale_until: 0,
            dice: own_dice,
        }
    }

    pub(crate) fn has(&self, device: Device) -> bool {
        let own = [self.phone, self.computer, self.work.map(|_| self.work_computer)];
        own.into_iter().flatten().any(|own| own.is_like(device))
    }

    fn change_lines(&mut self) {
        let (dice, city) = (&mut self.dice, self.home.city);
        if dice.chance(self.redials_a_day) {
            self.home = if dice.chance(0.3) { self.home.next_door(dice) } else { self.home.redialled(dice) };
        }
        if dice.times_a_year(0.1) {
            let city = City::within(city.country, dice);
            self.home = if dice.chance(0.5) { self.home.moved(city, dice) } else { Line::fixed(city, dice) };
            self.haunts = [(); 3].map(|()| Line::fixed(city, dice));
        }
        if dice.times_a_year(0.1) {
            self.home = Line::fixed(self.home.city, dice);
        }
        if dice.times_a_year(0.15) {
            self.carrier = Line::mobile(city, dice);
        }
        if self.work.is_some() && dice.times_a_year(0.15) {
            (self.work, self.work_computer) = (Some(workplace(city, dice)), Device::computer(dice));
        }
    }

    fn change_devices(&mut self, day: usize) {
        let dice = &mut self.dice;
        for device in [&mut self.phone, &mut self.computer].into_iter().flatten() {
            device.version += usize::from(dice.times_a_year(10.0));
        }
        // Counts only the purchases and new programs that may change what the device calls itself.
        if dice.times_a_year(0.4) {
            self.phone = Some(Device::phone(dice));
        }
        if dice.times_a_year(0.3) {
            self.computer = Some(Device::computer(dice));
        }
        if dice.times_a_year(0.5) {
            self.stale_until = day + 1 + dice.below(3);
        }
    }

    fn plan_trip(&mut self, midnight: f64) {
        let (dice, home) = (&mut self.dice, self.home.city);
        self.trip.take_if(|trip| trip.returns + trip.flight < midnight);
        if self.trip.is_some() || !dice.times_a_year(4.0 * self.restlessness) {
            return;
        }
        let is_abroad = dice.chance(0.45);
        let city = if is_abroad { home.holiday(dice) } else { City::within(home.country, dice) };
        let leaves = midnight + dice.between(7.0, 18.0);
        self.trip = Some(Trip {
            leaves,
            returns: leaves + 24.0 * (2 + dice.below(if is_abroad { 12 } else { 3 })) as f64,
            flight: home.hours_by_air(city),
            hotel: Line::fixed(city, dice),
            local_carrier: (is_abroad && dice.chance(0.2)).then(|| Line::mobile(city, dice)),
        });
    }

    /// `None` in the air.
    fn whereabouts(&mut self, hour: f64, is_on_phone: bool) -> Option<(Occasion, Line)> {
        let (dice, city) = (&mut self.dice, self.home.city);
        if let Some(trip) =
            self.trip.as_ref().filter(|trip| (trip.leaves..trip.returns + trip.flight).contains(&hour))
        {
            let line = if is_on_phone && dice.chance(0.5) {
                trip.local_carrier.unwrap_or(self.carrier).redialled(dice)
            } else if dice.chance(0.15) {
                Line::fixed(trip.hotel.city, dice)
            } else {
                trip.hotel
            };
            let is_abroad = trip.hotel.city.country != city.country;
            let occasion = if is_abroad { Occasion::Abroad } else { Occasion::DomesticTrip };
            return (trip.leaves + trip.flight..trip.returns).contains(&hour).then_some((occasion, line));
        }
        if let Some(usual) = self.vpn.filter(|_| dice.chance(0.3)) {
            let exit = if dice.chance(0.9) { usual.redialled(dice) } else { vpn_exit(city, dice) };
            return Some((Occasion::Vpn, exit));
        }
        if dice.chance(0.03 * self.restlessness) {
            let line = if dice.chance(0.7) { self.haunts[dice.below(3)] } else { Line::fixed(city, dice) };
            return Some((Occasion::Cafe, line));
        }
        let is_working = (hour / 24.0) as usize % 7 < 5 && (9.0..17.0).contains(&(hour % 24.0));
        Some(match self.work.filter(|_| is_working) {
            _ if is_on_phone && dice.chance(0.45) => (Occasion::Mobile, self.carrier.redialled(dice)),
            Some(work) if dice.chance(0.8) => (Occasion::Work, work),
            _ => (Occasion::Home, self.home),
        })
    }

    fn log_in(&mut self, hour: f64, is_on_phone: bool) -> Option<Attempt> {
        let (mut occasion, line) = self.whereabouts(hour, is_on_phone)?;
        let device = match occasion {
            Occasion::Cafe | Occasion::DomesticTrip | Occasion::Abroad
                if !is_on_phone && self.dice.chance(0.05) =>
            {
                occasion = Occasion::BorrowedComputer;
                Device::computer(&mut self.dice)
            }
            _ if is_on_phone => self.phone?,
            Occasion::Work => self.work_computer,
            _ => self.computer?,
        };
        Some(Attempt { account: self.account, hour, line, device, truth: Truth::Owner(occasion) })
    }

    pub(crate) fn live(&mut self, day: usize, attempts: &mut Vec<Attempt>) {
        if day < self.first_day {
            return;
        }
        let midnight = 24.0 * day as f64;
        self.change_lines();
        self.change_devices(day);
        self.plan_trip(midnight);
        for _ in 0..self.dice.poisson(self.logins_a_day).max(usize::from(day == self.first_day)) {
            let is_on_phone = self.phone.is_some() && (self.computer.is_none() || self.dice.chance(0.6));
            let hour = midnight + self.dice.between(6.5, 23.5);
            let Some(login) = self.log_in(hour, is_on_phone) else { continue };
            let has_typos = login.device.protocol == "https" && self.dice.chance(0.08);
            let typos = if has_typos { 1 + self.dice.poisson(0.8) } else { 0 };
            attempts.extend((1..=typos).map(|typo| login.failed_before(10.0 * typo as f64)));
            attempts.push(login);
        }
        let retries = if day < self.stale_until { 24 } else { 0 };
        for retry in 0..retries {
            let stale = self.log_in(midnight + f64::from(retry), true);
            attempts.extend(stale.map(|attempt| attempt.failed_before(0.0)));
        }
    }
}
