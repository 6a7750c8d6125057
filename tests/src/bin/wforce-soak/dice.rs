use std::hash::{DefaultHasher, Hash, Hasher};

/// Random numbers that depend only on the seed and on who draws them.
pub(crate) struct Dice(DefaultHasher);

impl Dice {
    pub(crate) fn new(seed: u64, owner: impl Hash) -> Self {
        let mut hasher = DefaultHasher::new();
        (seed, owner).hash(&mut hasher);
        Self(hasher)
    }

    pub(crate) fn below(&mut self, end: usize) -> usize {
        self.0.write_u8(0);
        (self.0.finish() % end as u64) as usize
    }

    /// From 0 to 1.
    pub(crate) fn share(&mut self) -> f64 {
        self.below(1001) as f64 / 1000.0
    }

    /// Removes one at random.
    pub(crate) fn take<T>(&mut self, items: &mut Vec<T>) -> Option<T> {
        (!items.is_empty()).then(|| items.swap_remove(self.below(items.len())))
    }
}
