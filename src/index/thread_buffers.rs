//! Thread-local buffers that let a single-key lookup avoid allocation.
//!
//! A buffer is moved out of its cell while it is in use, and is put back afterwards. This cannot
//! panic: if the cell is empty because of a nested call, or has already been destroyed, the caller
//! gets a new buffer.

use std::cell::Cell;
use std::thread::LocalKey;

/// The maximum capacity of a buffer that is kept for reuse. No valid key needs this much, so a
/// buffer that a long input has grown past it is freed.
const MAX_KEPT_CAPACITY: usize = 64 << 10;

thread_local! {
    static KEY: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
    static COVERING_DOMAIN: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

/// Calls `work` with an empty buffer for encoding the key to look up.
#[inline]
pub fn for_key<T>(work: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    with_buffer(&KEY, work)
}

/// Calls `work` with an empty buffer for assembling the domains that could cover that key.
#[inline]
pub fn for_covering_domain<T>(work: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    with_buffer(&COVERING_DOMAIN, work)
}

#[inline]
fn with_buffer<T>(
    cell: &'static LocalKey<Cell<Vec<u8>>>,
    work: impl FnOnce(&mut Vec<u8>) -> T,
) -> T {
    // The cell may already be destroyed if a destructor calls this while the thread exits.
    let mut buffer = cell.try_with(Cell::take).unwrap_or_default();
    buffer.clear();
    let result = work(&mut buffer);
    if buffer.capacity() <= MAX_KEPT_CAPACITY {
        let _ = cell.try_with(|cell| cell.set(buffer));
    }
    result
}

#[test]
fn a_buffer_is_kept_unless_it_has_grown_too_large() {
    let capacity_after = |bytes: usize| {
        for_key(|buffer| buffer.reserve_exact(bytes));
        for_key(|buffer| buffer.capacity())
    };
    assert_eq!(capacity_after(100), 100);
    assert_eq!(capacity_after(MAX_KEPT_CAPACITY + 1), 0);
}
