//! Countries, providers and addresses. The shares are assumptions, not measurements.

use crate::dice::Dice;

pub(crate) struct Country {
    pub code: &'static str,
    /// Its weights as the owners' home, the end of their trips, and the thieves' base.
    residents: usize,
    visitors: usize,
    thieves: usize,
    /// Latitude and longitude, the largest first.
    cities: &'static [(f64, f64)],
}

const fn country(code: &'static str, weights: [usize; 3], cities: &'static [(f64, f64)]) -> Country {
    Country { code, residents: weights[0], visitors: weights[1], thieves: weights[2], cities }
}

const COUNTRIES: [Country; 14] = [
    country(
        "DE",
        [90, 10, 6],
        &[(52.5, 13.4), (53.6, 10.0), (48.1, 11.6), (50.9, 7.0), (50.1, 8.7), (51.3, 12.4)],
    ),
    country("AT", [4, 12, 2], &[(48.2, 16.4), (47.3, 11.4)]),
    country("CH", [3, 5, 2], &[(47.4, 8.5), (46.2, 6.1)]),
    country("NL", [2, 8, 12], &[(52.4, 4.9)]),
    country("ES", [1, 18, 3], &[(40.4, -3.7), (39.6, 2.7), (28.1, -15.4)]),
    country("IT", [0, 15, 3], &[(41.9, 12.5), (45.5, 9.2)]),
    country("FR", [0, 9, 6], &[(48.9, 2.4), (43.3, 5.4)]),
    country("GB", [0, 6, 6], &[(51.5, -0.1)]),
    country("TR", [0, 8, 4], &[(41.0, 29.0), (36.9, 30.7)]),
    country("PL", [0, 4, 6], &[(52.2, 21.0)]),
    country("US", [0, 5, 22], &[(40.7, -74.0), (34.1, -118.2)]),
    country("TH", [0, 2, 6], &[(13.8, 100.5)]),
    country("BR", [0, 1, 10], &[(-23.6, -46.6)]),
    country("SG", [0, 1, 12], &[(1.3, 103.8)]),
];

/// Market shares in each country. Providers are numbered through these lists, and then come firms with their own.
const FIXED: [usize; 10] = [34, 24, 13, 9, 6, 5, 3, 3, 2, 1];
const MOBILE: [usize; 3] = [42, 33, 25];
const HOSTING: [usize; 4] = [45, 30, 15, 10];
const FIRST_HOSTING: usize = FIXED.len() + MOBILE.len();
const FIRST_FIRM: usize = FIRST_HOSTING + HOSTING.len();
const NETWORKS_IN_A_CITY: usize = 40;
const NETWORKS_OF_A_CARRIER: usize = 48;
const SHARED_ADDRESSES: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct City {
    pub country: usize,
    number: usize,
}

impl City {
    pub(crate) fn within(country: usize, dice: &mut Dice) -> Self {
        let sizes = (1..=COUNTRIES[country].cities.len()).map(|rank| 60 / rank);
        Self { country, number: dice.weighted(sizes) }
    }

    pub(crate) fn of_a_resident(dice: &mut Dice) -> Self {
        Self::within(dice.weighted(COUNTRIES.iter().map(|country| country.residents)), dice)
    }

    fn abroad(self, weight: fn(&Country) -> usize, dice: &mut Dice) -> Self {
        let weights =
            COUNTRIES.iter().enumerate().map(|(at, it)| weight(it) * usize::from(at != self.country));
        Self::within(dice.weighted(weights), dice)
    }

    pub(crate) fn holiday(self, dice: &mut Dice) -> Self {
        self.abroad(|country| country.visitors, dice)
    }

    /// Where servers are rented, by thieves and by VPNs alike.
    pub(crate) fn hideout(self, dice: &mut Dice) -> Self {
        self.abroad(|country| country.thieves, dice)
    }

    pub(crate) fn country_code(self) -> &'static str {
        COUNTRIES[self.country].code
    }

    pub(crate) fn position(self) -> (f64, f64) {
        COUNTRIES[self.country].cities[self.number]
    }

    /// With the time in the airports.
    pub(crate) fn hours_by_air(self, other: Self) -> f64 {
        let ((north, east), (other_north, other_east)) = (self.position(), other.position());
        let narrowing = ((north + other_north) / 2.0).to_radians().cos();
        1.0 + (north - other_north).hypot((east - other_east) * narrowing) * 111.0 / 800.0
    }
}

/// An address, and what GeoIP would say of it.
#[derive(Clone, Copy)]
pub(crate) struct Line {
    pub city: City,
    provider: usize,
    network: usize,
    host: usize,
}

impl Line {
    fn at(city: City, provider: usize, dice: &mut Dice) -> Self {
        Self { city, provider, network: 0, host: 0 }.redialled(dice)
    }

    pub(crate) fn fixed(city: City, dice: &mut Dice) -> Self {
        Self::at(city, dice.weighted(FIXED), dice)
    }

    pub(crate) fn mobile(city: City, dice: &mut Dice) -> Self {
        Self::at(city, FIXED.len() + dice.weighted(MOBILE), dice)
    }

    pub(crate) fn hosted(city: City, dice: &mut Dice) -> Self {
        Self::at(city, FIRST_HOSTING + dice.weighted(HOSTING), dice)
    }

    /// A firm with a provider's number of its own, whose traffic leaves at its head office.
    pub(crate) fn of_a_firm(country: usize, dice: &mut Dice) -> Self {
        let firm = dice.below(100);
        let city = City { country, number: firm % COUNTRIES[country].cities.len() };
        Self { city, provider: FIRST_FIRM + firm, network: 0, host: 1 }
    }

    /// Another address of the same provider. A carrier's are shared, and placed at its gateways.
    pub(crate) fn redialled(self, dice: &mut Dice) -> Self {
        if (FIXED.len()..FIRST_HOSTING).contains(&self.provider) {
            let network = dice.below(NETWORKS_OF_A_CARRIER);
            let city = City { number: network % COUNTRIES[self.city.country].cities.len(), ..self.city };
            return Self { city, network, host: 1 + dice.below(SHARED_ADDRESSES), ..self };
        }
        let network = self.city.number * NETWORKS_IN_A_CITY + dice.below(NETWORKS_IN_A_CITY);
        Self { network, ..self }.next_door(dice)
    }

    pub(crate) fn next_door(self, dice: &mut Dice) -> Self {
        Self { host: 1 + dice.below(254), ..self }
    }

    pub(crate) fn moved(self, city: City, dice: &mut Dice) -> Self {
        Self::at(city, self.provider, dice)
    }

    /// In the reserved 240.0.0.0/4, which is nobody's.
    pub(crate) fn address(self) -> String {
        format!("{}.{}.{}.{}", 240 + self.city.country, self.provider, self.network, self.host)
    }

    pub(crate) fn provider(self) -> String {
        format!("{}-{}", self.city.country_code(), self.provider)
    }
}
