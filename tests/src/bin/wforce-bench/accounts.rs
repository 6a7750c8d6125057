//! Writes the state of a large site directly. Sixty million first logins would take half an hour over HTTP.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::net::Ipv4Addr;
use std::num::NonZeroU32;
use std::path::Path;

use wforce_accounts::{Account, AccountKey, Attempt};
use wforce_engine::standard::AccountTable;
use wforce_model::{Login, Timestamp};
use wforce_replica::{NamedDb, snapshot};
use wforce_stats::{Accuracy, Database, Limits};

/// Each of an account's three places is in another region. IPv4 has too few networks for each to be its own.
pub(crate) fn place(account: u32, which: u32) -> Ipv4Addr {
    let number = (account * 3 + which).wrapping_mul(2_654_435_761);
    // No client has a loopback address, and 0.0.0.0 is no address.
    Ipv4Addr::from(if matches!(number >> 24, 0 | 127) { number ^ 1 << 24 } else { number })
}

/// As the standard policy keeps accounts that have logged in from three places.
pub(crate) fn write_counts(file: &Path, accounts: u32) {
    let (table, now) = (AccountTable::Established, Timestamp::now());
    let limits = Limits { windows: NonZeroU32::MIN, max_keys: usize::MAX, accuracy: Accuracy::default() };
    let counts = Database::of_documents(table.document_type(), table.sweep_secs(), limits);
    let fill = |number: u32| {
        let mut account = Account::default();
        for which in 0..3 {
            let login =
                Login { protocol: "imap".into(), ..Login::bare("", place(number, which).into(), now) };
            account.merge(&account.learn(&Attempt::of(&login)));
        }
        counts
            .merge(&AccountKey::of(&format!("user{number}@example.org")).0, &account.encode(), now)
            .unwrap();
    };
    counts.reserve(accounts as usize);
    std::thread::scope(|scope| {
        scope.spawn(|| (0..accounts / 2).for_each(fill));
        (accounts / 2..accounts).for_each(fill);
    });
    let database = NamedDb { name: table.name().into(), counts: counts.into(), fields: Default::default() };
    let mut out = BufWriter::new(File::create(file).unwrap());
    snapshot::write(&mut out, &[database], None).unwrap();
    out.flush().unwrap();
}
