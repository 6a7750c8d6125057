//! An address, a network or a range, and what only looks like one.

use std::net::{IpAddr, Ipv4Addr};

use ipnet::{IpNet, IpSubnets, Ipv4Subnets, Ipv6Subnets};
use wforce_model::address;

/// Word processors turn a hyphen into a dash.
pub(crate) const DASHES: [char; 3] = ['-', '\u{2013}', '\u{2014}'];

/// Also takes a dotted mask, as in `192.0.2.0/255.255.255.0`.
pub(crate) fn parse_one(text: &str) -> Option<IpNet> {
    if let Ok(network) = address::parse_network(text) {
        return Some(network);
    }
    let (address, mask) = text.split_once('/')?;
    let address: Ipv4Addr = address.trim().parse().ok()?;
    let mask: Ipv4Addr = mask.trim().parse().ok()?;
    IpNet::with_netmask(address.into(), mask.into()).ok().map(|network| network.trunc())
}

/// The fewest networks that make up `FIRST-LAST`. For IPv4, `LAST` may be just the last octet.
pub(crate) fn parse_range(text: &str) -> Option<IpSubnets> {
    let (first, last) = text.split_once(DASHES)?;
    let first = address::parse(first).ok()?;
    let last = match (first, last.trim().parse::<u8>()) {
        (IpAddr::V4(first), Ok(octet)) => {
            let [a, b, c, _] = first.octets();
            IpAddr::from([a, b, c, octet])
        }
        _ => address::parse(last).ok()?,
    };
    match (first, last) {
        _ if first > last => None,
        (IpAddr::V4(first), IpAddr::V4(last)) => Some(Ipv4Subnets::new(first, last, 0).into()),
        (IpAddr::V6(first), IpAddr::V6(last)) => Some(Ipv6Subnets::new(first, last, 0).into()),
        _ => None,
    }
}

/// Also true of a mistyped address, which must not pass for a login.
pub(crate) fn resembles_address(text: &str) -> bool {
    let before_colon = text.split(':').next().unwrap_or_default();
    if before_colon.contains('@') {
        return false;
    }
    resembles_ipv4(text) || resembles_ipv6(text)
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn resembles_ipv4(text: &str) -> bool {
    let parts = || text.split(['.', ',', '/']);
    let starts_with_two_numbers = parts().count() >= 2 && parts().take(2).all(is_number);
    starts_with_two_numbers || parts().filter(|part| is_numeric(part)).count() >= 3
}

/// A number, perhaps with the brackets of `192[.]0[.]2[.]1` or with one slip of the finger.
fn is_numeric(part: &str) -> bool {
    let letters = part.chars().filter(|c| c.is_alphabetic()).count();
    letters <= 1 && part.contains(|c: char| c.is_ascii_digit())
}

fn resembles_ipv6(text: &str) -> bool {
    let groups = || text.trim_start_matches('[').split(':');
    let is_group = |group: &&str| group.len() <= 4 && group.bytes().all(|byte| byte.is_ascii_hexdigit());
    let starts_with_digit = text.starts_with(|c: char| c.is_ascii_digit());
    match groups().count() {
        1 => false,
        2 => starts_with_digit && groups().all(|group| is_group(&group)),
        _ => text.contains("::") || groups().filter(is_group).count() >= 2,
    }
}
