//! The node that a command asks.

use std::ops::Deref;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::Value;
use wforce_client::Client;

use crate::Error;

const TIMEOUT: Duration = Duration::from_secs(60);
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(600);

pub struct Node(Client);

/// The members that a command needs, and the whole answer for `--json`.
pub(crate) struct Answer<T> {
    known: T,
    pub json: Value,
}

impl<T> Deref for Answer<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.known
    }
}

impl Node {
    pub fn new(client: Client) -> Self {
        Self(client)
    }

    pub(crate) fn url(&self) -> &str {
        self.0.url()
    }

    pub(crate) fn get<T: DeserializeOwned>(
        &self,
        command: &str,
        query: &[(&str, &str)],
    ) -> Result<Answer<T>, Error> {
        self.read(self.0.get(command, query, TIMEOUT))
    }

    /// For an answer that is too large to hold twice.
    pub(crate) fn get_large<T: DeserializeOwned>(&self, command: &str) -> Result<T, Error> {
        self.0.get(command, &[], TIMEOUT).map_err(|cause| self.failure(cause))
    }

    pub(crate) fn post<T: DeserializeOwned>(&self, command: &str, body: &Value) -> Result<Answer<T>, Error> {
        self.read(self.0.post(command, body, TIMEOUT))
    }

    pub(crate) fn upload<T: DeserializeOwned>(
        &self,
        command: &str,
        query: &[(&str, &str)],
        file: &[u8],
    ) -> Result<Answer<T>, Error> {
        self.read(self.0.upload(command, query, file, UPLOAD_TIMEOUT))
    }

    fn read<T: DeserializeOwned>(
        &self,
        answer: Result<Value, wforce_client::Error>,
    ) -> Result<Answer<T>, Error> {
        let json = answer.map_err(|cause| self.failure(cause))?;
        crate::words::fetch(&self.0);
        let known = T::deserialize(&json).map_err(|error| Error::Answer(error.to_string()))?;
        Ok(Answer { known, json })
    }

    fn failure(&self, cause: wforce_client::Error) -> Error {
        Error::Node { url: self.url().into(), cause }
    }
}
