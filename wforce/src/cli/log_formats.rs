//! Finds a site's own log formats.

use std::path::Path;

use anyhow::{Context, Result};
use wforce_logs::Readers;
use wforce_model::text;

const DEFAULT_FILE: &str = "/etc/wforce/log-formats.yaml";

pub(crate) fn readers(named: Option<&Path>) -> Result<Readers> {
    let Some(file) = named.or(Some(Path::new(DEFAULT_FILE)).filter(|file| file.exists())) else {
        return Ok(Readers::default());
    };
    let formats = std::fs::File::open(file).and_then(text::read_file);
    let formats = formats.with_context(|| format!("cannot read {}", file.display()))?;
    Readers::with_formats(&formats).with_context(|| file.display().to_string())
}
