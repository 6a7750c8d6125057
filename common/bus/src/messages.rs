//! Sealed messages that are not stored: who is there, and snapshots.

use std::time::Duration;

use async_nats::{Request, Subject, Subscriber};
use futures_util::StreamExt;

use crate::{Bus, Error, Rejected};

pub struct Incoming {
    pub content: Result<Vec<u8>, Rejected>,
    reply_to: Option<Subject>,
}

pub struct Subscription<'a> {
    bus: &'a Bus,
    subscriber: Subscriber,
}

impl Subscription<'_> {
    pub async fn next(&mut self) -> Option<Incoming> {
        let message = self.subscriber.next().await?;
        let content =
            self.bus.keys.load().open(&message.subject, &message.payload).map(|opened| opened.content);
        Some(Incoming { content, reply_to: message.reply })
    }
}

impl Bus {
    /// Lasts through reconnections.
    pub async fn subscribe(&self, topic: &str) -> Result<Subscription<'_>, Error> {
        Ok(Subscription {
            bus: self,
            subscriber: self.client.subscribe(self.subject(topic)).await.map_err(Error::failed)?,
        })
    }

    async fn send(&self, subject: Subject, content: &[u8]) -> Result<(), Error> {
        let sealed = self.keys.load().seal(&subject, content);
        self.while_connected(async {
            self.client.publish(subject, sealed.into()).await.map_err(Error::failed)
        })
        .await
    }

    pub async fn broadcast(&self, topic: &str, content: &[u8]) -> Result<(), Error> {
        self.send(self.subject(topic).into(), content).await
    }

    /// The answer is sealed for this request's own inbox, so no other can be passed off as it.
    pub async fn request(&self, topic: &str, content: &[u8], timeout: Duration) -> Result<Vec<u8>, Error> {
        let (subject, inbox) = (self.subject(topic), self.client.new_inbox());
        let sealed = self.keys.load().seal(&subject, content);
        let request = Request::new().payload(sealed.into()).inbox(inbox.clone()).timeout(Some(timeout));
        let answer = self
            .while_connected(async {
                self.client.send_request(subject, request).await.map_err(Error::failed)
            })
            .await?;
        Ok(self.keys.load().open(&inbox, &answer.payload).map_err(Error::failed)?.content)
    }

    pub async fn answer(&self, request: Incoming, content: &[u8]) -> Result<(), Error> {
        self.send(request.reply_to.ok_or_else(|| Error::failed("no answer was asked for"))?, content).await
    }
}
