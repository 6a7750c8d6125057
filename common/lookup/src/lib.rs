//! GeoIP, DNS and device look-ups.

mod devices;
mod dns;
mod geoip;
mod legacy_geoip;
mod user_agents;

pub use devices::Devices;
pub use dns::{Question, Resolver, ResolverSettings};
pub use geoip::{GeoDb, GeoError, Place, Topic};
