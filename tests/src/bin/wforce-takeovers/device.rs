//! Mail programs and browsers, and what they say of themselves.

use crate::dice::Dice;

/// Its weight, its protocol, and its device id with `@` for the version.
type Model = (usize, &'static str, &'static str);

const PHONES: &[Model] = &[
    (36, "imap", r#""name" "iPhone Mail" "version" "@.1" "os" "iOS" "os-version" "@.0""#),
    (20, "imap", r#""name" "com.google.android.gm" "version" "@.2" "os" "android" "os-version" "@""#),
    (12, "imap", r#""name" "com.samsung.android.email.provider" "os" "android" "os-version" "@""#),
    (9, "https", "Mozilla/5.0 (Linux; Android 10; K) AppleWebKit/537.36 Chrome/@.0.0.0 Mobile Safari/537.36"),
    (
        7,
        "https",
        "Mozilla/5.0 (iPhone; CPU iPhone OS @_0 like Mac OS X) Version/@.0 Mobile/15E148 Safari/604.1",
    ),
    (5, "imap", r#""name" "iPad Mail" "version" "@.1" "os" "iOS" "os-version" "@.0""#),
    (3, "imap", r#""name" "K-9 Mail" "version" "@.0""#),
    (8, "imap", ""),
];
const COMPUTERS: &[Model] = &[
    (
        29,
        "https",
        "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 Chrome/@.0.0.0 Safari/537.36",
    ),
    (12, "https", "Mozilla/5.0 (Windows NT 10.0; Win64; x64) Chrome/@.0.0.0 Safari/537.36 Edg/@.0.0.0"),
    (11, "https", "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:@.0) Gecko/20100101 Firefox/@.0"),
    (10, "imap", r#""name" "Thunderbird" "version" "@.3""#),
    (9, "imap", r#""name" "Mac OS X Mail" "version" "@.0" "os" "Mac OS X" "os-version" "@.1""#),
    (
        6,
        "https",
        "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 Version/@.0 Safari/605.1.15",
    ),
    (
        4,
        "https",
        "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 Chrome/@.0.0.0 Safari/537.36",
    ),
    (2, "https", "Mozilla/5.0 (X11; Linux x86_64; rv:@.0) Gecko/20100101 Firefox/@.0"),
    (14, "imap", ""),
    (3, "pop3", ""),
];
const SCRIPTS: &[Model] = &[(6, "imap", ""), (1, "pop3", ""), (3, "https", "python-requests/2.@.0")];

#[derive(Clone, Copy)]
pub(crate) struct Device {
    pub protocol: &'static str,
    pattern: &'static str,
    pub version: usize,
}

impl Device {
    fn among(models: &[Model], dice: &mut Dice) -> Self {
        let (_, protocol, pattern) = models[dice.weighted(models.iter().map(|model| model.0))];
        Self { protocol, pattern, version: 15 + dice.below(3) }
    }

    pub(crate) fn phone(dice: &mut Dice) -> Self {
        Self::among(PHONES, dice)
    }

    pub(crate) fn computer(dice: &mut Dice) -> Self {
        Self::among(COMPUTERS, dice)
    }

    /// As common as it is on the site.
    pub(crate) fn common(dice: &mut Dice) -> Self {
        if dice.chance(0.5) { Self::phone(dice) } else { Self::computer(dice) }
    }

    pub(crate) fn script(dice: &mut Dice) -> Self {
        Self::among(SCRIPTS, dice)
    }

    pub(crate) fn is_like(self, other: Self) -> bool {
        (self.protocol, self.pattern) == (other.protocol, other.pattern)
    }

    pub(crate) fn id(self) -> String {
        self.pattern.replace('@', &self.version.to_string())
    }
}
