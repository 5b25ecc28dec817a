//! Process-level operations: signal handling, the allocator, resource usage and page cache
//! eviction. All of the command's unsafe code is in this module.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs::File;
use std::io::{self, PipeWriter, Read};
use std::mem::zeroed;
use std::sync::OnceLock;
use std::thread;

/// The resource usage of this process, as reported by the kernel.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    pub major_faults: u64,
    pub minor_faults: u64,
    pub bytes_read: u64,
}

impl Usage {
    pub fn now() -> Self {
        // SAFETY: `rusage` contains only integers, so all zeros is a valid value, and the pointer
        // refers to a live `rusage`.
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

    /// Returns the usage since `self` was sampled.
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
fn exit_immediately(message: &str) -> ! {
    // SAFETY: the pointer and length come from a live string, and both calls are async-signal-safe.
    unsafe {
        libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
        libc::_exit(2)
    }
}

/// A wrapper around the system allocator. If an allocation fails, it prints a suggestion and exits
/// with status 2 instead of aborting.
pub struct ExitOnOutOfMemory;

fn exit_if_null(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        exit_immediately(
            "sortedfind: out of memory; pass a smaller --memory or fewer --threads, or raise the \
             limit (ulimit -v)\n",
        );
    }
    memory
}

// SAFETY: every call is forwarded unchanged to the system allocator, so the caller's guarantees
// apply to it too.
unsafe impl GlobalAlloc for ExitOnOutOfMemory {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        exit_if_null(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        exit_if_null(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        exit_if_null(unsafe { System.realloc(memory, layout, size) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(memory, layout) }
    }
}

/// Installs a SIGBUS handler that prints `message` and exits with status 2. The kernel raises
/// SIGBUS when a page of a mapped file cannot be read. Only the first call's message is kept.
pub fn exit_on_bus_error(message: String) {
    static MESSAGE: OnceLock<String> = OnceLock::new();

    extern "C" fn handler(_signal: libc::c_int) {
        exit_immediately(MESSAGE.get().map_or("", String::as_str));
    }

    MESSAGE.get_or_init(|| message);
    // SAFETY: the handler has the right signature, and neither locks nor allocates.
    unsafe { libc::signal(libc::SIGBUS, handler as *const () as libc::sighandler_t) };
}

/// Makes a write beyond the `ulimit -f` limit return an error instead of killing the process.
pub fn ignore_file_size_signal() {
    // SAFETY: ignoring a signal installs no handler.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
}

/// Calls `clean_up` on a new thread when the process is interrupted, hung up or told to terminate.
/// The signal then kills the process, before the result of `clean_up` is dropped. A signal that is
/// being ignored, as under `nohup`, stays ignored. This must be called at most once.
pub fn on_termination<T: 'static>(clean_up: fn() -> T) -> io::Result<()> {
    static PIPE: OnceLock<PipeWriter> = OnceLock::new();

    extern "C" fn handler(signal: libc::c_int) {
        if let Some(pipe) = PIPE.get() {
            let _ = rustix::io::write(pipe, &[signal as u8]);
        }
    }

    let (mut reader, writer) = io::pipe()?;
    assert!(PIPE.set(writer).is_ok(), "a handler is already installed");
    thread::Builder::new().spawn(move || {
        let mut signal = [0];
        reader.read_exact(&mut signal).expect("the pipe is never closed");
        let _result = clean_up();
        // SAFETY: restoring the default action installs no handler.
        unsafe {
            libc::signal(signal[0].into(), libc::SIG_DFL);
            libc::raise(signal[0].into());
            // The first process of a container is not killed by its own signal.
            libc::_exit(128 + libc::c_int::from(signal[0]))
        }
    })?;
    for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM] {
        // SAFETY: all zeros is a valid `sigaction`, and the pointer refers to a live one. The
        // handler has the right signature, and neither locks nor allocates.
        unsafe {
            let mut current: libc::sigaction = zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut current);
            if current.sa_sigaction != libc::SIG_IGN {
                libc::signal(signal, handler as *const () as libc::sighandler_t);
            }
        }
    }
    Ok(())
}

/// Makes the kernel keep the exit status of child processes. It discards them if this program was
/// started with SIGCHLD ignored.
pub fn keep_child_statuses() {
    // SAFETY: restoring the default action installs no handler.
    unsafe { libc::signal(libc::SIGCHLD, libc::SIG_DFL) };
}

/// Runs before the Rust runtime, which would replace a closed standard output with `/dev/null`, so
/// that the output would be lost without an error.
#[used]
#[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
static BEFORE_MAIN: extern "C" fn() = keep_closed_stdout_unwritable;

/// If standard output is closed, opens a read-only file in its place. Every write then still fails,
/// and no other file can get that descriptor.
extern "C" fn keep_closed_stdout_unwritable() {
    // SAFETY: the path is a C string, and the only descriptor that is replaced is a closed one.
    unsafe {
        if libc::fcntl(libc::STDOUT_FILENO, libc::F_GETFD) == -1 {
            libc::dup2(libc::open(c"/dev/null".as_ptr(), libc::O_RDONLY), libc::STDOUT_FILENO);
        }
    }
}

/// Asks the kernel to evict a file from the page cache, and returns the number of its bytes that
/// are still cached.
pub fn evict(file: &File) -> io::Result<u64> {
    // Dirty pages cannot be evicted, so the file is synced first.
    #[cfg(all(target_os = "linux", not(sortedfind_portable)))]
    {
        // Errors are ignored, because a failure shows up in the count of cached pages below.
        let _ = file.sync_data();
        let _ = rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed);
    }
    let map = memmap2::MmapOptions::new().map_raw_read_only(file)?;
    let page_size = rustix::param::page_size();
    // An emulator such as qemu-user writes a flag for each page of its host, which may be smaller.
    const MIN_PAGE_SIZE: usize = 4096;
    assert!(page_size >= MIN_PAGE_SIZE);
    let mut flags = vec![0u8; map.len().next_multiple_of(page_size) / MIN_PAGE_SIZE];
    // SAFETY: the range is the mapping, and `flags` has at least a byte for each of its pages.
    match unsafe { libc::mincore(map.as_ptr() as _, map.len(), flags.as_mut_ptr().cast()) } {
        0 => Ok((flags.iter().filter(|&flag| flag & 1 == 1).count() * page_size) as u64),
        _ => Err(io::Error::last_os_error()),
    }
}
