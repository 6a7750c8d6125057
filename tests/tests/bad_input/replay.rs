use std::io::Write;
use std::process::Stdio;

use crate::capped;

/// Replays what `write` gives it. Returns the summary, and how many attempts there were.
fn replay(write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> (String, usize) {
    let mut wforce = capped::prepare("wforce", 512, &["replay", "--decisions", "decisions"], "");
    let mut child = wforce.command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    write(&mut child.stdin.take().unwrap()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    let attempts = std::fs::read_to_string(wforce.file("decisions")).unwrap().lines().count();
    (String::from_utf8_lossy(&output.stdout).into_owned(), attempts)
}

#[test]
fn a_line_may_have_64_mib() {
    let (summary, attempts) = replay(|input| {
        let mebibyte = vec![b' '; 1 << 20];
        for mebibytes in [63, 600, 0] {
            input.write_all(br#"{"t":1767225600,"login":"ann""#)?;
            (0..mebibytes).try_for_each(|_| input.write_all(&mebibyte))?;
            input.write_all(b"}\n")?;
        }
        Ok(())
    });
    assert!(
        attempts == 2 && summary.contains("1 lines could not be read:\n  standard input:2: it is too long"),
        "{attempts}: {summary}"
    );
}

#[test]
fn one_log_line_stands_for_at_most_1000_attempts() {
    for (times, attempts) in [(999, 999), (1000, 1000), (u64::MAX, 1000)] {
        let failure = "Failed password for ann from 192.0.2.1 port 4 ssh2";
        let line =
            format!("2026-01-01T00:00:00Z host sshd[1]: message repeated {times} times: [ {failure}]\n");
        assert_eq!(replay(|input| input.write_all(line.as_bytes())).1, attempts);
    }
}
