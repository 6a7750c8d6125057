//! The fuzz targets: one for each parser of ours. A target panics if its parser breaks a promise.

mod counts;
mod geoip;
mod network;
mod text;

use wforce_model::Timestamp;
use wforce_tests::project_file;

/// Shortly after the stored samples were written.
const NOW: Timestamp = Timestamp::from_secs(1_798_600_000);

pub(crate) struct Target {
    pub name: &'static str,
    pub seeds: fn() -> Vec<Vec<u8>>,
    /// Returns whether the input was read as sound.
    pub run: fn(&[u8]) -> bool,
}

pub(crate) static TARGETS: [Target; 8] = [
    Target { name: "bodies", seeds: text::body_seeds, run: text::body },
    Target { name: "logs", seeds: text::log_seeds, run: text::log_line },
    Target { name: "lists", seeds: text::list_seeds, run: text::list },
    Target { name: "state", seeds: counts::state_seeds, run: counts::state_file },
    Target { name: "bus", seeds: counts::bus_seeds, run: counts::bus_message },
    Target { name: "mesh", seeds: network::mesh_seeds, run: network::mesh_message },
    Target { name: "console", seeds: network::console_seeds, run: network::console_stream },
    Target { name: "geoip", seeds: geoip::seeds, run: geoip::old_format },
];

fn sample(path: &str) -> Vec<u8> {
    std::fs::read(project_file(path)).unwrap()
}

/// Those whose name has this start, in order. The folder need not exist.
pub(crate) fn files_in(folder: &str, start: &str) -> Vec<Vec<u8>> {
    let entries = project_file(folder).read_dir().into_iter().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.file_name().unwrap().to_string_lossy().starts_with(start));
    paths.sort();
    paths.iter().map(|path| std::fs::read(path).unwrap()).collect()
}
