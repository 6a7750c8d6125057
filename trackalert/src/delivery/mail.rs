//! Sends a parcel by SMTP, as plain text.

use std::time::Duration;

use lettre::message::Mailbox;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::transport::smtp::client::{Certificate, CertificateStore, Tls, TlsParameters};
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use wforce_model::Timestamp;
use wforce_model::text::truncate;
use wforce_service::Running;
use wforce_webhook::Refusal;

use super::{Parcel, Recipient};
use crate::alert::Confirmation;
use crate::links::Link;
use crate::policy::Policy;
use crate::settings::{Email, Encryption, Settings, Tracking};
use crate::store::Store;

const LINK_SECS: u32 = 7 * 86_400;
const MAX_SUBJECT: usize = 200;

/// Connects to nothing yet.
pub(crate) fn transport(email: &Email) -> Result<AsyncSmtpTransport<Tokio1Executor>, String> {
    let parameters = || {
        let mut builder = TlsParameters::builder(email.server.clone());
        if let Some(file) = &email.ca {
            let unusable = |error: &dyn std::fmt::Display| format!("cannot use {}: {error}", file.display());
            let pem = std::fs::read(file).map_err(|error| unusable(&error))?;
            let certificate = Certificate::from_pem(&pem).map_err(|error| unusable(&error))?;
            builder = builder.certificate_store(CertificateStore::None).add_root_certificate(certificate);
        }
        builder.build().map_err(|error| error.to_string())
    };
    let (tls, port) = match email.tls {
        Encryption::StartTls => (Tls::Required(parameters()?), 587),
        Encryption::Tls => (Tls::Wrapper(parameters()?), 465),
        Encryption::None => (Tls::None, 25),
    };
    let builder = AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(&email.server)
        .tls(tls)
        .port(email.port.unwrap_or(port))
        .timeout(Some(Duration::from_secs(15)));
    Ok(match (&email.user, &email.password) {
        (Some(user), Some(password)) => builder.credentials((user, password).into()).build(),
        (None, None) => builder.build(),
        _ => return Err("user and password go together".into()),
    })
}

fn for_now(cause: impl ToString) -> Refusal {
    Refusal::ForNow(cause.to_string())
}

pub(super) async fn send(
    running: &Running<Settings>,
    settings: &Tracking,
    email: &Email,
    store: &Store,
    parcel: &Parcel,
) -> Result<(), Refusal> {
    let policy = Policy(running);
    let (recipients, wording) = if parcel.to == Recipient::Owner {
        let id = parcel.event["id"].as_str().unwrap_or_default();
        let alert = store.alert(id.into()).await.map_err(for_now)?;
        let owner = policy.owner(parcel.login()).await.map_err(for_now)?;
        let Some((alert, (address, language))) = alert.zip(owner) else { return Ok(()) };
        // An address alone, as the hook may build it from the login.
        let address =
            address.trim().parse().map_err(|_| Refusal::ForGood("the owner's address is invalid".into()))?;
        let expires = Timestamp::now().secs() + u64::from(email.link_secs.unwrap_or(LINK_SECS));
        let links = [Confirmation::Good, Confirmation::Bad].map(|answer| {
            let link = Link { alert: alert.id.clone(), answer, language: language.clone(), expires };
            email.link_url.as_ref().map(|url| link.to_url(url, &alert))
        });
        (
            vec![Mailbox::new(None, address)],
            policy.write("owner_alert", &language, &parcel.event, links).await,
        )
    } else {
        let team = settings.team(parcel.is_report()).iter().map(|address| address.0.clone());
        let team = team.filter(|member| {
            parcel.address.as_deref().is_none_or(|own| own == AsRef::<str>::as_ref(&member.email))
        });
        (team.collect(), policy.write(&parcel.name, "", &parcel.event, [None, None]).await)
    };
    let wording = wording.map_err(for_now)?;
    let message = recipients
        .into_iter()
        .fold(Message::builder(), |builder, recipient| builder.to(recipient))
        .from(email.from.0.clone())
        .subject(truncate(&wording.title, MAX_SUBJECT).replace(char::is_control, " ").replace("=?", "= ?"))
        .message_id(Some(format!("<{}@{}>", parcel.id, email.from.0.email.domain())))
        .raw_header(HeaderValue::new(
            HeaderName::new_from_ascii_str("Auto-Submitted"),
            "auto-generated".into(),
        ))
        .header(ContentType::TEXT_PLAIN)
        .body(wording.text)
        .map_err(|error| Refusal::ForGood(error.to_string()))?;
    transport(email).map_err(for_now)?.send(message).await.map(drop).map_err(|error| {
        // 53x is about our credentials, which can be put right.
        let is_final = error.is_permanent() && error.status().is_some_and(|code| u16::from(code) / 10 != 53);
        if is_final { Refusal::ForGood(error.to_string()) } else { for_now(error) }
    })
}
