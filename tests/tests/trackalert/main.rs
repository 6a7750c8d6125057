//! trackalert, on real stores and a real mail server.

mod configuration;
mod daemon;
mod formats;
mod history;
mod inbox;
mod mail;
mod outages;
mod site;
mod suite;
mod together;
