//! What a configuration tells the engine.

use std::collections::BTreeMap;
use std::sync::Arc;

use wforce_lists::{ByColor, Color, Feed};
use wforce_model::{KeyKind, Nat64};

use crate::standard::{Exemptions, StandardPolicy};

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

impl FeedRule {
    /// `ground` is what the policy has to say for the attempt.
    pub(crate) fn spares(&self, ground: Option<&str>) -> bool {
        ground.is_some_and(|ground| ground != "familiar" || !self.refuses_familiar)
    }
}

/// The standard policy's functions that the site has replaced by its own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct OwnFunctions {
    pub allow: bool,
    pub report: bool,
    pub ban: bool,
    pub spare_from_feeds: bool,
}

/// Settings are copied and compared at each change, and these lists can be long.
#[derive(Clone, Default)]
pub struct SharedExemptions(pub Arc<Exemptions>);

impl PartialEq for SharedExemptions {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl std::ops::Deref for SharedExemptions {
    type Target = Exemptions;

    fn deref(&self) -> &Exemptions {
        &self.0
    }
}

#[derive(Clone, PartialEq)]
pub struct Rules {
    pub lists: ByColor<ListRules>,
    pub feeds: Vec<FeedRule>,
    pub ja3_attr: String,
    pub nat64: Nat64,
    pub canonicalizer: Canonicalizer,
    /// `None` unless the configuration runs the standard policy.
    pub standard: Option<Arc<StandardPolicy>>,
    pub exemptions: SharedExemptions,
    pub own_functions: OwnFunctions,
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
            standard: None,
            exemptions: SharedExemptions::default(),
            own_functions: OwnFunctions::default(),
        }
    }
}
