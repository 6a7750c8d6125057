//! Sends a message by SMTP, as plain text.

use lettre::message::Mailbox;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::{AsyncTransport, Message};
use wforce_model::Timestamp;
use wforce_model::text::truncate;
use wforce_service::Running;
use wforce_webhook::Refusal;

use crate::alert::Confirmation;
use crate::links::Link;
use crate::policy::{Links, Policy};
use crate::queued_message::{QueuedMessage, Recipient};
use crate::settings::{Settings, Tracking};
use crate::smtp::{Email, transport};
use crate::store::Store;

const LINK_SECS: u32 = 7 * 86_400;
const MAX_SUBJECT: usize = 200;

fn for_now(cause: impl ToString) -> Refusal {
    Refusal::ForNow(cause.to_string())
}

/// An address alone, as the hook may build it from the login.
fn owners_mailbox(address: &str) -> Result<Mailbox, Refusal> {
    let address =
        address.trim().parse().map_err(|_| Refusal::ForGood("the owner's address is invalid".into()))?;
    Ok(Mailbox::new(None, address))
}

pub(super) async fn send(
    running: &Running<Settings>,
    settings: &Tracking,
    email: &Email,
    store: &Store,
    message: &QueuedMessage,
) -> Result<(), Refusal> {
    let policy = Policy(running);
    let (recipients, wording) = if message.to == Recipient::Owner {
        let id = message.event["id"].as_str().unwrap_or_default();
        let alert = store.alert(id.into()).await.map_err(for_now)?;
        let owner = policy.contact("owner", message.login()).await.map_err(for_now)?;
        let Some((alert, (address, language))) = alert.zip(owner) else { return Ok(()) };
        let expires = Timestamp::now().secs() + u64::from(email.link_secs.unwrap_or(LINK_SECS));
        let url = |answer| {
            let link = Link { alert: alert.id.clone(), answer, language: language.clone(), expires };
            email.link_url.as_ref().map(|url| link.to_url(url, &alert))
        };
        let links = Links { good: url(Confirmation::Good), bad: url(Confirmation::Bad), recovery: None };
        (vec![owners_mailbox(&address)?], policy.write("owner_alert", &language, &message.event, links).await)
    } else if message.to == Recipient::Recovery {
        let text = |name: &str| message.event[name].as_str().unwrap_or_default();
        let links = Links { recovery: Some(text("link").into()), ..Links::default() };
        let mailbox = owners_mailbox(message.address.as_deref().unwrap_or_default())?;
        (vec![mailbox], policy.write(&message.name, text("language"), &message.event, links).await)
    } else {
        let team = settings.team(message.is_report()).iter().map(|address| address.0.clone());
        let team = team.filter(|member| {
            message.address.as_deref().is_none_or(|own| own == AsRef::<str>::as_ref(&member.email))
        });
        (team.collect(), policy.write(&message.name, "", &message.event, Links::default()).await)
    };
    let wording = wording.map_err(for_now)?;
    let message = recipients
        .into_iter()
        .fold(Message::builder(), |builder, recipient| builder.to(recipient))
        .from(email.from.0.clone())
        .subject(truncate(&wording.title, MAX_SUBJECT).replace(char::is_control, " ").replace("=?", "= ?"))
        .message_id(Some(format!("<{}@{}>", message.id, email.from.0.email.domain())))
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
