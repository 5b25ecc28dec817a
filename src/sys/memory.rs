//! Memory: how much the page cache could use, and allocation that costs no time.

use std::fs;
use std::path::Path;
use std::sync::atomic::AtomicU64;

use rustix::process::{Resource, getrlimit};

/// The bytes that can be cached without pushing anything out, within a container's limit.
pub fn available_memory() -> u64 {
    let machine = unused().unwrap_or_else(|| physical() / 2);
    machine.min(cgroup_limit(Path::new("/")).unwrap_or(u64::MAX))
}

/// The bytes that a build can take without being killed or refused: half of the machine's or the
/// container's, and a quarter of what `ulimit` allows, since address space also goes to threads.
pub fn memory_to_plan_with() -> u64 {
    let ulimits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    let real = [Some(physical()), cgroup_limit(Path::new("/"))];
    let shares = ulimits.into_iter().flatten().map(|bytes| bytes / 4);
    shares.chain(real.into_iter().flatten().map(|bytes| bytes / 2)).min().unwrap_or(u64::MAX)
}

fn unused() -> Option<u64> {
    let table = fs::read_to_string("/proc/meminfo").ok().filter(|_| super::NATIVE)?;
    let row = table.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    Some(row.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

fn physical() -> u64 {
    // SAFETY: `sysconf` takes no pointer.
    let ask = |name| unsafe { libc::sysconf(name) }.max(0) as u64;
    ask(libc::_SC_PHYS_PAGES) * ask(libc::_SC_PAGESIZE)
}

/// The lowest limit on this process's control group or any above it, in either cgroup version.
fn cgroup_limit(root: &Path) -> Option<u64> {
    let groups = fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    let limits = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let names: &[&str] = match controllers {
            "" => &["memory.max", "memory.high"],
            _ if controllers.split(',').any(|name| name == "memory") => &["memory.limit_in_bytes"],
            _ => return None,
        };
        let mount = root.join("sys/fs/cgroup").join(controllers);
        let folders = Path::new(group).ancestors().map(|group| mount.join(group));
        let files = folders.flat_map(|folder| names.iter().map(move |name| folder.join(name)));
        files.filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok()).min()
    });
    limits.min()
}

/// Atomic zeros that the allocator need not have touched.
pub fn zeroed_words(count: usize) -> Box<[AtomicU64]> {
    // SAFETY: all-zero bytes are a valid `AtomicU64`.
    unsafe { Box::new_zeroed_slice(count).assume_init() }
}

#[test]
fn the_lowest_limit_above_a_control_group_counts() {
    let limit = |groups: &str, files: &[(&str, &str)]| {
        let root = tempfile::tempdir().unwrap();
        let files = files.iter().map(|(name, text)| (format!("sys/fs/cgroup/{name}"), *text));
        for (name, text) in files.chain([("proc/self/cgroup".to_owned(), groups)]) {
            fs::create_dir_all(root.path().join(&name).parent().unwrap()).unwrap();
            fs::write(root.path().join(name), text).unwrap();
        }
        cgroup_limit(root.path())
    };
    assert_eq!(
        limit("0::/a/b\n", &[("a/b/memory.max", "max\n"), ("a/memory.max", "700\n")]),
        Some(700)
    );
    assert_eq!(limit("0::/\n", &[("memory.max", "700\n"), ("memory.high", "500\n")]), Some(500));
    assert_eq!(limit("0::/a\n", &[("a/memory.max", "max\n"), ("b/memory.max", "9\n")]), None);
    // A container sees its own group at the top, and its name on the host in the list.
    let top = [("memory/memory.limit_in_bytes", "300\n")];
    assert_eq!(limit("5:cpu:/x\n4:memory:/docker/1\n", &top), Some(300));
}
