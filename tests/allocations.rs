//! Lookups that must not allocate. This is a binary of its own because it replaces the allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::net::{Ipv4Addr, Ipv6Addr};

use sortedfind::{AsKey, Batch, BuildOptions, Draft, Index, KeyType, Schema};

thread_local! {
    /// Counted by thread, since the tests run side by side.
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

struct CountingAllocator;

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

// SAFETY: the system's allocator does the work, and the count needs no allocation. The provided
// `realloc` and `alloc_zeroed` call `alloc`, so they are counted too.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is the same, and the pointer came from `System`.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// How often `work` allocates when it is done for the second time.
fn steady_allocations(mut work: impl FnMut()) -> u64 {
    work();
    let before = ALLOCATIONS.get();
    work();
    ALLOCATIONS.get() - before
}

/// Enough for many pages, and for guide pages among wide strings.
const KEYS: u32 = 20_000;

/// A file of the keys for the even numbers.
fn build<K: AsKey>(schema: impl Into<Schema>, key: impl Fn(u32) -> K) -> Index {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("keys");
    let draft = Draft::new(&path, &BuildOptions::default()).unwrap();
    let mut builder = draft.build(schema.into()).unwrap();
    for number in (0..KEYS).step_by(2) {
        builder.insert(key(number)).unwrap();
    }
    builder.finish().unwrap();
    Index::open(path).unwrap()
}

/// Looks up the key for every number, of which the file must hold those for the even ones.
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

/// The same for a file of those very keys, given as values and as text.
#[track_caller]
fn assert_none_in_either_form<K: AsKey + ToString>(key_type: KeyType, key: impl Fn(u32) -> K) {
    let index = build(key_type, &key);
    assert_no_allocation(&index, &key);
    assert_no_allocation(&index, |number| key(number).to_string());
}

#[test]
fn the_allocator_counts() {
    assert_eq!(steady_allocations(|| drop(std::hint::black_box(vec![1]))), 1);
}

#[test]
fn contains_does_not_allocate_for_numbers() {
    assert_none_in_either_form(KeyType::U64, |number| u64::from(number).pow(3));
    assert_none_in_either_form(KeyType::I64, |number| -i64::from(number));
    assert_none_in_either_form(KeyType::F64, |number| f64::from(number) / 8.0);
}

#[test]
fn contains_does_not_allocate_for_addresses_and_blocks() {
    let ipv4 = |number: u32| Ipv4Addr::from(number << 8);
    let ipv6 = |number: u32| Ipv6Addr::from(u128::from(number) << 100);
    assert_none_in_either_form(KeyType::Ipv4, ipv4);
    assert_none_in_either_form(KeyType::Ipv6, ipv6);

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
    assert_none_in_either_form(KeyType::Uuid, |number| {
        format!("{number:08x}-0000-4000-8000-000000000000")
    });
    assert_none_in_either_form(KeyType::Hex, |number| {
        digits(number).repeat(1 + number as usize % 3 / 2)
    });
}

#[test]
fn contains_does_not_allocate_for_text() {
    let word = |number: u32| format!("É{}{number}", "w".repeat(number as usize % 5 * 400));
    assert_none_in_either_form(KeyType::Text, word);
    assert_none_in_either_form(KeyType::Bytes, word);
    let folded = build(Schema::from(KeyType::Text).ignoring_case(), word);
    assert_no_allocation(&folded, |number| word(number).to_uppercase());
}

#[test]
fn contains_does_not_allocate_for_domains() {
    let name = |number: u32| format!("site{number}.example.com");
    assert_none_in_either_form(KeyType::Domain, name);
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
