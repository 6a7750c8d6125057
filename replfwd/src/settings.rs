use wforce_search::SearchSettings;
use wforce_service::{Key, ServiceSettings};
use wforce_toolkit::{Membership, ToolkitSettings};

#[derive(Clone, PartialEq)]
pub(crate) struct LinkSettings {
    pub site: Membership,
    /// Our own, unless given.
    pub key: Option<Key>,
    pub has_stats: bool,
    pub has_lists: bool,
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Settings {
    pub service: ServiceSettings,
    pub toolkit: ToolkitSettings,
    /// Each with the name of its consumer.
    pub indexers: Vec<(String, SearchSettings)>,
    pub links: Vec<LinkSettings>,
}

wforce_toolkit::daemon_settings!(Settings);
