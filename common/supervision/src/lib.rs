//! What a daemon does about trouble: it reports it, tries again, and notices when background work has died.

mod reporting;
mod retry;
pub mod supervise;

pub use reporting::{Outage, Throttle};
pub use retry::Backoff;
