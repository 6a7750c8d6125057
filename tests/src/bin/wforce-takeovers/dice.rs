/// SplitMix64, so that a seed gives the same population with every version of Rust.
pub(crate) struct Dice(u64);

impl Dice {
    pub(crate) fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// Dice of its own for one person, so that others' throws do not change that life.
    pub(crate) fn split(&mut self) -> Self {
        Self(self.next())
    }

    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    pub(crate) fn below(&mut self, end: usize) -> usize {
        (self.next() % end as u64) as usize
    }

    pub(crate) fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.next() >> 11) as f64 / (1u64 << 53) as f64
    }

    pub(crate) fn chance(&mut self, share: f64) -> bool {
        self.between(0.0, 1.0) < share
    }

    /// Whether something that happens so often in a year happens today.
    pub(crate) fn times_a_year(&mut self, times: f64) -> bool {
        self.chance(times / 365.0)
    }

    /// A place in `weights`.
    pub(crate) fn weighted(&mut self, weights: impl IntoIterator<Item = usize> + Clone) -> usize {
        let (throw, mut sum) = (self.below(weights.clone().into_iter().sum()), 0);
        let is_reached = |weight| {
            sum += weight;
            sum > throw
        };
        weights.into_iter().position(is_reached).unwrap()
    }

    pub(crate) fn poisson(&mut self, mean: f64) -> usize {
        let mut elapsed = 0.0;
        let is_within = |_: &usize| {
            elapsed -= (1.0 - self.between(0.0, 1.0)).ln();
            elapsed < mean
        };
        (0..).take_while(is_within).count()
    }
}
