//! A throw-away copy of this machine, for examples and packages that use fixed paths and ports.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use nix::unistd::Uid;
use tempfile::TempDir;
use wforce_tests::{project_file, run, wait_until};

/// Runs in new mount, network and process namespaces. What is written to the overlay stays in memory.
const BOOT: &str = r#"
read -r outer_id _ </proc/self/stat
mount -t tmpfs scratch "$1" && cd "$1"
mkdir upper work root
mount -t overlay scratch -o lowerdir=/,upperdir=upper,workdir=work root
mount -t proc proc root/proc
for folder in dev run tmp; do mount -t tmpfs scratch root/$folder; done
for device in null zero random urandom; do touch root/dev/$device; mount --bind /dev/$device root/dev/$device; done
ln -s /proc/self/fd root/dev/fd
ip link set lo up
exec chroot root bash -c "echo $outer_id; read"
"#;

/// Runs the calling test as root: directly, or else once more through sudo.
pub(crate) fn as_root(test: impl FnOnce()) {
    if Uid::effective().is_root() {
        return test();
    }
    let mut sudo = Command::new("sudo");
    sudo.arg(std::env::current_exe().unwrap()).args(["--exact", std::thread::current().name().unwrap()]);
    let (_, said) = run(&mut sudo, "");
    assert!(said.contains("ok. 1 passed"), "this test needs root, and through sudo it said: {said}");
}

/// The lines of the `sh` block in a page that holds `text`.
pub(crate) fn commands_in(page: &str, text: &str) -> String {
    let page = std::fs::read_to_string(project_file(page)).unwrap();
    let mut blocks = page.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    blocks.find(|block| block.contains(text)).unwrap_or_else(|| panic!("no block has {text}")).to_owned()
}

pub(crate) struct ScratchHost {
    /// Its first process. When that one's input closes, the kernel ends all the others.
    init: Child,
    id: String,
    _mount_point: TempDir,
}

impl ScratchHost {
    pub(crate) fn start() -> Self {
        let mount_point = tempfile::tempdir().unwrap();
        let mut unshare = Command::new("unshare");
        unshare
            .args(["--mount", "--net", "--pid", "--fork", "bash", "-ec", BOOT, "boot"])
            .arg(mount_point.path());
        let mut init = unshare.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let id = BufReader::new(init.stdout.take().unwrap()).lines().next();
        let id = id.expect("namespaces and an overlay mount").unwrap();
        let host = Self { init, id, _mount_point: mount_point };
        // The machine itself may have our packages.
        host.sh("dpkg --purge wforce wforce-replfwd wforce-trackalert");
        host.sh("rm -rf /etc/wforce /var/lib/{wforce,trackalert}");
        host
    }

    /// Where a file of the scratch host is seen from outside.
    pub(crate) fn file(&self, path: &str) -> PathBuf {
        format!("/proc/{}/root{path}", self.id).into()
    }

    pub(crate) fn try_sh(&self, script: &str) -> (bool, String) {
        let mut enter = Command::new("nsenter");
        enter.args(["--target", &self.id, "--mount", "--net", "--pid", "--root", "--wd"]);
        enter.env_clear().env("PATH", "/usr/sbin:/usr/bin:/sbin:/bin");
        let (is_ok, said) = run(enter.args(["bash", "-eo", "pipefail", "-c", script]), "");
        (is_ok, said.trim().to_owned())
    }

    #[track_caller]
    pub(crate) fn sh(&self, script: &str) -> String {
        let (is_ok, said) = self.try_sh(script);
        assert!(is_ok, "{script}\n{said}");
        said
    }

    /// Starts a server, with its log in `/tmp/NAME.log` and its id in `/tmp/NAME.id`.
    #[track_caller]
    pub(crate) fn serve(&self, name: &str, command: &str, port: u16) {
        self.sh(&format!("{command} </dev/null &>/tmp/{name}.log & echo $! >/tmp/{name}.id"));
        wait_until(name, || {
            self.sh(&format!("kill -0 $(</tmp/{name}.id) || {{ cat /tmp/{name}.log; false; }}"));
            !self.sh(&format!("ss -Hltn sport = {port}")).is_empty()
        });
    }
}

impl Drop for ScratchHost {
    fn drop(&mut self) {
        drop(self.init.stdin.take());
        let _ = self.init.wait();
    }
}
