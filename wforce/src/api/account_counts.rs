//! Shows what account records say of a login or an address as if it were the fields of a stats database.

use serde_json::{Map, Value};
use wforce_accounts::{Address, HashedKind};
use wforce_engine::standard::AccountTable;
use wforce_model::{KeyKind, Subject, Timestamp, address};

use crate::settings::Settings;

/// The database's name and its fields, without those that are zero. `None` if there are none.
pub(crate) fn of(
    settings: &Settings,
    subject: &Subject,
    now: Timestamp,
) -> Option<(&'static str, Map<String, Value>)> {
    let policy = settings.rules.standard.as_ref()?;
    let (ip, records) = (subject.address(), policy.records());
    let counts = match subject.kind {
        KeyKind::Login => {
            let account = policy.account(&subject.name).account;
            vec![
                ("addresses", account.count(HashedKind::Address)),
                ("networks", account.count(HashedKind::Network)),
                ("devices", account.count(HashedKind::Device)),
                ("strangerGuesses", account.wrong_passwords(false, now.into())),
                ("familiarGuesses", account.wrong_passwords(true, now.into())),
            ]
        }
        KeyKind::Ip if address::subscriber(ip).contains(&subject.network) => {
            vec![("accounts", records.accounts_at(ip.into()) as usize)]
        }
        KeyKind::Ip if address::network_around(ip) == subject.network.trunc() => {
            vec![("accounts", records.accounts_in_network(Address::from(ip).network) as usize)]
        }
        _ => Vec::new(),
    };
    let counts = counts.into_iter().filter(|(_, count)| *count > 0);
    let fields: Map<_, _> = counts.map(|(name, count)| (name.to_owned(), count.into())).collect();
    (!fields.is_empty()).then_some((AccountTable::Established.name(), fields))
}
