//! The commands that work on the embedded store's file.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, Subcommand};

use crate::store::{self, Salvaged};

#[derive(Args)]
pub(crate) struct Files {
    /// The store, such as /var/lib/trackalert/history.sqlite
    file: PathBuf,
    /// The file to write, which must not exist
    copy: PathBuf,
}

#[derive(Subcommand)]
pub(crate) enum Tool {
    /// Copy the embedded store, while trackalert runs or not
    Backup(Files),
    /// Copy all that can still be read from a damaged store
    Salvage(Files),
}

fn salvage(file: &Path, copy: &Path) -> store::Result<()> {
    for Salvaged { table, rows, is_whole } in store::salvage(file, copy)? {
        println!("{table}: {rows} rows{}", if is_whole { "" } else { ", and some are lost" });
    }
    println!(
        "With trackalert stopped, move {} away and put {} in its place.",
        file.display(),
        copy.display()
    );
    Ok(())
}

impl Tool {
    pub(crate) fn run(self) -> ExitCode {
        let (Self::Backup(Files { file, copy }) | Self::Salvage(Files { file, copy })) = &self;
        if copy.symlink_metadata().is_ok() {
            eprintln!("trackalert: {} exists; name a new file", copy.display());
            return ExitCode::FAILURE;
        }
        let outcome = match self {
            Self::Backup(_) => store::back_up(file, copy),
            Self::Salvage(_) => salvage(file, copy),
        };
        let Err(error) = outcome else { return ExitCode::SUCCESS };
        // Half a copy must not pass for a backup.
        let _ = std::fs::remove_file(copy);
        eprintln!("trackalert: cannot copy {} to {}: {error}", file.display(), copy.display());
        ExitCode::FAILURE
    }
}
