//! Shrinks sizes and durations, to try the benchmark itself.

use std::sync::OnceLock;

static SCALE: OnceLock<f64> = OnceLock::new();

pub(crate) fn set(scale: f64) {
    SCALE.get_or_init(|| scale);
}

/// Never 0.
pub(crate) fn scaled(amount: u32) -> u32 {
    (f64::from(amount) * SCALE.get().unwrap_or(&1.0)).ceil() as u32
}

pub(crate) fn rounds() -> u32 {
    scaled(3)
}
