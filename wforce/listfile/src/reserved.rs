//! Networks that public lists hold for border routers, and that would lock out a site's own users.

use std::net::{Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

const WIDEST_IPV4: u8 = 8;
const WIDEST_IPV6: u8 = 16;

const fn ipv4(a: u8, b: u8, bits: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(a, b, 0, 0), bits)
}

const fn ipv6(first_group: u16, bits: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(first_group, 0, 0, 0, 0, 0, 0, 0), bits)
}

const SPECIAL_IPV4: [(Ipv4Net, &str); 11] = [
    (ipv4(0, 0, 8), "holds unspecified addresses"),
    (ipv4(10, 0, 8), PRIVATE),
    (ipv4(100, 64, 10), "holds addresses of carrier-grade NAT"),
    (ipv4(127, 0, 8), LOOPBACK),
    (ipv4(169, 254, 16), LINK_LOCAL),
    (ipv4(172, 16, 12), PRIVATE),
    (ipv4(192, 0, 24), RESERVED),
    (ipv4(192, 168, 16), PRIVATE),
    (ipv4(198, 18, 15), RESERVED),
    (ipv4(224, 0, 4), MULTICAST),
    (ipv4(240, 0, 4), RESERVED),
];
const SPECIAL_IPV6: [(Ipv6Net, &str); 4] = [
    (Ipv6Net::new_assert(Ipv6Addr::LOCALHOST, 128), LOOPBACK),
    (ipv6(0xfc00, 7), PRIVATE),
    (ipv6(0xfe80, 10), LINK_LOCAL),
    (ipv6(0xff00, 8), MULTICAST),
];
const GLOBAL_IPV6: Ipv6Net = ipv6(0x2000, 3);

const LINK_LOCAL: &str = "holds link-local addresses";
const LOOPBACK: &str = "holds loopback addresses";
const MULTICAST: &str = "holds multicast addresses";
const PRIVATE: &str = "holds private addresses";
const RESERVED: &str = "holds reserved addresses";
const TOO_WIDE: &str = "is too wide";

/// So large that it is probably a slip.
pub fn is_too_wide(network: IpNet) -> bool {
    network.prefix_len() < if network.addr().is_ipv4() { WIDEST_IPV4 } else { WIDEST_IPV6 }
}

/// Why `network` is left out, as the rest of a sentence about it.
pub(crate) fn objection(network: IpNet) -> Option<&'static str> {
    let width = is_too_wide(network).then_some(TOO_WIDE);
    match network {
        IpNet::V4(network) => SPECIAL_IPV4
            .iter()
            .find(|(special, _)| special.contains(&network) || network.contains(special))
            .map(|(_, why)| *why)
            .or(width),
        IpNet::V6(network) if GLOBAL_IPV6.contains(&network) => width,
        IpNet::V6(network) => {
            let special = SPECIAL_IPV6.iter().find(|(special, _)| special.contains(&network));
            Some(special.map_or(RESERVED, |(_, why)| why))
        }
    }
}
