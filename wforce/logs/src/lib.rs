//! Finds login attempts in the lines that services log. There is no I/O and no clock here.
//!
//! A line is believed only as far as its program wrote it. Clients choose their user names, and can make one look like
//! the rest of a line. So each reader takes the address from a place that no client's text can reach, or else makes sure
//! that the line can be read in only one way.

mod custom;
mod envelope;
mod found;
mod once;
mod readers;
mod services;
mod stamp;
mod wrappers;

pub use custom::BadFormat;
pub use found::{Found, family};
pub use once::{Attempt, Once};
pub use readers::{Logged, Readers, Unreadable, forgeable_file_of, without_colours};
pub use stamp::{Calendar, Stamp};
pub use wrappers::may_be_wrapped;
