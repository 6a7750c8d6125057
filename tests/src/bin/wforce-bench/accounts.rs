//! Writes the state of a large site directly. Sixty million first logins would take half an hour over HTTP.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::net::Ipv4Addr;
use std::num::NonZeroU32;
use std::path::Path;

use wforce_model::Timestamp;
use wforce_replica::{NamedDb, snapshot};
use wforce_stats::{Accuracy, Compact, Database, Limits, Member, Update};

const WEEK: NonZeroU32 = NonZeroU32::new(7 * 86_400).unwrap();
const FIELDS: [&str; 4] = ["addresses", "networks", "regions", "devices"];

/// Each of an account's three places is in another region. IPv4 has too few networks for each to be its own.
pub(crate) fn place(account: u32, which: u32) -> Ipv4Addr {
    let number = (account * 3 + which).wrapping_mul(2_654_435_761);
    // Loopback is whitelisted, and 0.0.0.0 is no address.
    Ipv4Addr::from(if matches!(number >> 24, 0 | 127) { number ^ 1 << 24 } else { number })
}

/// As the standard policy keeps accounts that have used their places for over a month.
pub(crate) fn write_counts(file: &Path, accounts: u32) {
    let windows = NonZeroU32::new(5).unwrap();
    let counts = Database::new(WEEK, Limits { windows, max_keys: usize::MAX, accuracy: Accuracy::default() });
    let fields = FIELDS.map(|name| counts.compact_field(name, Compact::Seen).unwrap());
    let now = Timestamp::now();
    let add = |field: usize, value: &str| {
        (Update::Add { field: fields[field], member: Member::of(value.as_bytes()), amount: 1 }, now)
    };
    let fill = |account: u32| {
        let updates = (0..3).map(|which| place(account, which).octets()).flat_map(|[a, b, c, d]| {
            [
                add(0, &format!("{a}.{b}.{c}.{d}/32")),
                add(1, &format!("{a}.{b}.{c}.0/24")),
                add(2, &format!("{a}.{b}")),
            ]
        });
        counts.write_atomically(format!("user{account}@example.org").as_bytes(), |_| {
            updates.chain([add(3, "imap ")])
        });
    };
    counts.reserve(accounts as usize);
    std::thread::scope(|scope| {
        scope.spawn(|| (0..accounts / 2).for_each(fill));
        (accounts / 2..accounts).for_each(fill);
    });
    let fields = FIELDS.map(String::from).into_iter().zip(fields).collect();
    let mut out = BufWriter::new(File::create(file).unwrap());
    snapshot::write(&mut out, &[NamedDb { name: "FamiliarDB".into(), counts: counts.into(), fields }], None)
        .unwrap();
    out.flush().unwrap();
}
