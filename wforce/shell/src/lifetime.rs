//! The value of `--for`.

/// In seconds. A bare number is seconds, as in fail2ban, and `1h30m` adds up, as in cscli.
pub(crate) fn parse(text: &str) -> Result<u32, &'static str> {
    if text == "forever" {
        return Ok(u32::MAX);
    }
    let seconds = text.parse().ok().or_else(|| Some(humantime::parse_duration(text).ok()?.as_secs()));
    match seconds.map(u32::try_from) {
        None => Err("write it like 90s, 10m, 1h30m, 7d, 4w, 1y or forever"),
        Some(Ok(0)) => Err("it must be at least a second"),
        Some(Ok(seconds)) => Ok(seconds),
        Some(Err(_)) => Err("that is too long; write forever"),
    }
}

#[test]
fn lifetimes_are_read_or_refused() {
    for (text, seconds) in
        [("600", 600), ("2h", 7200), ("1h30m", 5400), ("1w", 604_800), ("forever", u32::MAX)]
    {
        assert_eq!(parse(text), Ok(seconds));
    }
    for text in ["", "0", "0h", "-1", "h", "1h30", "2x", "1mo", "200y", "99999999999999999w", "2é"] {
        assert!(parse(text).is_err(), "{text}");
    }
}
