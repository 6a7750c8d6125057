//! Decides a login attempt: its address and login as they are counted, then the lists, the feeds and the policy.
//!
//! The engine knows no HTTP, bus, disk or desk, and the time comes with the attempt. Whatever asks about a login goes
//! through it, so that the API, a replay and the desk cannot disagree.

mod engine;
mod functions;
mod listing;
mod normal;
mod rules;
pub mod standard;
mod stats_db;

pub use engine::{Ban, Decided, Engine, Lender, Purpose, Reported};
pub use functions::register;
pub use normal::normalize_login;
pub use rules::{Canonicalizer, FeedRule, ListRules, OwnFunctions, Rules};
pub use stats_db::{Arguments, Mesh, StatsDb};
