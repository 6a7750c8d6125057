//! The Lua host: loading, the pool of states, deadlines and the table of functions.
//!
//! A configuration runs in every state, but only its first run counts: that fills in a settings value `S`
//! and collects its effects for later. The daemon then starts from that value.

mod addresses;
mod built_ins;
mod command;
mod context;
mod docs;
mod dry_run;
mod library;
mod pool;
mod program;
mod record;
mod source;
mod state;
mod values;
mod watchdog;

pub use context::{Context, Phase};
pub use docs::Doc;
pub use dry_run::DryRun;
pub use library::Library;
pub use mlua;
pub use pool::{Lease, MAX_STATES, Pool};
pub use program::Program;
pub use record::Record;
pub use source::Source;
pub use values::{Address, Data, Handle, Netmask, Strings, Text, attrs_arguments, login_arguments};

/// What a daemon's configuration fills in.
pub trait Settings: Clone + PartialEq + Send + Sync + 'static {}

impl<S: Clone + PartialEq + Send + Sync + 'static> Settings for S {}

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The message starts with the file and line, where there are any.
    #[error("{message}")]
    Lua { message: String, traceback: String },
    #[error("the Lua code ran past its deadline{}", place.as_ref().map(|place| format!(" at {place}")).unwrap_or_default())]
    Deadline { place: Option<String> },
    /// The daemon has no time for Lua.
    #[error("overloaded")]
    Overloaded,
}

impl From<mlua::Error> for Error {
    fn from(error: mlua::Error) -> Self {
        Self::Lua { message: cause_of(&error), traceback: String::new() }
    }
}

/// An error's own words, without the wrappers and tracebacks that mlua adds.
fn cause_of(error: &mlua::Error) -> String {
    match error {
        mlua::Error::CallbackError { cause, .. } => cause_of(cause),
        mlua::Error::BadArgument { pos, cause, .. } => format!("argument {pos}: {}", cause_of(cause)),
        mlua::Error::FromLuaConversionError { from, message: Some(message), .. } => {
            format!("{message}, got {from}")
        }
        mlua::Error::RuntimeError(message)
        | mlua::Error::DeserializeError(message)
        | mlua::Error::SyntaxError { message, .. } => message.clone(),
        other => other.to_string(),
    }
}

/// An error to raise in Lua.
pub fn raise(cause: impl std::fmt::Display) -> mlua::Error {
    mlua::Error::runtime(cause)
}
