use std::error::Error;
use std::sync::OnceLock;

use wforce_tls::ClientTls;

const MAX_IDLE_CONNECTIONS: usize = 50;

/// The client for all outgoing HTTP. It is made on first use, as reading the system's certificates takes a while.
pub struct Client {
    tls: ClientTls,
    http: OnceLock<Result<reqwest::Client, String>>,
}

impl Client {
    pub fn new(tls: ClientTls) -> Self {
        Self { tls, http: OnceLock::new() }
    }

    pub fn get(&self) -> Result<&reqwest::Client, String> {
        let build = || {
            reqwest::Client::builder()
                .use_preconfigured_tls(self.tls.load().map_err(|error| error.to_string())?)
                .redirect(reqwest::redirect::Policy::none())
                .pool_max_idle_per_host(MAX_IDLE_CONNECTIONS)
                .http1_title_case_headers()
                .user_agent(concat!("wforce/", env!("CARGO_PKG_VERSION")))
                .build()
                .map_err(describe)
        };
        self.http.get_or_init(build).as_ref().map_err(String::clone)
    }
}

/// The root cause, without the URL, which may hold a secret.
pub fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |error| (*error).source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
