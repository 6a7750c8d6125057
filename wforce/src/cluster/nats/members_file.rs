//! The file `members`. Without it, a restarted node would take a stopped sibling for one that never was, and would
//! call an erasure complete that has not reached it.

use std::io::{self, BufRead};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use wforce_service::{StateDir, check_version, damage};

use super::members::MemberList;

const FILE: &str = "members";
const HEADER: &str = "wforce members 1";

#[derive(Default)]
pub(super) struct MembersFile {
    folder: OnceLock<Arc<StateDir>>,
    saved: Mutex<MemberList>,
}

fn read(mut file: impl BufRead) -> io::Result<MemberList> {
    let mut header = Vec::new();
    file.read_until(b'\n', &mut header)?;
    check_version(&header, HEADER)?;
    serde_json::from_reader(file).map_err(damage)
}

impl MembersFile {
    /// `None` if there is no list of this cluster's.
    pub(super) fn load(&self, folder: Arc<StateDir>, cluster: &str) -> io::Result<Option<MemberList>> {
        let list = self.folder.get_or_init(|| folder).load(FILE, read)?;
        Ok(list.filter(|list| list.cluster == cluster))
    }

    /// After a failure, the next call tries again. A folder that cannot be written is reported with the counts.
    pub(super) fn save(&self, list: MemberList) {
        let mut saved = self.saved.lock();
        let Some(folder) = self.folder.get().filter(|_| *saved != list) else { return };
        if folder.replace(FILE, |out| writeln!(out, "{HEADER}\n{}", serde_json::json!(list))).is_ok() {
            *saved = list;
        }
    }
}

#[test]
fn the_stored_sample_of_version_1_opens() {
    let list = read(&include_bytes!("../../../../tests/data/state-1/members")[..]).unwrap();
    assert_eq!(
        (&*list.cluster, &list.members[..], &list.retired[..]),
        ("default", &[("b".into(), 7)][..], &[9][..])
    );
}
