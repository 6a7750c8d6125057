//! What a daemon goes by when it has no configuration file: loopback ports, and secrets in the user's state folder.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use crate::{Identity, Key, ServiceSettings, kept_secret, random_word, user_state_folder};

pub struct BuiltIn {
    pub http: SocketAddr,
    pub password: String,
    /// Where the password is, in words.
    pub password_place: String,
    /// What a shell expands to the password.
    pub password_in_shell: String,
    folder: Option<PathBuf>,
    console: SocketAddr,
    key: Option<Key>,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn loopback(port_variable: &str, default: u16) -> io::Result<SocketAddr> {
    let port = variable(port_variable).map_or(Ok(default), |port| port.trim().parse());
    let port = port.map_err(|_| io::Error::other(format!("{port_variable} is not a port number")))?;
    Ok((Ipv4Addr::LOCALHOST, port).into())
}

fn secret(folder: &Option<PathBuf>, name: &str, may_write: bool, new: fn() -> String) -> io::Result<String> {
    let folder = folder.as_ref().ok_or_else(|| io::Error::other("there is no home folder"))?;
    kept_secret(&folder.join(name), may_write, new)
}

impl BuiltIn {
    /// Missing secrets are made, and kept if `may_write`.
    pub fn prepare<D: Identity>(http_port: u16, may_write: bool) -> io::Result<Self> {
        let (folder, prefix) = (user_state_folder(D::NAME), D::NAME.to_uppercase());
        let name = format!("{prefix}_HTTP_PASSWORD");
        let (password, password_place, password_in_shell) = match variable(&name) {
            Some(password) => (password, format!("the variable {name}"), format!("${name}")),
            None => {
                let password = secret(&folder, "password", may_write, random_word).map_err(|error| {
                    io::Error::other(format!("cannot keep a password: {error}; set {name}"))
                })?;
                let file = folder.clone().unwrap_or_default().join("password").display().to_string();
                let expansion = format!("$(cat {})", Self::quote_for_shell(&file));
                (password, file, expansion)
            }
        };
        // Logins can be served without a key. A folder that cannot be written to is reported later.
        let key = secret(&folder, "key", may_write, || Key::generate().to_base64()).ok();
        Ok(Self {
            http: loopback(&format!("{prefix}_HTTP_PORT"), http_port)?,
            console: loopback(&format!("{prefix}_CONSOLE_PORT"), D::CONSOLE_PORT)?,
            key: key.and_then(|key| Key::parse(&key)),
            password,
            password_place,
            password_in_shell,
            folder,
        })
    }

    /// A random word that is the same at each start, if the folder can keep it.
    pub fn word(&self, name: &str) -> String {
        secret(&self.folder, name, true, random_word).unwrap_or_else(|_| random_word())
    }

    pub fn quote_for_shell(text: &str) -> String {
        format!("'{}'", text.replace('\'', r"'\''"))
    }

    pub fn configure(&self, settings: &mut ServiceSettings) {
        settings.listeners.insert(self.http, None);
        settings.access.passwords = vec![self.password.clone()];
        settings.state_dir = self.folder.clone();
        settings.key = self.key;
        settings.console = Some(self.console);
    }
}
