//! Memory: how much the page cache could use, and allocation that costs no time.

use std::fs;
use std::path::Path;
use std::sync::atomic::AtomicU64;

/// The bytes that can be cached without pushing anything out, within a container's limit.
pub fn available_memory() -> u64 {
    let machine = unused().unwrap_or_else(|| physical() / 2);
    machine.min(cgroup_limit().unwrap_or(u64::MAX))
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
fn cgroup_limit() -> Option<u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let limits = groups.lines().filter_map(|line| {
        let (root, name, group) = match line.split_once(':')?.1.split_once(":/")? {
            ("", group) => ("/sys/fs/cgroup", "memory.max", group),
            ("memory", group) => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => return None,
        };
        let read = |group: &Path| fs::read_to_string(Path::new(root).join(group).join(name)).ok();
        Path::new(group).ancestors().filter_map(|group| read(group)?.trim().parse().ok()).min()
    });
    limits.min()
}

/// Atomic zeros that the allocator need not have touched.
pub fn zeroed_words(count: usize) -> Box<[AtomicU64]> {
    // SAFETY: all-zero bytes are a valid `AtomicU64`.
    unsafe { Box::new_zeroed_slice(count).assume_init() }
}
