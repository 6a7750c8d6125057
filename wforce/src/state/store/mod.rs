//! Keeps counts and lists in the state folder, and lists in Redis. Trouble there is reported and retried, and never
//! stops a login.

mod counts_file;
mod folder;
mod lists_file;
mod redis_lists;

pub(crate) use folder::{Store, save_before_answering, save_now};
pub(crate) use redis_lists::RedisLists;
