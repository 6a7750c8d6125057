use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;
use wforce_tests::run;

/// A file system in memory, which can be filled to the last byte.
pub(crate) struct Disk(TempDir);

impl Disk {
    pub(crate) fn of(megabytes: u64) -> Self {
        let folder = tempfile::Builder::new().prefix("wforce-disk-").tempdir().unwrap();
        let size = format!("size={megabytes}m,mode=700");
        let (is_mounted, said) =
            run(Command::new("mount").args(["-t", "tmpfs", "-o", &size, "soak"]).arg(folder.path()), "");
        assert!(is_mounted, "{said}");
        Self(folder)
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.path()
    }

    /// Takes all the space that is free now.
    pub(crate) fn fill(&self) {
        let mut ballast =
            File::options().create(true).append(true).open(self.path().join("ballast")).unwrap();
        let block = vec![0; 1 << 20];
        let error = std::iter::repeat_with(|| ballast.write_all(&block)).find_map(Result::err).unwrap();
        assert_eq!(error.kind(), ErrorKind::StorageFull);
    }

    pub(crate) fn free(&self) {
        std::fs::remove_file(self.path().join("ballast")).unwrap();
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        run(Command::new("umount").arg("--lazy").arg(self.path()), "");
    }
}
