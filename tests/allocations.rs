//! Tests that lookups do not allocate. They are a separate binary because they replace the global
//! allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::net::{Ipv4Addr, Ipv6Addr};

use sortedfind::{AsKey, Batch, BuildOptions, Draft, Index, KeyType, Schema};

thread_local! {
    /// Each thread has its own count, because the tests run in parallel.
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

struct CountingAllocator;

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

// SAFETY: The system allocator does the work, and updating the count does not allocate. The default
// `realloc` and `alloc_zeroed` call `alloc`, so they are counted too.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: The caller meets the same requirements that `System.alloc` has.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: The caller meets the same requirements that `System.dealloc` has, and the pointer
        // came from `System`.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Runs `work` twice, and returns the number of allocations in the second run. The first run fills
/// any caches and reusable buffers.
fn steady_allocations(mut work: impl FnMut()) -> u64 {
    work();
    let before = ALLOCATIONS.get();
    work();
    ALLOCATIONS.get() - before
}

/// The number of keys to look up. It is enough for many data pages, and for long strings to need
/// guide pages (the tree that leads to a key's data page).
const KEYS: u32 = 20_000;

/// Builds an index of `key(number)` for each even number below `KEYS`.
fn build<K: AsKey>(schema: impl Into<Schema>, key: impl Fn(u32) -> K) -> Index {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("keys");
    let draft = Draft::new(&path, &BuildOptions::default()).unwrap();
    let mut builder = draft.build(schema.into()).unwrap();
    for number in (0..KEYS).step_by(2) {
        builder.insert(key(number)).unwrap();
    }
    builder.finish().unwrap();
    Index::open(path).unwrap()
}

/// Looks up `key(number)` for every number below `KEYS`. Asserts that exactly the even numbers are
/// found, and that no lookup allocates.
#[track_caller]
fn assert_no_allocation<K: AsKey>(index: &Index, key: impl Fn(u32) -> K) {
    let keys: Vec<K> = (0..KEYS).map(key).collect();
    let allocations = steady_allocations(|| {
        for (number, key) in keys.iter().enumerate() {
            assert_eq!(index.contains(key).unwrap(), number % 2 == 0, "{number}");
        }
    });
    assert_eq!(allocations, 0, "{} keys", index.schema());
}

/// Builds an index from `key`, and checks lookups both with typed values and with their text form.
#[track_caller]
fn assert_no_allocation_as_value_or_text<K: AsKey + ToString>(
    key_type: KeyType,
    key: impl Fn(u32) -> K,
) {
    let index = build(key_type, &key);
    assert_no_allocation(&index, &key);
    assert_no_allocation(&index, |number| key(number).to_string());
}

/// The other tests would pass trivially if the counter did not work.
#[test]
fn the_allocator_counts() {
    assert_eq!(steady_allocations(|| drop(std::hint::black_box(vec![1]))), 1);
}

#[test]
fn contains_does_not_allocate_for_numbers() {
    assert_no_allocation_as_value_or_text(KeyType::U64, |number| u64::from(number).pow(3));
    assert_no_allocation_as_value_or_text(KeyType::I64, |number| -i64::from(number));
    assert_no_allocation_as_value_or_text(KeyType::F64, |number| f64::from(number) / 8.0);
}

#[test]
fn contains_does_not_allocate_for_addresses_and_blocks() {
    let ipv4 = |number: u32| Ipv4Addr::from(number << 8);
    let ipv6 = |number: u32| Ipv6Addr::from(u128::from(number) << 100);
    assert_no_allocation_as_value_or_text(KeyType::Ipv4, ipv4);
    assert_no_allocation_as_value_or_text(KeyType::Ipv6, ipv6);

    let block = |number: u32| match number % 4 {
        0 | 1 => format!("{}/24", ipv4(number)),
        _ => format!("{}/64", ipv6(number)),
    };
    let blocks = build(Schema::from(KeyType::Ipv6).with_ranges(), block);
    assert_no_allocation(&blocks, block);
    assert_no_allocation(&blocks, |number| block(number).replace("/24", "").replace("/64", ""));
}

#[test]
fn contains_does_not_allocate_for_digests() {
    let spread = |number: u32| u128::from(number).wrapping_mul(u128::MAX / 0x1234_5679 * 77_777);
    let bytes = |number: u32| spread(number).to_be_bytes();
    let digits = |number: u32| format!("{:032x}", spread(number));
    for key_type in [KeyType::Hex, KeyType::Uuid] {
        let index = build(key_type, bytes);
        assert_no_allocation(&index, bytes);
        assert_no_allocation(&index, digits);
    }
    assert_no_allocation_as_value_or_text(KeyType::Uuid, |number| {
        format!("{number:08x}-0000-4000-8000-000000000000")
    });
    assert_no_allocation_as_value_or_text(KeyType::Hex, |number| {
        digits(number).repeat(1 + number as usize % 3 / 2)
    });
}

#[test]
fn contains_does_not_allocate_for_text() {
    let word = |number: u32| format!("É{}{number}", "w".repeat(number as usize % 5 * 400));
    assert_no_allocation_as_value_or_text(KeyType::Text, word);
    assert_no_allocation_as_value_or_text(KeyType::Bytes, word);
    let folded = build(Schema::from(KeyType::Text).ignoring_case(), word);
    assert_no_allocation(&folded, |number| word(number).to_uppercase());
}

#[test]
fn contains_does_not_allocate_for_domains() {
    let name = |number: u32| format!("site{number}.example.com");
    assert_no_allocation_as_value_or_text(KeyType::Domain, name);
    let covering = build(Schema::from(KeyType::Domain).with_subdomains(), name);
    assert_no_allocation(&covering, name);
    assert_no_allocation(&covering, |number| format!("A.b.{}", name(number)));
    assert_no_allocation(&covering, |number| format!("https://www.{}:8443/a?b", name(number)));
    assert_no_allocation(&covering, |number| format!("ann@{}", name(number)));
}

#[test]
fn a_searcher_does_not_allocate_for_covering_domains() {
    let name = |number: u32| format!("site{number}.example.com");
    let index = build(Schema::from(KeyType::Domain).with_subdomains(), name);
    let mut batch = Batch::new(index.schema());
    for number in 0..KEYS {
        batch.push(format!("www.{}", name(number))).unwrap();
    }
    let mut searcher = index.searcher().into_owned();
    let allocations = steady_allocations(|| {
        let answers = searcher.find(&batch).unwrap();
        assert_eq!(answers.found().filter(|&found| found).count(), KEYS as usize / 2);
    });
    assert_eq!(allocations, 0);
}
