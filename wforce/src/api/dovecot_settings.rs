//! The instructions that the built-in configuration shows at start, and where its password is.

use std::io::{self, IsTerminal, Write};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use wforce_service::{BuiltIn, user_state_folder};

/// Those of docs/examples/dovecot-2.3.conf, which explains them.
const REQUEST_ATTRIBUTES: &str = "login=%{requested_username} pwhash=%{hashed_password} remote=%{rip} \
    device_id=%{client_id} protocol=%s session_id=%{session} attrs/mech=%{mech} attrs/pwtag=%3{sha256:password} \
    attrs/master_user=%{if;%{login_user};eq;;%{master_user};%{user}}";

/// The state folder that wforce.service gives the daemon.
pub(crate) const SERVICE_FOLDER: &str = "/var/lib/wforce";

pub(crate) struct Secrets {
    pub password: String,
    /// Dovecot mixes it into `pwhash`.
    pub nonce: String,
}

impl Secrets {
    pub(crate) fn of(built_in: &BuiltIn) -> Self {
        Self { password: built_in.password.clone(), nonce: built_in.word("nonce") }
    }
}

/// Whether the built-in service finds a password for this user, and so need not make one.
pub(crate) fn has_password() -> bool {
    std::env::var_os("WFORCE_HTTP_PASSWORD").is_some_and(|password| !password.is_empty())
        || user_state_folder("wforce").is_some_and(|folder| folder.join("password").exists())
}

pub(crate) fn announce(built_in: &BuiltIn) {
    wforce_service::logging::flush();
    let _ = io::stdout().write_all(instructions(built_in, io::stdout().is_terminal()).as_bytes());
}

fn instructions(built_in: &BuiltIn, may_show_secrets: bool) -> String {
    let BuiltIn { http, password, password_place: place, password_in_shell: expansion, .. } = built_in;
    let user = if may_show_secrets {
        BuiltIn::quote_for_shell(&format!("wforce:{password}"))
    } else {
        format!("\"wforce:{expansion}\"")
    };
    let dovecot = dovecot_settings(built_in, Some(Secrets::of(built_in)).filter(|_| may_show_secrets));
    format!(
        "
There is no configuration file, so the built-in policy is in force. Its password is in {place}.

The abuse desk is at http://{http}/ui/, and `wforce status` shows what is protected. Or try the API:

  curl -u {user} -d '{{\"login\":\"ann\",\"remote\":\"192.0.2.1\",\"pwhash\":\"0f62\"}}' 'http://{http}/?command=allow'

{dovecot}
"
    )
}

/// Without `secrets`, it says where to get them.
pub(crate) fn dovecot_settings(built_in: &BuiltIn, secrets: Option<Secrets>) -> String {
    let BuiltIn { http, password_in_shell: expansion, .. } = built_in;
    let (header, nonce, note) = match secrets {
        Some(Secrets { password, nonce }) => {
            (BASE64_STANDARD.encode(format!("wforce:{password}")), nonce, String::new())
        }
        None => {
            let note = format!(
                "\nThis output shows no secret. NONCE is any random word. Once wforce has started, CREDENTIALS is from\n\n  \
                 printf %s \"wforce:{expansion}\" | base64 -w0\n"
            );
            ("CREDENTIALS".into(), "NONCE".into(), note)
        }
    };
    format!(
        "\
For Dovecot 2.3, put these lines in /etc/dovecot/conf.d/95-wforce.conf and run `doveadm reload`.
For 2.4, the last line differs: see docs/examples/dovecot-2.4.conf.
A proxy that checks no passwords must not have any of them.

  auth_policy_server_url = http://{http}/
  auth_policy_server_api_header = Authorization: Basic {header}
  auth_policy_hash_nonce = {nonce}
  imap_id_retain = yes
  auth_policy_request_attributes = {REQUEST_ATTRIBUTES}
{note}"
    )
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_attributes_are_those_of_the_example() {
        let example = include_str!("../../../docs/examples/dovecot-2.3.conf").replace("\\\n  ", "");
        assert!(
            example.contains(&format!("auth_policy_request_attributes = {}\n", super::REQUEST_ATTRIBUTES))
        );
    }
}
