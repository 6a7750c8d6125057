//! Each fuzz target on its seeds, on what has crashed it before, and on seeded changes to both.

mod targets;

use fastrand::Rng;
use targets::{TARGETS, files_in};

const CHANGED_INPUTS: usize = 1500;
const TELLING_BYTES: &[u8] = b"\0\n \"\\,:/[{09\x7f\x80\xc0\xff";

fn change(input: &mut Vec<u8>, other: &[u8], random: &mut Rng) {
    let start = random.usize(..=input.len());
    let end = input.len().min(start + random.usize(..4));
    let new = match random.u8(..8) {
        0 => return input.truncate(start),
        1 => Vec::new(),
        2 => other[random.usize(..=other.len())..].iter().take(random.usize(..40)).copied().collect(),
        3..6 => (start..end).map(|_| random.u8(..)).collect(),
        _ => vec![TELLING_BYTES[random.usize(..TELLING_BYTES.len())]; end - start],
    };
    input.splice(start..end, new);
}

#[test]
fn no_input_crashes_a_parser() {
    for target in &TARGETS {
        let (mut seeds, mut random) = ((target.seeds)(), Rng::with_seed(1));
        assert!(seeds.iter().any(|seed| (target.run)(seed)), "{} reads none of its seeds", target.name);
        for found in files_in("tests/data/fuzz", target.name) {
            (target.run)(&found);
            seeds.push(found);
        }
        let mut read = 0;
        for _ in 0..CHANGED_INPUTS {
            let [mut input, other] = [(); 2].map(|()| seeds[random.usize(..seeds.len())].clone());
            (0..random.usize(1..4)).for_each(|_| change(&mut input, &other, &mut random));
            read += usize::from((target.run)(&input));
        }
        assert!(0 < read && read < CHANGED_INPUTS, "{} has read {read} of the changed inputs", target.name);
    }
}
