//! Tests the library as a long-running program uses it: with handles that own their index, with the
//! sweep (the read of the whole file) disabled, and without panics.

use std::cell::OnceCell;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::mpsc::{self, Sender};
use std::thread;

use sortedfind::{
    Algorithm, Batch, BuildOptions, Draft, Error, Index, Key, KeyType, Keys, Result, Schema,
    Searcher, Strategy, Values,
};

use crate::harness::{PAGE, TestDir};

/// Returns sorted words of many different lengths, so that their index has several sections.
fn words() -> Vec<String> {
    (0..3000).map(|number| format!("{number:04}{}", "w".repeat(number % 7 * 20))).collect()
}

/// Builds an index in which each word is its own value. Short values are stored beside their keys,
/// and long ones in value pages.
fn words_with_values(dir: &TestDir) -> Result<Index> {
    let draft = Draft::new(dir.path("words"), &BuildOptions::default())?;
    let mut builder = draft.values(["itself"]).build(KeyType::Text)?;
    for word in words() {
        builder.insert_with(&word, [&word])?;
    }
    builder.finish()?;
    Index::open(dir.path("words"))
}

fn to_strings(keys: impl Iterator<Item = Result<Key>>) -> Vec<String> {
    keys.map(|key| key.unwrap().to_string()).collect()
}

#[test]
fn a_clone_answers_from_the_file_that_was_opened() -> Result<()> {
    let dir = TestDir::new();
    let index = dir.build("k", KeyType::U64, [1, 2]);
    dir.build("k", KeyType::U64, [3]);
    let clone = index.clone();
    drop(index);
    assert_eq!(clone.contains_batch(&[1, 2, 3])?, [true, true, false]);
    Ok(())
}

#[test]
fn an_owned_searcher_outlives_its_index_and_keeps_its_settings_and_cost() -> Result<()> {
    let dir = TestDir::new();
    let index = words_with_values(&dir)?;
    let word = words().swap_remove(1234);
    let mut batch = Batch::new(index.schema());
    batch.push(&word)?;
    batch.push("none")?;
    let new_searcher = || {
        let searcher = index.searcher().strategy(Strategy::Plain(Algorithm::Interpolation));
        searcher.round_limit(1).with_values(true).counted(true)
    };
    let mut borrowed = new_searcher();
    borrowed.find(&batch)?;
    borrowed.find(&batch)?;
    let cost_of_two = borrowed.cost();

    let mut searcher = new_searcher();
    searcher.find(&batch)?;
    let mut owned: Searcher<'static> = searcher.into_owned();
    drop(index);
    let thread = thread::spawn(move || {
        let answers = owned.find(&batch).unwrap();
        assert!(answers.found().eq([true, false]));
        assert!(answers.values(0).unwrap().unwrap().iter().eq([&word]));
        owned.cost()
    });
    assert_eq!(thread.join().unwrap(), cost_of_two);
    Ok(())
}

#[test]
fn an_owned_searcher_absorbs_the_cost_of_a_borrowed_one() -> Result<()> {
    let index = Index::open("fixtures/v1/u64.bin")?;
    let mut total: Searcher<'static> = index.searcher().counted(true).into_owned();
    let mut borrowed = index.searcher().counted(true);
    borrowed.trace(144, 0)?;
    total.absorb(&borrowed);
    assert_eq!(total.cost(), borrowed.cost());
    Ok(())
}

#[test]
fn owned_keys_continue_where_the_borrowed_iterator_stopped() -> Result<()> {
    let dir = TestDir::new();
    let index = words_with_values(&dir)?;
    let words = words();
    let mut borrowed = index.range("1000".."2000")?;
    borrowed.nth(9).transpose()?;
    let mut owned: Keys<'static> = borrowed.into_owned();
    drop(index);

    assert_eq!(owned.remaining(), 990);
    assert!(owned.values()?.iter().eq([&words[1009]]));
    assert_eq!(to_strings(owned.clone().with_prefix(b"101")?), words[1010..1020]);
    let thread = thread::spawn(move || to_strings(owned.by_ref().skip(90)));
    assert_eq!(thread.join().unwrap(), words[1100..2000]);
    Ok(())
}

#[test]
fn owned_keys_clip_ranges_to_their_bounds() -> Result<()> {
    let dir = TestDir::new();
    let draft = Draft::new(dir.path("k"), &BuildOptions::default())?;
    let mut builder = draft.build(Schema::from(KeyType::U64).with_ranges())?;
    builder.insert(10..=20)?;
    builder.insert(30..=40)?;
    builder.finish()?;
    let keys = Index::open(dir.path("k"))?.range(15..36)?.into_owned();
    assert_eq!(to_strings(keys), ["15-20", "30-35"]);
    Ok(())
}

/// Whether the call fails must not depend on the keys, so absent keys and no keys are tried too.
#[test]
fn every_way_to_ask_for_a_rank_fails_on_an_index_of_ranges() -> Result<()> {
    let dir = TestDir::new();
    let draft = Draft::new(dir.path("k"), &BuildOptions::default())?;
    let mut builder = draft.build(Schema::from(KeyType::U64).with_ranges())?;
    builder.insert(10..=20)?;
    builder.finish()?;
    let index = Index::open(dir.path("k"))?;

    let (present, absent) = (15, 25);
    for key in [present, absent] {
        assert!(matches!(index.rank(key), Err(Error::Unsupported { .. })));
        let mut batch = Batch::new(index.schema());
        batch.push(key)?;
        let rank = index.searcher().find(&batch)?.rank(0);
        assert!(matches!(rank, Err(Error::Unsupported { .. })));
    }
    let batches: [&[u64]; 4] = [&[present], &[absent, present], &[absent], &[]];
    for keys in batches {
        let ranks = index.rank_batch(keys);
        assert!(matches!(ranks, Err(Error::Unsupported { .. })), "{keys:?} gave {ranks:?}");
    }
    Ok(())
}

#[test]
fn the_values_of_owned_keys_outlive_the_open_file() -> Result<()> {
    let dir = TestDir::new();
    let mut keys = words_with_values(&dir)?.iter().into_owned();
    let mut all: Vec<Values<'static>> = Vec::new();
    while keys.next().transpose()?.is_some() {
        all.push(keys.values()?);
    }
    drop(keys);
    assert!(all.iter().flat_map(Values::iter).eq(&words()));
    Ok(())
}

/// Checks the lifetimes that existing callers rely on. A regression shows up as a compile error.
#[test]
fn borrowed_handles_keep_their_lifetimes() -> Result<()> {
    fn first_values(index: &Index) -> Result<Values<'_>> {
        let mut keys = index.iter();
        keys.next().transpose()?;
        keys.values()
    }
    fn shorter<'a>(keys: Keys<'static>, searcher: Searcher<'static>) -> (Keys<'a>, Searcher<'a>) {
        (keys, searcher)
    }
    let _ = shorter;

    let dir = TestDir::new();
    let index = words_with_values(&dir)?;
    assert!(first_values(&index)?.iter().eq(["0000"]));
    // An index can be moved while handles that borrow it are in scope, if they are not used again.
    let _keys = index.iter();
    let _searcher = index.searcher();
    drop(index);
    Ok(())
}

#[test]
fn a_destructor_can_look_up_a_key_while_its_thread_exits() -> Result<()> {
    struct LastLookup(Index, Sender<Result<bool>>);
    impl Drop for LastLookup {
        fn drop(&mut self) {
            self.1.send(self.0.contains("www.example.com")).unwrap();
        }
    }
    thread_local! {
        static BEFORE: OnceCell<LastLookup> = const { OnceCell::new() };
        static AFTER: OnceCell<LastLookup> = const { OnceCell::new() };
    }
    let dir = TestDir::new();
    let index = dir.build("k", KeyType::Domain, [".example.com"]);
    let (sender, answers) = mpsc::channel();
    // Whatever the order of destruction, one of the two is dropped after the library's thread-local
    // buffers.
    let thread = thread::spawn(move || {
        BEFORE.with(|cell| _ = cell.set(LastLookup(index.clone(), sender.clone())));
        assert!(index.contains("example.com").unwrap());
        AFTER.with(|cell| _ = cell.set(LastLookup(index, sender)));
    });
    thread.join().unwrap();
    assert_eq!(answers.iter().collect::<Result<Vec<bool>>>()?, [true, true]);
    Ok(())
}

/// Builds an index of 1,000 data pages, passes `look_up` one key from each of the first 400, and
/// returns the number of pages that are still unchecked.
///
/// Lookups check a page only once. So after all checksums are overwritten, exactly the unchecked
/// pages report damage.
fn pages_left_unchecked(look_up: impl FnOnce(&Index, &[u64])) -> usize {
    const KEYS_PER_PAGE: u64 = 1022;
    let dir = TestDir::new();
    let index = dir.build("k", KeyType::U64, 0..1000 * KEYS_PER_PAGE);
    assert_eq!(index.info().pages, 1001);
    let keys: Vec<u64> = (0..1000).map(|page| page * KEYS_PER_PAGE + 500).collect();
    look_up(&index, &keys[..400]);

    let file = File::options().write(true).open(dir.path("k")).unwrap();
    for page in 1..=1000 {
        file.write_all_at(b"junk", (page + 1) * PAGE as u64 - 4).unwrap();
    }
    keys.iter().filter(|&key| matches!(index.contains(key), Err(Error::Damaged { .. }))).count()
}

#[test]
fn batches_sweep_an_index_and_single_lookups_do_not() {
    let in_a_batch = |index: &Index, keys: &[u64]| _ = index.contains_batch(keys).unwrap();
    assert_eq!(pages_left_unchecked(in_a_batch), 0);
    let one_by_one = |index: &Index, keys: &[u64]| {
        assert!(keys.iter().all(|key| index.contains(key).unwrap()));
    };
    assert_eq!(pages_left_unchecked(one_by_one), 600);
}

#[test]
fn without_the_sweep_each_page_is_checked_on_its_first_use() {
    let unchecked = pages_left_unchecked(|index, keys| {
        let earlier_clone = index.clone();
        index.disable_sweep();
        assert_eq!(earlier_clone.contains_batch(keys).unwrap(), [true; 400]);
    });
    assert_eq!(unchecked, 600);
}

/// If the crafted key were counted as a range, the lookup would read past the end of the file.
#[test]
fn a_key_crafted_into_the_padding_of_a_full_last_page_is_not_counted_as_a_range() -> Result<()> {
    const RANGES_PER_PAGE: usize = 510;
    const CRAFTED: u32 = 1_000_000;
    let dir = TestDir::new();
    let draft = Draft::new(dir.path("k"), &BuildOptions::default())?;
    let mut builder = draft.build(Schema::from(KeyType::U64).with_ranges())?;
    for number in 0..RANGES_PER_PAGE {
        builder.insert(10 * number..=10 * number + 5)?;
    }
    assert_eq!(builder.finish_with(drop)?.pages, 2);

    let mut bytes = dir.read("k");
    let (header, page) = bytes.split_at_mut(PAGE);
    page[4 * RANGES_PER_PAGE..][..4].copy_from_slice(&CRAFTED.to_be_bytes());
    let digest = &header[32..36];
    let sealed = [&page[..PAGE - 4], &1u64.to_be_bytes(), &[0; 4], digest, &[0; 3]].concat();
    page[PAGE - 4..].copy_from_slice(&crc32c::crc32c(&sealed).to_be_bytes());
    dir.write("crafted", bytes);

    let index = Index::open(dir.path("crafted"))?;
    assert_eq!(index.floor(CRAFTED)?.and_then(|key| key.as_u64()), Some(5095));
    assert_eq!(index.range(CRAFTED..)?.remaining(), 0);
    assert!(matches!(index.verify(), Err(Error::Damaged { page: 1, .. })));
    Ok(())
}

#[test]
fn ensure_unchanged_reports_a_write_to_a_used_page_but_not_a_touch() {
    let dir = TestDir::new();
    let index = dir.build("k", KeyType::U64, 0..5000);
    assert!(index.contains(7).unwrap());
    dir.run("touch -d 2001-01-01 k").exits(0);
    index.ensure_unchanged().unwrap();
    dir.run("printf x | dd of=k bs=1 seek=4100 conv=notrunc status=none").exits(0);
    for _ in 0..2 {
        assert!(matches!(index.ensure_unchanged(), Err(Error::Damaged { page: 1, .. })));
    }
}
