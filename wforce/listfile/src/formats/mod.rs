//! Tells the formats apart by their content, as names and media types are often wrong.

mod address_line;
mod fail2ban;
mod ipset;
mod json;
mod plain;
mod table;

use crate::collector::Collector;
use crate::decode::NotAList;

pub(crate) fn read(text: &str, collector: &mut Collector<'_>) -> Result<(), NotAList> {
    if fail2ban::is_banned_answer(text) {
        fail2ban::read_banned_answer(text, collector);
    } else if json::is_json(text) {
        json::read(text, collector)?;
    } else if ipset::is_saved_set(text) {
        ipset::read(text, collector);
    } else if let Some(header) = table::find_header(text) {
        table::read(text, &header, collector)?;
    } else if fail2ban::is_status(text) {
        fail2ban::read_status(text, collector);
    } else {
        plain::read(text, collector);
    }
    Ok(())
}
