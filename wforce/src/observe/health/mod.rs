//! What is wrong with a node and its login services, in words for an administrator.

mod findings;
mod report;
mod services;

pub(crate) use self::findings::{
    of_backlog, of_failed_step, of_feed, of_lost_bus, of_overload, of_settings, of_shedding, of_silent_node,
    of_skew,
};
pub(crate) use self::report::{Attack, Report};
pub(crate) use self::services::{LoginService, LoginServices};
