//! Sends a message by SMTP, as plain text.

use lettre::message::Mailbox;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::{AsyncTransport, Message};
use wforce_model::Timestamp;
use wforce_model::text::truncate;
use wforce_service::Running;
use wforce_webhook::Refusal;

use crate::alert::Confirmation;
use crate::context::Stores;
use crate::links::{self, Link};
use crate::policy::{Links, Policy};
use crate::queued_message::{QueuedMessage, Recipient};
use crate::recovery_link::issue_link;
use crate::settings::{Settings, Tracking};
use crate::smtp::{Email, transport};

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
    stores: &Stores,
    message: &QueuedMessage,
) -> Result<(), Refusal> {
    let (policy, link_url) =
        (Policy(running), email.link_url.as_deref().map(|url| url.trim_end_matches('/')));
    let (recipients, wording) = if message.to == Recipient::Owner {
        let id = message.event["id"].as_str().unwrap_or_default();
        let owner = policy.contact("owner", message.login()).await.map_err(for_now)?;
        let Some((address, language)) = owner else { return Ok(()) };
        let expires = Timestamp::now().secs() + u64::from(email.link_secs.unwrap_or(LINK_SECS));
        let tokens = [Confirmation::Good, Confirmation::Bad]
            .map(|answer| Link { alert: id.into(), answer, language: language.clone(), expires }.new_token());
        if !links::issue(stores, settings, id, &tokens).await.map_err(for_now)? {
            return Ok(());
        }
        let [good, bad] = tokens.map(|token| Some(format!("{}/confirm?token={token}", link_url?)));
        let links = Links { good, bad, recovery: None };
        (vec![owners_mailbox(&address)?], policy.write("owner_alert", &language, &message.event, links).await)
    } else if message.to == Recipient::Recovery {
        let base = link_url.ok_or_else(|| Refusal::ForGood("link_url is no longer configured".into()))?;
        let Some(link) = issue_link(stores, settings, message, base).await.map_err(for_now)? else {
            return Ok(());
        };
        let mut event = message.event.clone();
        event["link"] = link.as_str().into();
        let (language, links) =
            (event["language"].as_str(), Links { recovery: Some(link), ..Links::default() });
        let mailbox = owners_mailbox(message.address.as_deref().unwrap_or_default())?;
        (vec![mailbox], policy.write(&message.name, language.unwrap_or_default(), &event, links).await)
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
