//! Where a client is, at three sizes.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use wforce_model::address::{network_around, subscriber};
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// A /24, or an IPv6 /48.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Network {
    V4([u8; 3]),
    V6([u8; 6]),
}

/// One subscriber: an IPv4 address, or an IPv6 /64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Address {
    pub network: Network,
    /// The bits after the network's.
    pub(crate) host: u16,
}

/// The networks among which a phone or a home connection moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Region {
    /// By its AS number.
    Provider(u32),
    /// A /16.
    V4([u8; 2]),
    /// A /32.
    V6([u8; 4]),
}

impl From<IpAddr> for Address {
    fn from(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(address) => {
                let [network @ .., host] = address.octets();
                Self { network: Network::V4(network), host: host.into() }
            }
            IpAddr::V6(address) => {
                let [a, b, c, d, e, f, ..] = address.octets();
                Self { network: Network::V6([a, b, c, d, e, f]), host: address.segments()[3] }
            }
        }
    }
}

impl Address {
    /// Its first IP address.
    pub fn ip(self) -> IpAddr {
        let [high, low] = self.host.to_be_bytes();
        match self.network {
            Network::V4([a, b, c]) => Ipv4Addr::new(a, b, c, low).into(),
            Network::V6([a, b, c, d, e, f]) => {
                Ipv6Addr::from([a, b, c, d, e, f, high, low, 0, 0, 0, 0, 0, 0, 0, 0]).into()
            }
        }
    }

    pub fn ip_net(self) -> IpNet {
        subscriber(self.ip())
    }

    /// By this the store counts the accounts that log in here.
    pub fn index_hash(self) -> u64 {
        xxh3_64_with_seed(self.network.bytes(), u64::from(self.host) + 3)
    }
}

impl Network {
    fn bytes(&self) -> &[u8] {
        match self {
            Self::V4(bytes) => bytes,
            Self::V6(bytes) => bytes,
        }
    }

    pub fn ip_net(self) -> IpNet {
        network_around(Address { network: self, host: 0 }.ip())
    }

    pub fn index_hash(self) -> u64 {
        xxh3_64_with_seed(self.bytes(), 0)
    }

    /// Its /16 or /32, which stands for the provider where that is not known.
    pub fn block(self) -> Region {
        match self {
            Self::V4([a, b, _]) => Region::V4([a, b]),
            Self::V6([a, b, c, d, ..]) => Region::V6([a, b, c, d]),
        }
    }
}

impl Region {
    pub fn index_hash(self) -> u64 {
        match self {
            Self::Provider(number) => xxh3_64_with_seed(&number.to_le_bytes(), 1),
            Self::V4(bytes) => xxh3_64_with_seed(&bytes, 2),
            Self::V6(bytes) => xxh3_64_with_seed(&bytes, 2),
        }
    }
}

#[test]
fn an_address_keeps_its_subscriber_and_its_network() {
    for (given, subscriber, network) in [
        ("192.0.2.77", "192.0.2.77/32", "192.0.2.0/24"),
        ("2001:db8:1:2345::9", "2001:db8:1:2345::/64", "2001:db8:1::/48"),
    ] {
        let address = Address::from(given.parse::<IpAddr>().unwrap());
        assert_eq!(
            [address.ip_net(), address.network.ip_net()].map(|it| it.to_string()),
            [subscriber, network]
        );
    }
}
