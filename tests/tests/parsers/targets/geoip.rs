//! MaxMind's old `.dat` format.

use std::net::IpAddr;

use tempfile::TempDir;
use wforce_lookup::{GeoDb, Topic};

const NAMES: [(Topic, &str); 3] =
    [(Topic::Country, "GeoIP"), (Topic::City, "GeoIPCity"), (Topic::Isp, "GeoIPISP")];

/// In each, the lower half of the addresses has a record.
pub(super) fn seeds() -> Vec<Vec<u8>> {
    let town = b"\x4aA8\0Orl\xe9ans\x0045000\0\x10\x55\x22\x90\x3a\x1c";
    let city = |edition| [&[2, 0, 0, 1, 0, 0, 0][..], town, &[255, 255, 255, edition, 1, 0, 0]].concat();
    let provider =
        [&[2, 0, 0, 0, 1, 0, 0, 0, 0][..], b"Example Net\0", &[255, 255, 255, 4, 1, 0, 0]].concat();
    vec![city(2), city(30), provider, vec![74, 255, 255, 0, 255, 255, 255, 255, 255, 1]]
}

pub(super) fn old_format(input: &[u8]) -> bool {
    let folder = TempDir::new().unwrap();
    let addresses = ["10.0.0.1", "192.0.2.1", "255.255.255.255", "2001:db8::1", "ff00::"];
    let (mut file, mut is_read) = (folder.path().join("new"), false);
    std::fs::write(&file, input).unwrap();
    for ((topic, stem), suffix) in NAMES.into_iter().flat_map(|name| [(name, ""), (name, "v6")]) {
        let named = folder.path().join(format!("{stem}{suffix}.dat"));
        std::fs::rename(std::mem::replace(&mut file, named.clone()), named).unwrap();
        let Ok(database) = GeoDb::find(folder.path(), topic) else { continue };
        for address in addresses.map(|text| text.parse::<IpAddr>().unwrap()) {
            let found = [database.country(address), database.isp(address), database.place(address).city];
            is_read |= found.iter().any(|text| !text.is_empty());
        }
    }
    is_read
}
