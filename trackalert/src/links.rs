//! The signed links in an owner's mail, and the page that they open.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use ring::hmac;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use wforce_model::Timestamp;
use wforce_service::{Method, Page, PageRequest};

use crate::alert::{Alert, Confirmation};
use crate::daemon::Trackalert;
use crate::desk::Answerer;
use crate::policy::{Policy, Wording};
use crate::store::Result;

const SECURITY_POLICY: &str =
    "default-src 'none'; style-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";
const STYLE: &str = ":root { color-scheme: light dark; font: 1.1rem/1.5 system-ui, sans-serif }
main { max-width: 36rem; margin: 3rem auto; padding: 0 1rem }
p { white-space: pre-line; overflow-wrap: anywhere }
button { font: inherit; padding: .5rem 1.5rem }\n";

/// What a link says. Its token is `1.`, this as JSON, a dot, and an HMAC under the alert's own key; both in base64.
#[derive(Serialize, Deserialize)]
pub(crate) struct Link {
    pub alert: String,
    pub answer: Confirmation,
    pub language: String,
    pub expires: u64,
}

fn key_of(alert: &Alert) -> hmac::Key {
    hmac::Key::new(hmac::HMAC_SHA256, alert.link_key.as_bytes())
}

impl Link {
    pub(crate) fn to_url(&self, base: &str, alert: &Alert) -> String {
        let signed = format!("1.{}", BASE64.encode(json!(self).to_string()));
        let signature = BASE64.encode(hmac::sign(&key_of(alert), signed.as_bytes()));
        format!("{}/confirm?token={signed}.{signature}", base.trim_end_matches('/'))
    }

    /// Also returns what was signed, and the signature, which is still to be checked.
    fn parse(token: &str) -> Option<(Self, &str, Vec<u8>)> {
        let (signed, signature) = token.rsplit_once('.')?;
        let link = serde_json::from_slice(&BASE64.decode(signed.strip_prefix("1.")?).ok()?).ok()?;
        Some((link, signed, BASE64.decode(signature).ok()?))
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn html(status: u16, language: &str, Wording { title, text, button }: Wording) -> Page {
    let [language, title, text, button] = [language, &title, &text, &button].map(escape);
    let language = if language.is_empty() { "en" } else { &language };
    // With no action, the form goes to this very address, token and all.
    let form = if button.is_empty() {
        button
    } else {
        format!("<form method=\"post\"><button>{button}</button></form>")
    };
    let body = format!(
        "<!doctype html>\n<html lang=\"{language}\"><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width\"><meta name=\"robots\" content=\"noindex\">\
         <title>{title}</title><link rel=\"stylesheet\" href=\"confirm?style\">\n\
         <main><h1>{title}</h1><p>{text}</p>{form}</main></html>\n"
    );
    Page::Content {
        status,
        content_type: "text/html; charset=utf-8",
        security_policy: SECURITY_POLICY,
        body: body.into(),
    }
}

impl Trackalert {
    pub(crate) async fn confirmation_page(&self, request: &PageRequest<'_>) -> Page {
        if request.query("style").is_some() {
            return Page::Content {
                status: 200,
                content_type: "text/css",
                security_policy: SECURITY_POLICY,
                body: STYLE.into(),
            };
        }
        let token = request.query("token").unwrap_or_default();
        let followed = self.follow(&token, request.method).await;
        let (status, template, language, event) =
            followed.unwrap_or((503, "try_later", String::new(), json!({})));
        match Policy(&self.running()).write(template, &language, &event, [None, None]).await {
            Ok(wording) => html(status, &language, wording),
            Err(error) => {
                self.policy_log
                    .log(log::Level::Error, format_args!("cannot write the page {template}: {error}"));
                html(
                    500,
                    "",
                    Wording {
                        title: "This page has failed".into(),
                        text: String::new(),
                        button: String::new(),
                    },
                )
            }
        }
    }

    /// Returns the status, the template, the language and the alert. Mail scanners open links, so only a POST counts.
    async fn follow(&self, token: &str, method: Method) -> Result<(u16, &'static str, String, Value)> {
        let invalid = |language| Ok((404, "invalid_link", language, json!({})));
        let running = self.running();
        let (Some((link, signed, signature)), Some(stores), Some(settings)) =
            (Link::parse(token), self.stores.get(), &running.settings.tracking)
        else {
            return invalid(String::new());
        };
        let is_signed = |alert: &Alert| hmac::verify(&key_of(alert), signed.as_bytes(), &signature).is_ok();
        let Some(mut alert) = stores.store.alert(link.alert).await?.filter(is_signed) else {
            return invalid(String::new());
        };
        if link.expires <= Timestamp::now().secs() {
            return invalid(link.language);
        }
        if method == Method::Post {
            alert = self
                .confirm(stores, settings, &alert.id, link.answer, Answerer::Owner)
                .await?
                .unwrap_or(alert);
        }
        let template = match (alert.user_confirmation, link.answer) {
            (Confirmation::Bad, _) => "thanks_bad",
            (Confirmation::Good, Confirmation::Good) => "thanks_good",
            (_, Confirmation::Good) => "ask_good",
            _ => "ask_bad",
        };
        Ok((200, template, link.language, alert.to_event()))
    }
}
