use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};

pub(crate) fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the operating system provides random numbers");
    bytes
}

/// 144 random bits that need no quoting in a shell or a configuration file.
pub fn random_word() -> String {
    BASE64_URL_SAFE_NO_PAD.encode(random::<18>())
}

/// What `setKey` sets. It has no `Debug`, so that it cannot reach a log by accident.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Key(pub [u8; 32]);

impl Key {
    pub fn generate() -> Self {
        Self(random())
    }

    pub fn parse(base64: &str) -> Option<Self> {
        BASE64_STANDARD.decode(base64.trim()).ok()?.try_into().ok().map(Self)
    }

    pub fn to_base64(self) -> String {
        BASE64_STANDARD.encode(self.0)
    }

    pub(crate) fn as_lua_call(self) -> String {
        format!("setKey(\"{}\")", self.to_base64())
    }
}
