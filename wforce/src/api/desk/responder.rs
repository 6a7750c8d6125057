//! This node's answers to the desks of the cluster, its own included.

use std::sync::Arc;

use wforce_model::Timestamp;

use super::erasure::erase_keys;
use crate::observe::activity::Responder;
use crate::observe::activity::{Answer, Question};
use crate::observe::doctor::Checkup;
use crate::observe::outlets::Outlets;

/// Erases what this node does not share with the others.
fn erase(checkup: &Checkup, login: &str, keys: &[String]) -> Answer {
    let Outlets { activity, history, toolkit, .. } = &*checkup.outlets;
    let erased_notes = activity.forget(login) + history.forget(login);
    history.save();
    let erased_events = toolkit.outbox.erase(keys.iter().map(String::as_str).chain([login]));
    let failure =
        toolkit.outbox_file.save().err().map(|cause| format!("a node cannot save its outbox: {cause}"));
    let erased_keys =
        checkup.service.running().map_or(0, |running| erase_keys(&running.settings, login, keys, false));
    Answer { erased_notes, erased_keys, erased_events, failure, ..Answer::default() }
}

pub(crate) fn responder(checkup: Arc<Checkup>) -> Responder {
    Arc::new(move |question| {
        let Outlets { activity, history, .. } = &*checkup.outlets;
        match question {
            Question::Overview => activity.overview(),
            Question::Decisions { login, network } => {
                activity.decisions(login.as_deref(), network.as_deref())
            }
            Question::Erase { login, keys } => erase(&checkup, login, keys),
            Question::Health => Answer { health: checkup.of_node(Timestamp::now()), ..Answer::default() },
            Question::Refusals => activity.refusals(),
            Question::History { first_day, end_day } => {
                Answer { history: history.between(*first_day, *end_day), ..Answer::default() }
            }
        }
    })
}
