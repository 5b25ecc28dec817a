//! The process as a whole: its signals, its pipes, and what the kernel has counted against it. The
//! command's unsafe code is all here.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs::File;
use std::io;
use std::mem::zeroed;
use std::sync::OnceLock;

/// The kernel's counts for this process.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    pub major_faults: u64,
    pub minor_faults: u64,
    pub bytes_read: u64,
}

impl Usage {
    pub fn now() -> Self {
        // SAFETY: `rusage` is plain integers, so zeros are valid, and the pointer is to a live one.
        let usage = unsafe {
            let mut usage: libc::rusage = zeroed();
            libc::getrusage(libc::RUSAGE_SELF, &mut usage);
            usage
        };
        Self {
            major_faults: usage.ru_majflt as u64,
            minor_faults: usage.ru_minflt as u64,
            bytes_read: usage.ru_inblock as u64 * 512,
        }
    }

    /// What has been counted since `self` was taken.
    pub fn elapsed(self) -> Self {
        let now = Self::now();
        Self {
            major_faults: now.major_faults - self.major_faults,
            minor_faults: now.minor_faults - self.minor_faults,
            bytes_read: now.bytes_read - self.bytes_read,
        }
    }
}

/// Prints `message` and exits with status 2. It neither locks nor allocates.
fn exit_at_once(message: &str) -> ! {
    // SAFETY: the pointer and length are a live string's, and both calls may be made anywhere.
    unsafe {
        libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
        libc::_exit(2)
    }
}

/// The system's allocator, except that a failure ends in advice and exit status 2, not an abort.
pub struct ExitWhenFull;

fn granted(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        exit_at_once(
            "sortedfind: out of memory; pass a smaller --memory or fewer --threads, or raise the \
             limit (ulimit -v)\n",
        );
    }
    memory
}

// SAFETY: every call goes to the system's allocator unchanged, so its caller's promises carry over.
unsafe impl GlobalAlloc for ExitWhenFull {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { System.realloc(memory, layout, size) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(memory, layout) }
    }
}

/// Makes a bus error, which is how a mapped file that cannot be read shows, print `message` and
/// exit with status 2. The first message given is the one kept.
pub fn exit_on_bus_error(message: String) {
    static MESSAGE: OnceLock<String> = OnceLock::new();

    extern "C" fn handler(_signal: libc::c_int) {
        exit_at_once(MESSAGE.get().map_or("", String::as_str));
    }

    MESSAGE.get_or_init(|| message);
    // SAFETY: the handler has the right signature, and neither locks nor allocates.
    unsafe { libc::signal(libc::SIGBUS, handler as *const () as libc::sighandler_t) };
}

/// Turns a write past `ulimit -f` from a fatal signal into an error.
pub fn ignore_file_size_signal() {
    // SAFETY: installs no code of ours.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
}

/// Asks the kernel to drop a file from the page cache, and returns how many of its bytes stay.
pub fn evict(file: &File) -> io::Result<u64> {
    // Dirty pages cannot be dropped.
    #[cfg(all(target_os = "linux", not(sortedfind_portable)))]
    {
        // A failure shows in the count below.
        let _ = file.sync_data();
        let _ = rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed);
    }
    let map = memmap2::MmapOptions::new().map_raw_read_only(file)?;
    let page = rustix::param::page_size();
    let mut flags = vec![0u8; map.len().div_ceil(page)];
    debug_assert!(flags.len() * page >= map.len());
    // SAFETY: the range is the mapping, and `flags` has a byte for each of its pages.
    match unsafe { libc::mincore(map.as_ptr() as _, map.len(), flags.as_mut_ptr().cast()) } {
        0 => Ok((flags.iter().filter(|&flag| flag & 1 == 1).count() * page) as u64),
        _ => Err(io::Error::last_os_error()),
    }
}
