//! Reads Basic credentials at least as leniently as any web proxy does.
//!
//! nginx stops at the first `=`, and Apache at the first character that is not base64. If we were stricter, a proxy
//! would check a password for an account that we had not seen.

use axum::http::HeaderMap;
use axum::http::header::AUTHORIZATION;
use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_padding_mode(DecodePaddingMode::RequireNone)
        .with_decode_allow_trailing_bits(true),
);

/// The scheme is Basic, and what follows is no name and password.
#[derive(Debug, PartialEq)]
pub struct Unreadable;

/// It has no `Debug`, so that it cannot reach a log by accident.
pub struct Credentials {
    /// `NAME:PASSWORD`.
    pub pair: Vec<u8>,
    colon: usize,
}

impl Credentials {
    /// `None` if there are none, or if they are of another scheme.
    pub fn of(headers: &HeaderMap) -> Result<Option<Self>, Unreadable> {
        headers.get(AUTHORIZATION).map_or(Ok(None), |value| Self::parse(value.as_bytes()))
    }

    fn parse(value: &[u8]) -> Result<Option<Self>, Unreadable> {
        let encoded = match value.trim_ascii().split_at_checked(6) {
            Some(([scheme @ .., b' ' | b'\t'], rest)) if scheme.eq_ignore_ascii_case(b"basic") => {
                rest.trim_ascii()
            }
            _ => return Ok(None),
        };
        let len =
            encoded.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"+/".contains(byte)).count();
        let pair = BASE64.decode(&encoded[..len]).map_err(|_| Unreadable)?;
        let colon = pair.iter().position(|byte| *byte == b':').ok_or(Unreadable)?;
        // A proxy in C would end the name there.
        if pair[..colon].contains(&0) { Err(Unreadable) } else { Ok(Some(Self { pair, colon })) }
    }

    pub fn name(&self) -> &[u8] {
        &self.pair[..self.colon]
    }

    pub(crate) fn password(&self) -> &[u8] {
        &self.pair[self.colon + 1..]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pair_in(value: &[u8]) -> Result<Option<Vec<u8>>, Unreadable> {
        Credentials::parse(value).map(|credentials| credentials.map(|it| it.pair))
    }

    #[test]
    fn whatever_a_proxy_takes_for_a_name_and_password_is_read() {
        for value in [
            &b"Basic YW5uOnB3eA=="[..],
            b"Basic YW5uOnB3eA",
            b"Basic YW5uOnB3eA===",
            b"Basic YW5uOnB3eB==",
            b"Basic YW5uOnB3eA=\xff junk",
            b"bASIC \t YW5uOnB3eA!",
        ] {
            assert_eq!(pair_in(value), Ok(Some(b"ann:pwx".into())), "{}", value.escape_ascii());
        }
    }

    #[test]
    fn another_scheme_is_no_fault_and_broken_credentials_are() {
        assert_eq!([pair_in(b"Bearer YW5uOnB3"), pair_in(b"Basics")], [Ok(None), Ok(None)]);
        for value in [&b"Basic YW5u"[..], b"Basic YW5uOnB3e", b"Basic !", b"Basic YW5uAHg6cHc="] {
            assert_eq!(pair_in(value), Err(Unreadable), "{}", value.escape_ascii());
        }
    }
}
