//! The abuse desk: the page at `/ui/`, and the commands behind it.

mod activity;
mod leaders;
mod lists;
mod lookup;
mod overview;
mod recent;
mod related;
mod trackalert;
mod verdict;

use std::sync::Arc;

use serde_json::json;
use wforce_service::{Failure, Method, Page, PageRequest, Reply};

pub(crate) use self::activity::{Activity, Question};
pub(crate) use self::trackalert::TrackalertAccess;
use crate::commands::Request;
use crate::node::Node;
use crate::settings::Settings;

/// Each file in `ui`: its name, its type and its text.
const FILES: &[(&str, &str, &str)] = &include!(concat!(env!("OUT_DIR"), "/ui.rs"));
const SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

#[derive(Clone, Default, PartialEq)]
pub(crate) struct DeskSettings {
    is_demo: bool,
    trackalert: Option<TrackalertAccess>,
}

#[derive(Clone, Copy)]
pub(crate) enum DeskCommand {
    WhoAmI,
    Overview,
    Lookup,
    Unblock,
    SearchList,
    ChangeList,
    /// Passed on under this name.
    Trackalert(&'static str),
}

pub(crate) async fn handle(
    node: &Arc<Node>,
    command: DeskCommand,
    request: &Request<'_>,
) -> Result<Reply, Failure> {
    let settings = &request.running.settings.desk;
    Ok(Reply::json(&match command {
        DeskCommand::WhoAmI => json!({
            "user": request.user(), "role": request.role.name(), "version": env!("CARGO_PKG_VERSION"),
            "demo": settings.is_demo, "has_trackalert": settings.trackalert.is_some(),
        }),
        DeskCommand::Overview => overview::of_cluster(node, request.now).await,
        DeskCommand::Lookup => lookup::look_up(node, request).await?,
        DeskCommand::Unblock => lookup::unblock(node, request).await?,
        DeskCommand::SearchList => lists::search(node, request).await?,
        DeskCommand::ChangeList => node.lists.durably(lists::change(node, request)).await?,
        DeskCommand::Trackalert(name) => trackalert::pass_on(node, name, request).await?,
    }))
}

/// The files hold no data, so they need no password.
pub(crate) fn page(request: &PageRequest<'_>) -> Option<Page> {
    let name = match request.path().strip_prefix("/ui").filter(|_| request.method == Method::Get)? {
        "" => return Some(Page::Moved("ui/")),
        "/" => "index.html",
        path => path.strip_prefix('/')?,
    };
    let (status, content_type, text) = FILES
        .iter()
        .find(|(file, ..)| *file == name)
        .map_or((404, "text/plain", "There is no such file.\n"), |(_, content_type, text)| {
            (200, *content_type, *text)
        });
    Some(Page::Content { status, content_type, security_policy: SECURITY_POLICY, body: text.into() })
}

pub(crate) fn register(library: &mut wforce_script::Library<Settings>) {
    library.section("The abuse desk");
    library.function(
        "showTrackalert(options)",
        "Shows that trackalert's alerts and devices on the page. Options: `url`, `user`, `password`.",
        |context, lua, options| {
            context.configure(|settings| {
                let access = wforce_toolkit::options::<TrackalertAccess>(lua, options)?.checked();
                access.map(|access| settings.desk.trackalert = Some(access)).map_err(wforce_script::raise)
            })
        },
    );
    library.setting("markAsDemo()", "Makes the page say that its traffic is simulated.", |settings, ()| {
        settings.desk.is_demo = true;
        Ok(())
    });
}
