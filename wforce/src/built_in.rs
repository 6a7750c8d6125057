//! The configuration for when there is no file, and the instructions that it shows at start.

use std::io::{self, IsTerminal, Write};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use wforce_script::Source;
use wforce_service::{Key, ServiceSettings, kept_secret, random_word, user_state_folder};

/// Every file under `lua/modules`, by its module name.
pub(crate) const MODULES: &[(&str, &str)] = &include!(concat!(env!("OUT_DIR"), "/modules.rs"));

const PASSWORD_VARIABLE: &str = "WFORCE_HTTP_PASSWORD";

pub(crate) struct BuiltIn {
    folder: Option<PathBuf>,
    http: SocketAddr,
    console: SocketAddr,
    password: String,
    /// `None` if the password came from the environment.
    password_file: Option<PathBuf>,
    key: Option<Key>,
    /// Dovecot mixes this into `pwhash`.
    nonce: String,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn loopback(port_variable: &str, default: u16) -> io::Result<SocketAddr> {
    let port = variable(port_variable).map_or(Ok(default), |port| port.trim().parse());
    let port = port.map_err(|_| io::Error::other(format!("{port_variable} is not a port number")))?;
    Ok((Ipv4Addr::LOCALHOST, port).into())
}

impl BuiltIn {
    /// Reads the secrets from the state folder. Missing ones are made, and kept there if `may_write`.
    pub(crate) fn prepare(may_write: bool) -> io::Result<Self> {
        let folder = user_state_folder("wforce");
        let file = |name| folder.as_ref().map(|folder| folder.join(name));
        let secret = |name, generate: fn() -> String| {
            kept_secret(
                &file(name).ok_or_else(|| io::Error::other("there is no home folder"))?,
                may_write,
                generate,
            )
        };
        let (password, password_file) = match variable(PASSWORD_VARIABLE) {
            Some(password) => (password, None),
            None => {
                let advice = |error| {
                    io::Error::other(format!("cannot keep a password: {error}; set {PASSWORD_VARIABLE}"))
                };
                (secret("password", random_word).map_err(advice)?, file("password"))
            }
        };
        // Logins can be served without these two. A folder that cannot be written to is reported later.
        let key = secret("key", || Key::generate().to_base64()).ok().and_then(|key| Key::parse(&key));
        let nonce = secret("nonce", random_word).unwrap_or_else(|_| random_word());
        let (http, console) = (loopback("WFORCE_HTTP_PORT", 8084)?, loopback("WFORCE_CONSOLE_PORT", 4004)?);
        Ok(Self { folder, http, console, password, password_file, key, nonce })
    }

    pub(crate) fn configure(&self, settings: &mut ServiceSettings) -> Source {
        settings.listeners.insert(self.http, None);
        settings.access.password = self.password.clone();
        settings.state_dir = self.folder.clone();
        settings.key = self.key;
        settings.console = Some(self.console);
        Source::new("built-in/wforce.conf", include_str!("../../lua/built_in/wforce.conf"))
    }

    pub(crate) fn announce(&self) {
        log::logger().flush();
        let _ = io::stdout().write_all(self.instructions(io::stdout().is_terminal()).as_bytes());
    }

    fn instructions(&self, may_show_secrets: bool) -> String {
        let in_shell = |text: &str| format!("'{}'", text.replace('\'', r"'\''"));
        let (place, expansion) = match &self.password_file {
            Some(file) => {
                (file.display().to_string(), format!("$(cat {})", in_shell(&file.to_string_lossy())))
            }
            None => (format!("the variable {PASSWORD_VARIABLE}"), format!("${PASSWORD_VARIABLE}")),
        };
        let credentials = format!("wforce:{}", self.password);
        let (user, header, nonce, note) = if may_show_secrets {
            (in_shell(&credentials), BASE64_STANDARD.encode(&credentials), self.nonce.as_str(), String::new())
        } else {
            let note = format!(
                "\nThis output is no terminal, so it shows no secret. NONCE is any random word, and CREDENTIALS is from\n\n  \
                 printf %s \"wforce:{expansion}\" | base64 -w0\n"
            );
            (format!("\"wforce:{expansion}\""), "CREDENTIALS".into(), "NONCE", note)
        };
        let url = format!("http://{}/", self.http);
        format!(
            "
There is no configuration file, so the built-in policy is in force. Its password is in {place}.

Try it:

  curl -u {user} -d '{{\"login\":\"ann\",\"remote\":\"192.0.2.1\",\"pwhash\":\"0f62\"}}' '{url}?command=allow'

For Dovecot 2.3 or 2.4, put these lines in /etc/dovecot/conf.d/95-wforce.conf and run `doveadm reload`:

  auth_policy_server_url = {url}
  auth_policy_server_api_header = Authorization: Basic {header}
  auth_policy_hash_nonce = {nonce}
{note}
"
        )
    }
}
