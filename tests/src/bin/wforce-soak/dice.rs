use std::hash::{DefaultHasher, Hash, Hasher};

use fastrand::Rng;

/// Random numbers that depend only on the seed and on who draws them.
pub(crate) fn dice_of(seed: u64, owner: impl Hash) -> Rng {
    let mut hasher = DefaultHasher::new();
    (seed, owner).hash(&mut hasher);
    Rng::with_seed(hasher.finish())
}

pub(crate) fn take_any<T>(dice: &mut Rng, items: &mut Vec<T>) -> Option<T> {
    (!items.is_empty()).then(|| items.swap_remove(dice.usize(..items.len())))
}
