//! Chooses the reader for a line, by the program that wrote it.

use std::borrow::Cow;

use crate::custom::{BadFormat, Format};
use crate::envelope::{Envelope, unwrap_message};
use crate::found::Found;
use crate::services::{SERVICES, Service, pam};
use crate::stamp::Stamp;
use crate::wrappers::{self, Content};

/// One line stands for at most this many attempts.
const MAX_TIMES: u32 = 1000;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Unreadable {
    #[error("it is no JSON, and starts with no time that we know")]
    NoTime,
    #[error("it is JSON, but no record of the journal, Docker or Keycloak")]
    UnknownJson,
}

#[derive(Debug, PartialEq)]
pub struct Logged {
    /// Missing only where the caller has named the line's service.
    pub stamp: Option<Stamp>,
    pub found: Found,
}

/// The built-in readers, and a site's own.
#[derive(Default)]
pub struct Readers {
    formats: Vec<Format>,
    skipped: Vec<String>,
}

/// Keycloak, for one, colours its lines for a terminal.
pub fn without_colours(line: &str) -> Cow<'_, str> {
    let Some((start, rest)) = line.split_once("\x1b[") else { return line.into() };
    let mut plain = start.to_owned();
    for piece in rest.split("\x1b[") {
        let after_code = piece.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
        plain.push_str(after_code.strip_prefix('m').unwrap_or(piece));
    }
    plain.into()
}

/// nginx, Roundcube and SOGo write a client's line breaks into their own files, so a client can add whole lines there.
/// Returns which of them has written this line, going by its start.
pub fn forgeable_file_of(line: &str) -> Option<&'static str> {
    let (_, rest) = Stamp::take(line)?;
    match line.as_bytes() {
        [b'[', ..] if rest.starts_with('<') => Some("roundcube"),
        [_, _, _, _, b'/', ..] if rest.starts_with('[') => Some("nginx"),
        _ if rest.starts_with("sogod [") => Some("sogo"),
        _ => None,
    }
}

impl Readers {
    /// `yaml` is a list of formats.
    pub fn with_formats(yaml: &str) -> Result<Self, BadFormat> {
        Ok(Self { formats: Format::read_all(yaml)?, skipped: Vec::new() })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        let custom = self.formats.iter().map(|format| format.name.as_str());
        SERVICES.iter().map(|service| service.name).chain(custom)
    }

    /// That service's lines are passed over from now on, unless a caller names it as the only one.
    pub fn skip(&mut self, name: &str) {
        self.skipped.push(name.into());
    }

    fn is_skipped(&self, program: &str) -> bool {
        self.skipped.iter().any(|name| self.writes(name, program))
    }

    /// With `only`, the line comes from that service's own file, and no other service's lines are believed.
    pub fn read(&self, line: &str, only: Option<&str>) -> Result<Option<Logged>, Unreadable> {
        if !line.starts_with('{') {
            return self.read_text(line, None, only);
        }
        match wrappers::unwrap(line) {
            Some((stamp, Content::Line(line))) => self.read_text(&line, Some(stamp), only),
            Some((stamp, Content::Message { program, text })) => {
                let is_wanted = only.map_or(!self.is_skipped(&program), |name| self.writes(name, &program));
                let found = self.read_message(&program, &text).filter(|_| is_wanted && !program.is_empty());
                Ok(found.map(|found| Logged { stamp: Some(stamp), found }))
            }
            Some((_, Content::Nothing)) => Ok(None),
            None if only.is_some() => self.read_text(line, None, only),
            None => Err(Unreadable::UnknownJson),
        }
    }

    fn read_text(
        &self,
        line: &str,
        outer_stamp: Option<Stamp>,
        only: Option<&str>,
    ) -> Result<Option<Logged>, Unreadable> {
        let line = without_colours(line);
        let envelope = Envelope::open(&line);
        let stamp = outer_stamp.or(envelope.stamp);
        let found = match only {
            Some(name) if !self.writes(name, envelope.program) => self.read_own_file(name, envelope.body),
            // The journal's notes, such as the one between two boots.
            None if stamp.is_none() && line.starts_with("-- ") => None,
            None if stamp.is_none() => return Err(Unreadable::NoTime),
            None if envelope.program.is_empty() => {
                let is_wanted = |service: &&Service| {
                    service.has_own_file && !self.skipped.iter().any(|name| name == service.name)
                };
                let mut services = SERVICES.iter().filter(is_wanted);
                services.find_map(|service| (service.read)("", envelope.body))
            }
            None if self.is_skipped(envelope.program) => None,
            _ => self.read_message(envelope.program, envelope.message),
        };
        Ok(found.map(|found| Logged { stamp, found: Found { times: found.times.min(MAX_TIMES), ..found } }))
    }

    fn format(&self, name: &str) -> Option<&Format> {
        self.formats.iter().find(|format| format.name == name)
    }

    fn writes(&self, name: &str, program: &str) -> bool {
        self.format(name).is_some_and(|format| format.is_written_by(program))
            || Service::named(name).is_some_and(|service| (service.is_written_by)(program))
    }

    fn read_own_file(&self, name: &str, message: &str) -> Option<Found> {
        let custom = self.format(name).and_then(|format| format.read(message));
        custom.or_else(|| (Service::named(name)?.read)("", message))
    }

    fn read_message(&self, program: &str, message: &str) -> Option<Found> {
        let (message, repeats) = unwrap_message(message);
        let mut formats = self.formats.iter().filter(|format| format.is_written_by(program));
        let mut services = SERVICES.iter().filter(|service| (service.is_written_by)(program));
        let found = formats
            .find_map(|format| format.read(message))
            .or_else(|| pam::read(program, message))
            .or_else(|| services.find_map(|service| (service.read)(program, message)))?;
        Some(Found { times: found.times.saturating_mul(repeats).min(MAX_TIMES), ..found })
    }
}
