//! HyperLogLog, one byte a register. The standard error is 1.04 / sqrt(registers): 2.3% at 2^11.
//!
//! The register comes from a hash's low bits and the rank from its high ones, so sketches of different
//! sizes merge by folding the larger onto the smaller.

pub(crate) const MAX_RANK: u8 = 49;

pub(crate) fn insert(registers: &mut [u8], hash: u64) {
    let register = &mut registers[hash as usize & (registers.len() - 1)];
    *register = (*register).max((hash.leading_zeros() as u8 + 1).min(MAX_RANK));
}

/// `other` must be at least as large as `registers`.
pub(crate) fn merge(registers: &mut [u8], other: &[u8]) {
    for fold in other.chunks_exact(registers.len()) {
        for (ours, theirs) in registers.iter_mut().zip(fold) {
            *ours = (*ours).max(*theirs);
        }
    }
}

/// Ertl's improved estimator (2017), which needs no bias table. Its term for full registers is left
/// out: that matters only near 2^48 members.
pub(crate) fn estimate(registers: &[u8]) -> f64 {
    // Separate lanes let the compiler add many registers at once.
    let mut sums = [0f32; 16];
    for chunk in registers.as_chunks::<16>().0 {
        for (sum, rank) in sums.iter_mut().zip(chunk) {
            *sum += f32::from_bits((127 - u32::from(*rank)) << 23);
        }
    }
    let empty_in = |chunk: &[u8]| chunk.iter().fold(0u8, |empty, rank| empty + u8::from(*rank == 0));
    let empty = f64::from(registers.chunks(128).map(|chunk| u32::from(empty_in(chunk))).sum::<u32>());
    let size = registers.len() as f64;
    let filled_sum = sums.iter().copied().map(f64::from).sum::<f64>() - empty;
    size * size / (2.0 * std::f64::consts::LN_2) / (size * sigma(empty / size) + filled_sum)
}

fn sigma(mut x: f64) -> f64 {
    if x >= 1.0 {
        return f64::INFINITY;
    }
    let (mut weight, mut sum) = (1.0, x);
    while x > f64::EPSILON {
        x *= x;
        sum += x * weight;
        weight *= 2.0;
    }
    sum
}
