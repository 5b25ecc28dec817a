//! Buffers that each thread keeps, so that the lookup of one key need not allocate.
//!
//! A buffer is taken out of its thread-local cell for the time of its use, and put back after. So
//! nothing can go wrong: a use that finds the cell empty or gone just starts with a new buffer.

use std::cell::Cell;
use std::thread::LocalKey;

/// No key needs a buffer this large. One that some long text has grown is not kept.
const MOST_KEPT: usize = 64 << 10;

thread_local! {
    static KEY: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
    static COVERING_DOMAIN: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

/// Lends an empty buffer for the bytes of the key to look up.
#[inline]
pub fn for_key<T>(work: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    lend(&KEY, work)
}

/// Lends an empty buffer for spelling the domains that could cover that key.
#[inline]
pub fn for_covering_domain<T>(work: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    lend(&COVERING_DOMAIN, work)
}

#[inline]
fn lend<T>(cell: &'static LocalKey<Cell<Vec<u8>>>, work: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    // The cell is gone if this is called by a destructor, as the thread ends.
    let mut buffer = cell.try_with(Cell::take).unwrap_or_default();
    buffer.clear();
    let outcome = work(&mut buffer);
    if buffer.capacity() <= MOST_KEPT {
        let _ = cell.try_with(|cell| cell.set(buffer));
    }
    outcome
}

#[test]
fn a_buffer_is_kept_unless_it_has_grown_too_large() {
    let capacity_after = |bytes: usize| {
        for_key(|buffer| buffer.reserve_exact(bytes));
        for_key(|buffer| buffer.capacity())
    };
    assert_eq!(capacity_after(100), 100);
    assert_eq!(capacity_after(MOST_KEPT + 1), 0);
}
