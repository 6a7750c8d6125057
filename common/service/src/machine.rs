//! How much memory this process may have.

use std::path::Path;
use std::sync::LazyLock;

/// Where the system does not say.
const ASSUMED_BYTES: usize = 2 << 30;

/// The machine's memory, or the lowest limit of our control group and those above it.
pub fn machine_memory() -> usize {
    static BYTES: LazyLock<usize> = LazyLock::new(|| memory_under(Path::new("/")).unwrap_or(ASSUMED_BYTES));
    *BYTES
}

fn memory_under(root: &Path) -> Option<usize> {
    let read = |path: &Path| std::fs::read_to_string(root.join(path)).unwrap_or_default();
    let meminfo = read("proc/meminfo".as_ref());
    let total = meminfo
        .lines()
        .find_map(|line| line.strip_prefix("MemTotal:")?.trim().strip_suffix(" kB")?.parse::<usize>().ok());
    let mut limits = Vec::from_iter(total.map(|kib| kib << 10));
    for line in read("proc/self/cgroup".as_ref()).lines() {
        let (base, files, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", &["memory.max", "memory.high"][..], group),
            [_, "memory", group] => ("sys/fs/cgroup/memory", &["memory.limit_in_bytes"][..], group),
            _ => continue,
        };
        for folder in Path::new(group.trim_start_matches('/')).ancestors() {
            let limit = |file| read(&Path::new(base).join(folder).join(file)).trim().parse::<usize>().ok();
            limits.extend(files.iter().filter_map(limit));
        }
    }
    limits.into_iter().min()
}

#[test]
fn the_lowest_limit_counts_in_either_version_of_control_groups() {
    let root = tempfile::tempdir().unwrap();
    let with = |path: &str, text: &str| {
        let path = root.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
        memory_under(root.path())
    };
    assert_eq!(with("proc/self/cgroup", "4:memory:/docker/1\n0::/system.slice/wforce.service\n"), None);
    assert_eq!(with("proc/meminfo", "MemTotal:           8 kB\nMemFree: 1 kB\n"), Some(8192));
    assert_eq!(with("sys/fs/cgroup/system.slice/wforce.service/memory.max", "max\n"), Some(8192));
    assert_eq!(with("sys/fs/cgroup/system.slice/memory.max", "5000\n"), Some(5000));
    assert_eq!(with("sys/fs/cgroup/memory/memory.limit_in_bytes", "4000\n"), Some(4000));
}
