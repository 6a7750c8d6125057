//! `wforce init`: a first configuration, and what to do for the login services of this machine.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use serde_json::json;
use wforce_client::read_secret;
use wforce_service::{BuiltIn, random_word};
use wforce_shell::{Outcome, Output, warn};

use crate::api::dovecot_settings::{self, SERVICE_FOLDER, Secrets};
use crate::cli::flags::{DEFAULT_FILE, InitFlags};
use crate::node::{HTTP_PORT, Node};

/// The daemon reads this one only if the default one is missing.
const OTHER_FILE: &str = "/etc/wforce.conf";
const UNITS: [&str; 2] = ["/etc/systemd/system/wforce.service", "/usr/lib/systemd/system/wforce.service"];
const POLICY: &str = include_str!("../../../lua/built_in/wforce.conf");
const HEAD: &str = "\
-- Written by `wforce init`. Until you edit it, wforce behaves as it does with no configuration file.
-- After an edit, run `wforce --check`, and then `systemctl reload wforce` or send the daemon SIGHUP.

-- Listens on 127.0.0.1:8084, and keeps the password, the key and the counts in the state folder.
useBuiltInService()

";

struct LoginService {
    name: &'static str,
    /// Programs, or absolute paths.
    signs: &'static [&'static str],
    advice: &'static str,
}

const BY_PAM: &str = "\
Have PAM ask wforce. Keep a root session open until you have tried a login. With the Debian package:
  pam-auth-update --enable wforce wforce-failures
For other systems, see docs/services/pam.md.";
const BY_LOGS: &str = "\
If Dovecot checks its passwords, it needs nothing more. Otherwise have its log read:
  systemctl enable --now wforce-watch wforce-firewall
See docs/services/mail.md.";
const OTHER_SERVICES: [LoginService; 6] = [
    LoginService { name: "sshd", signs: &["sshd"], advice: BY_PAM },
    LoginService { name: "vsftpd", signs: &["vsftpd"], advice: BY_PAM },
    LoginService { name: "Postfix", signs: &["postfix"], advice: BY_LOGS },
    LoginService { name: "Exim", signs: &["exim", "exim4"], advice: BY_LOGS },
    LoginService {
        name: "nginx",
        signs: &["nginx"],
        advice: "It can ask wforce before it passes a request on. See docs/services/web.md.",
    },
    LoginService {
        name: "Roundcube",
        signs: &["/etc/roundcube", "/etc/roundcubemail"],
        advice: "Have it pass on the browser's address, or all its users look like one. See docs/services/roundcube.md.",
    },
];

fn exists(path: impl AsRef<Path>) -> bool {
    path.as_ref().exists()
}

/// An ordinary user's PATH lacks the folders of servers.
fn is_installed(sign: &str) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut folders = std::env::split_paths(&path).chain(["/usr/sbin", "/usr/local/sbin"].map(PathBuf::from));
    folders.any(|folder| exists(folder.join(sign)))
}

fn write_new(file: &Path) -> io::Result<()> {
    fs::create_dir_all(file.parent().unwrap_or(file))?;
    // The policy's first line is about having no file.
    let (_, policy) = POLICY.split_once('\n').unwrap_or_default();
    let text = format!(
        "{HEAD}-- The standard policy. docs/standard-policy.md has the settings for initConfig.{policy}"
    );
    // Half a file would stand in the way of the next try.
    File::create_new(file)?.write_all(text.as_bytes()).inspect_err(|_| drop(fs::remove_file(file)))
}

/// The error is the whole message.
fn write_configuration(file: &Path) -> Result<(), String> {
    let name = file.display();
    if file == Path::new(DEFAULT_FILE) && !exists(file) && exists(OTHER_FILE) {
        return Err(format!(
            "{OTHER_FILE} is the configuration, and {name} would hide it; nothing was written"
        ));
    }
    write_new(file).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists if file.symlink_metadata().is_ok() => {
            format!(
                "{name} exists, and is left as it is; docs/integration.md has the settings for each service"
            )
        }
        io::ErrorKind::PermissionDenied => {
            format!("may not write {name}; run this as root, or give --output FILE")
        }
        _ => format!("cannot write {name}: {error}"),
    })
}

fn dovecot_advice(file: &Path) -> io::Result<String> {
    let folder = Path::new(SERVICE_FOLDER);
    let has_unit = file == Path::new(DEFAULT_FILE) && UNITS.iter().any(exists);
    // A password made here would not be that of a daemon which systemd runs.
    let is_service = !dovecot_settings::has_password() && (has_unit || exists(folder.join("password")));
    let mut node = BuiltIn::prepare::<Node>(HTTP_PORT, !is_service)?;
    let secrets = if is_service {
        node.password_in_shell = format!("$(cat {SERVICE_FOLDER}/password)");
        let nonce = read_secret(&folder.join("nonce")).unwrap_or_else(|_| random_word());
        read_secret(&folder.join("password")).ok().map(|password| Secrets { password, nonce })
    } else {
        Some(Secrets::of(&node))
    };
    Ok(dovecot_settings::dovecot_settings(&node, secrets.filter(|_| io::stdout().is_terminal())))
}

pub(crate) fn run(flags: InitFlags, out: &mut Output) -> Outcome {
    let file = flags.output;
    if let Err(problem) = write_configuration(&file) {
        out.json(&json!({ "file": file.to_string_lossy(), "is_written": false, "reason": problem }));
        warn(problem);
        return Outcome::No;
    }
    let mut found = Vec::new();
    if is_installed("dovecot") {
        let unknown = |error| format!("Its settings are not known yet: {error}");
        found.push(("Dovecot", dovecot_advice(&file).unwrap_or_else(unknown)));
    }
    for service in OTHER_SERVICES.iter().filter(|service| service.signs.iter().copied().any(is_installed)) {
        found.push((service.name, service.advice.into()));
    }

    let services =
        Vec::from_iter(found.iter().map(|(name, advice)| json!({ "name": name, "advice": advice })));
    out.json(&json!({ "file": file.to_string_lossy(), "is_written": true, "services": services }));
    out.line(format_args!("Wrote {}.", file.display()));
    if file != Path::new(DEFAULT_FILE) {
        out.line("Name it with -C, both to the daemon and to the commands.");
    }
    if found.is_empty() {
        out.line("No login service was found on this machine. See docs/integration.md.");
    }
    for (name, advice) in &found {
        out.line("");
        out.line(name);
        advice.lines().for_each(|line| out.line(format!("  {line}").trim_end()));
    }
    out.line("");
    out.line("With wforce running, log in once. `wforce status` then shows the service.");
    Outcome::Yes
}
