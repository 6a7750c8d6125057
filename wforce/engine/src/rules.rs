//! What a configuration tells the engine.

use std::collections::BTreeMap;
use std::sync::Arc;

use wforce_lists::{ByColor, Color, Feed};
use wforce_model::{KeyKind, Nat64};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Canonicalizer {
    #[default]
    None,
    /// The function is `string.lower` itself, which needs no Lua state.
    LowerCase,
    Function,
    /// The function is `normalizeLogin`, which needs none either.
    Normal,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ListRules {
    /// Whether `allow` looks in the list itself.
    pub is_consulted: bool,
    /// For the client. Every kind has one.
    pub messages: BTreeMap<KeyKind, String>,
}

fn default_message(color: Color, kind: KeyKind) -> String {
    let subject = match kind {
        KeyKind::Ip => "IP Address",
        KeyKind::Login => "Login Name",
        KeyKind::Ja3 => "JA3 Hash",
        KeyKind::IpLogin => "IP/Login Tuple",
        KeyKind::IpJa3 if color == Color::White => "IP/JA3 Hash",
        KeyKind::IpJa3 => "IP/JA3 Hash Tuple",
    };
    match color {
        Color::Black => format!("Temporarily blacklisted {subject} - try again later"),
        Color::White => format!("Whitelisted {subject}"),
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct FeedRule {
    pub name: String,
    pub addresses: Arc<Feed>,
    pub refuses_familiar: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Rules {
    pub lists: ByColor<ListRules>,
    pub feeds: Vec<FeedRule>,
    pub ja3_attr: String,
    pub nat64: Nat64,
    pub canonicalizer: Canonicalizer,
}

impl Default for Rules {
    fn default() -> Self {
        let list = |color| ListRules {
            is_consulted: true,
            messages: KeyKind::ALL.map(|kind| (kind, default_message(color, kind))).into(),
        };
        Self {
            lists: ByColor::from_fn(list),
            feeds: Vec::new(),
            ja3_attr: "ja3".into(),
            nat64: Nat64::default(),
            canonicalizer: Canonicalizer::None,
        }
    }
}
