//! Determines how much memory this process can use, and helps with large allocations.
//!
//! There are three limits: the machine's memory, the control group (cgroup) of a container, and
//! `ulimit`. A limit that cannot be read, for example on a system without `/proc`, is ignored.

use std::fs;
use std::path::Path;
use std::sync::atomic::AtomicU64;

use rustix::process::{Resource, getrlimit};

/// Returns the number of bytes that can be cached without evicting anything, capped by the cgroup
/// limit.
pub fn available_memory() -> u64 {
    let on_machine = reported_available_memory().unwrap_or_else(|| physical_memory() / 2);
    match cgroup_limit(Path::new("/")) {
        Some(limit) => on_machine.min(limit),
        None => on_machine,
    }
}

/// Returns the number of bytes that a build can allocate without failing or being killed.
///
/// This is the smallest of half the physical memory, half the cgroup limit, and a quarter of the
/// `ulimit` limits. The last fraction is lower because threads also consume address space.
pub fn build_memory_budget() -> u64 {
    let mut bytes = physical_memory() / 2;
    if let Some(limit) = cgroup_limit(Path::new("/")) {
        bytes = bytes.min(limit / 2);
    }
    for resource in [Resource::As, Resource::Data] {
        if let Some(limit) = getrlimit(resource).current {
            bytes = bytes.min(limit / 4);
        }
    }
    bytes
}

/// Returns Linux's estimate of the number of bytes that are free or can be freed without swapping.
fn reported_available_memory() -> Option<u64> {
    if !super::NATIVE {
        return None;
    }
    let meminfo = fs::read_to_string("/proc/meminfo").ok()?;
    let amount = meminfo.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    let kibibytes: u64 = amount.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024)
}

fn physical_memory() -> u64 {
    sysconf(libc::_SC_PHYS_PAGES) * sysconf(libc::_SC_PAGESIZE)
}

/// Returns the system configuration value `name`, or 0 if it is unavailable.
fn sysconf(name: libc::c_int) -> u64 {
    // SAFETY: `sysconf` takes no pointers.
    let value = unsafe { libc::sysconf(name) };
    u64::try_from(value).unwrap_or(0)
}

/// Returns the lowest memory limit of this process's cgroup and its ancestors, under cgroup v1 or
/// v2. `root` is `/` except in tests.
fn cgroup_limit(root: &Path) -> Option<u64> {
    let memberships = fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    memberships.lines().filter_map(|membership| limit_in_hierarchy(root, membership)).min()
}

/// Returns the lowest memory limit in the hierarchy described by one line of `/proc/self/cgroup`.
/// The line has the form `ID:CONTROLLERS:/GROUP`, and `CONTROLLERS` is empty in cgroup v2.
fn limit_in_hierarchy(root: &Path, membership: &str) -> Option<u64> {
    let (_id, rest) = membership.split_once(':')?;
    let (controllers, group) = rest.split_once(":/")?;
    let limit_files: &[&str] = if controllers.is_empty() {
        &["memory.max", "memory.high"]
    } else if controllers.split(',').any(|controller| controller == "memory") {
        &["memory.limit_in_bytes"]
    } else {
        return None;
    };
    let mount = root.join("sys/fs/cgroup").join(controllers);
    let mut limits = Vec::new();
    for ancestor in Path::new(group).ancestors() {
        let directory = mount.join(ancestor);
        limits.extend(limit_files.iter().filter_map(|name| read_limit(&directory.join(name))));
    }
    limits.into_iter().min()
}

/// Reads a cgroup limit file. Returns `None` if the file is missing or contains `max`, both of
/// which mean that there is no limit.
fn read_limit(file: &Path) -> Option<u64> {
    fs::read_to_string(file).ok()?.trim().parse().ok()
}

/// Allocates `count` atomic integers set to zero. The allocator can supply fresh pages without
/// writing to them, so they use no physical memory until they are accessed.
pub fn zeroed_words(count: usize) -> Box<[AtomicU64]> {
    // SAFETY: all-zero bytes are a valid `AtomicU64`.
    unsafe { Box::new_zeroed_slice(count).assume_init() }
}

/// Asks the kernel to back the unused capacity of a large vector with huge pages, which makes random
/// accesses to it faster.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub fn prefer_huge_pages<T>(vector: &mut Vec<T>) {
    #[cfg(target_os = "linux")]
    if super::NATIVE {
        const HUGE_PAGE_BYTES: usize = 2 << 20;
        let spare = vector.spare_capacity_mut();
        let padding = spare.as_ptr().cast::<u8>().align_offset(HUGE_PAGE_BYTES);
        let length = size_of_val(spare).saturating_sub(padding) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
        if length > 0 {
            let start = spare.as_mut_ptr().wrapping_byte_add(padding);
            // SAFETY: the range is within the vector's allocation, and this advice does not change
            // the contents of memory.
            unsafe { libc::madvise(start.cast(), length, libc::MADV_HUGEPAGE) };
        }
    }
}

/// Returns freed memory to the system. glibc otherwise keeps it in a separate pool for each thread, so
/// that a sequence of sorts on new threads takes several times the memory of one.
pub fn release_free_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: this call has no preconditions, and only affects memory that has been freed.
    unsafe {
        libc::malloc_trim(0);
    }
}

#[test]
fn cgroup_limit_is_the_lowest_among_the_group_and_its_ancestors() {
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
    // Inside a container, the group is mounted at the top of the hierarchy, but `/proc/self/cgroup`
    // still lists its path on the host.
    let top = [("memory/memory.limit_in_bytes", "300\n")];
    assert_eq!(limit("5:cpu:/x\n4:memory:/docker/1\n", &top), Some(300));
}
