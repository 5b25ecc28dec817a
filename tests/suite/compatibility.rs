//! The API, flags and JSON fields that each release guarantees to programs and scripts. Add tests
//! for a new release, but never change what an existing test asserts. The tests at the top level
//! are for release 1.0, and those of the Python package are in `python/tests/test_promises.py`.
//!
//! The explicit types are deliberate: they stop this file from compiling if a signature changes.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::iter::FusedIterator;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::Bound;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};

use sortedfind::{
    Algorithm, AsKey, BuildOptions, Builder, Cost, Error, Index, Key, KeyType, Keys, Operation,
    Result, Strategy, merge,
};

use crate::harness::TestDir;

#[test]
fn the_types_keep_their_traits() {
    fn thread_safe<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug>() {}
    fn plain<T: Copy + Eq + Hash + Send + Sync + Debug>() {}
    fn ordered<T: Clone + Ord + Hash + Display>() {}
    fn settings<T: Clone + Default>() {}
    fn counts<T: Copy + Eq + Default>() {}
    fn error<T: std::error::Error + Send + Sync + 'static>() {}
    fn keys<T: FusedIterator<Item = Result<Key>> + Clone>() {}
    fn key<T: AsKey + ?Sized>() {}
    let _ = [
        thread_safe::<Index>,
        thread_safe::<Builder>,
        thread_safe::<Keys<'_>>,
        thread_safe::<Key>,
        thread_safe::<BuildOptions>,
        thread_safe::<Cost>,
    ];
    let _ = [plain::<KeyType>, plain::<Algorithm>, plain::<Strategy>, plain::<Operation>];
    let _ = [ordered::<Key>, ordered::<KeyType>, settings::<BuildOptions>, counts::<Cost>];
    let _ = [
        error::<Error>,
        keys::<Keys<'_>>,
        key::<Key>,
        key::<&Key>,
        key::<str>,
        key::<&&str>,
        key::<String>,
    ];
    let _ = [key::<u32>, key::<u64>, key::<usize>, key::<i32>, key::<i64>, key::<i128>, key::<f64>];
    let _ = [
        key::<[u8]>,
        key::<[u8; 20]>,
        key::<Vec<u8>>,
        key::<IpAddr>,
        key::<Ipv4Addr>,
        key::<Ipv6Addr>,
    ];

    use KeyType::{F64, Hex, I64, Ipv4, Ipv6, Text, U64, Uuid};
    let types = [U64, I64, F64, Hex, Uuid, Ipv4, Ipv6, Text];
    assert!(KeyType::ALL.starts_with(&types) && types.is_sorted());
    assert_eq!(
        types.map(KeyType::name),
        ["u64", "i64", "f64", "hex", "uuid", "ipv4", "ipv6", "text"]
    );
    let algorithms =
        [Algorithm::Binary, Algorithm::Interpolation, Algorithm::Ibs, Algorithm::Adaptive];
    assert!(Algorithm::ALL.starts_with(&algorithms));
    assert_eq!(algorithms.map(Algorithm::name), ["binary", "interpolation", "ibs", "adaptive"]);
    assert_eq!(Strategy::default(), Strategy::Guided(Algorithm::default()));
}

#[test]
fn every_function_keeps_its_signature_and_result() -> Result<(), Error> {
    let dir = TestDir::new();
    let (path, out) = (dir.path("k"), dir.path("out"));
    let options = BuildOptions::default()
        .memory(1usize << 20)
        .threads(2usize)
        .temp_dir(dir.path(""))
        .force(true);
    let mut builder: Builder = Builder::with_options(&path, KeyType::U64, &options)?;
    [30, 10, 20].into_iter().try_for_each(|key| builder.insert(key))?;
    assert!(builder.insert("1-2").is_err());
    assert_eq!([builder.finish()?, Builder::new(&out, KeyType::U64)?.finish()?], [3u64, 0]);

    let index: Index = Index::open(&path)?;
    let number = |key: Option<Key>| key.and_then(|key| key.as_u64());
    let () = index.verify()?;
    assert_eq!((index.key_type(), index.len(), index.is_empty()), (KeyType::U64, 3u64, false));
    assert_eq!((index.contains(10)?, index.rank("20")?), (true, Some(1u64)));
    assert_eq!(
        (index.contains_batch(&[10, 11])?, index.rank_batch(&["30"])?),
        (vec![true, false], vec![Some(2u64)])
    );
    assert_eq!([index.get(1u64)?, index.floor(25)?, index.ceil(15)?].map(number), [Some(20u64); 3]);
    let range: Keys<'_> = index.range::<i32>((Bound::Excluded(10), Bound::Unbounded))?;
    assert_eq!(
        (range.remaining(), index.iter().count(), (&index).into_iter().count()),
        (2u64, 3, 3)
    );
    let Cost {
        lookups, found, accesses, iterations, pages_touched, pages_max, pages_distinct, ..
    } = index.cost(Strategy::Plain(Algorithm::Binary), &[20, 20])?;
    assert_eq!(
        [lookups, found, accesses, iterations, pages_touched, pages_max, pages_distinct],
        [2u64, 2, 2, 2, 4, 2, 2]
    );
    for (operation, count) in
        [(Operation::Union, 3u64), (Operation::Intersect, 3), (Operation::Subtract, 0)]
    {
        assert_eq!(merge(operation, [&index, &index], &out, &options)?, count);
    }

    let first = |key_type, text: &str| dir.build("one", key_type, [text]).get(0).unwrap().unwrap();
    assert_eq!(first(KeyType::I64, "-1").as_i64(), Some(-1i64));
    assert_eq!(first(KeyType::F64, "0.5").as_f64(), Some(0.5f64));
    assert_eq!(first(KeyType::Ipv4, "1.2.3.4").as_ip(), Some(IpAddr::from([1, 2, 3, 4])));
    assert_eq!(first(KeyType::Text, "ab").as_bytes(), Some(&b"ab"[..]));
    assert_eq!(Index::open(dir.path("one"))?.prefix("a")?.remaining(), 1);
    Ok(())
}

#[test]
fn errors_keep_their_fields() {
    fn destructure(error: Error) -> (PathBuf, String) {
        match error {
            Error::Io { path, action, cause, .. } => {
                (path, format!("{}{:?}", str::to_owned(action), cause.kind()))
            }
            Error::NotAnIndex { path, .. } | Error::WouldOverwrite { path, .. } => {
                (path, String::new())
            }
            Error::Damaged { path, page, reason, .. } => (path, reason + &u64::to_string(&page)),
            Error::NeedsUpgrade { path, needs, .. } => (path, needs),
            Error::InvalidKey { text, key_type, reason, .. } => {
                (String::into(reason), text + key_type.name())
            }
            Error::TypeMismatch { path, found, other, expected, .. } => {
                (path.join::<PathBuf>(other), found + &expected)
            }
            _ => panic!("{error}"),
        }
    }
    assert_eq!(
        destructure(Index::open("none").unwrap_err()),
        (Path::new("none").into(), "openNotFound".into())
    );
}

#[test]
fn every_flag_keeps_its_meaning() {
    let dir = TestDir::with_setup(
        "printf 'n;id\\na;10\\nb;20\\nc;30\\n' > t; echo 20 | sortedfind build - b",
    );
    for (command, out) in [
        ("build -q -t u64 -k 2 -d ';' --header t k", ""),
        (
            "build --quiet --type U64 --field id --delimiter ';' --encoding latin1 --memory 64M --temp-dir . --threads 2 t k",
            "",
        ),
        ("build --no-header --skip-invalid --force -k 2 t k", ""),
        ("query k 10 11 30", "10\n30\n"),
        ("query -vnm 1 k 10 11 12", "2:11\n"),
        ("query --invert-match --line-number --max-count 1 --line-buffered k 10 11 12", "2:11\n"),
        ("query -c k 10 11 && sortedfind query --count k 10 && sortedfind query -q k 10", "1\n1\n"),
        ("query --quiet --all k 10 11 || echo $?; sortedfind query k x || echo $?", "1\n2\n"),
        (
            "query --input t --strict --threads 2 -k id -d ';' --header --encoding utf-8 b",
            "n;id\nb;20\n",
        ),
        ("query --field 2 --delimiter ';' --no-header -v k < t", "n;id\n"),
        (
            "query --rank k 20 && sortedfind query --floor k 25 && sortedfind query --ceil k 25",
            "20\t1\n25\t20\n25\t30\n",
        ),
        ("query --algorithm ibs --plain --cold --stats=text k 10", "10\n"),
        (
            "range k --from 10 --to 30 --skip 1 --limit 1 && sortedfind range -c k && sortedfind range --count b",
            "20\n3\n1\n",
        ),
        ("build -k n t w && sortedfind range --prefix b w", "b\n"),
        ("merge -q --intersect --threads 2 --force k b m && sortedfind range m", "20\n"),
        ("merge --quiet --subtract k b m && sortedfind range m", "10\n30\n"),
        ("verify -q k b && sortedfind verify --quiet m", ""),
        ("explain --algorithm binary --plain --cold --stats k 10 > /dev/null", ""),
        ("bench k --queries 5 --hits 50% --seed 2 --slices 2 --cold --svg c.svg > /dev/null", ""),
        ("generate outlier -n 2 --seed 3 -t u64", "0\n9223372036854775808\n"),
        ("generate uniform --count 1K --type f64 | wc -l", "1000\n"),
        ("completions bash > /dev/null && sortedfind --version > /dev/null", ""),
    ] {
        dir.run(&format!("sortedfind {command}")).prints(out);
    }
}

#[test]
fn every_json_field_keeps_its_name_and_type() {
    let assert_fields = |object: &serde_json::Value, strings: &str, numbers: &str| {
        strings.split_whitespace().for_each(|name| assert!(object[name].is_string(), "{name}"));
        numbers.split_whitespace().for_each(|name| assert!(object[name].is_number(), "{name}"));
    };
    let dir = TestDir::with_setup("seq 9 | sortedfind build - k");
    let info = dir.run("sortedfind info --json k").json();
    assert_fields(&info, "type min max", "keys key_bytes bytes pages guide_pages format_version");
    let stats = dir.run("sortedfind query --stats=json k 1").stats();
    assert_fields(
        &stats,
        "",
        "lookups found accesses iterations pages_touched pages_max pages_distinct major_faults minor_faults bytes_read",
    );
    let run = &dir.run("sortedfind bench -n 5 --cold --json k").json()["runs"][0];
    assert_fields(run, "data", "keys instances queries found round_limit");
    assert_fields(
        &run["searches"][4],
        "search",
        "accesses iterations pages pages_max nanoseconds major_faults bytes_read bounded",
    );
}

mod release_1_1 {
    use std::borrow::Cow;
    use std::fmt::{Debug, Display};
    use std::hash::Hash;
    use std::net::Ipv4Addr;
    use std::ops::{Range, RangeInclusive};
    use std::panic::{RefUnwindSafe, UnwindSafe};

    use sortedfind::{
        Algorithm, Answers, AsKey, Batch, BuildOptions, Builder, Cost, Draft, Duplicates, Error,
        Index, Info, Key, KeyType, Keys, Operation, Probe, Result, Schema, Search, Searcher, Step,
        Strategy, Trace, Values,
    };

    use crate::harness::TestDir;

    #[test]
    fn the_types_keep_their_traits() {
        fn thread_safe<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug>() {}
        fn plain<T: Copy + Eq + Hash>() {}
        fn copied<T: Copy>() {}
        fn cloned<T: Clone>() {}
        fn compared<T: Clone + Eq>() {}
        fn schema<T: Display + From<KeyType>>() {}
        fn key<T: AsKey>() {}
        let _ = [
            thread_safe::<Answers<'_>>,
            thread_safe::<Batch>,
            thread_safe::<Draft>,
            thread_safe::<Duplicates>,
            thread_safe::<Info>,
            thread_safe::<Probe>,
            thread_safe::<Schema>,
            thread_safe::<Search>,
            thread_safe::<Searcher<'_>>,
            thread_safe::<Step>,
            thread_safe::<Trace>,
            thread_safe::<Values<'_>>,
        ];
        let _ = [plain::<Schema>, plain::<Duplicates>, schema::<Schema>];
        let _ = [copied::<Answers<'_>>, copied::<Step>];
        let _ = [cloned::<Batch>, cloned::<Trace>, cloned::<Search>, cloned::<Probe>];
        let _ = [compared::<Info>, compared::<Values<'_>>, compared::<Step>];
        let _ = [key::<RangeInclusive<u64>>, key::<RangeInclusive<&str>>];
        let _ = [key::<RangeInclusive<Ipv4Addr>>, key::<RangeInclusive<Key>>];

        assert!(KeyType::ALL[8..].starts_with(&[KeyType::Bytes, KeyType::Domain]));
        assert!(KeyType::ALL[..10].is_sorted());
        assert_eq!([KeyType::Bytes, KeyType::Domain].map(KeyType::name), ["bytes", "domain"]);
        assert_eq!(Duplicates::default(), Duplicates::Refuse);
        let _ = [Duplicates::First, Duplicates::Last, Duplicates::Join];
        let _ = [Step::Guide, Step::End, Step::Interpolation, Step::Halving, Step::Finish];
    }

    #[test]
    fn schemas_and_batches_keep_their_functions() -> Result<()> {
        let text: Schema = Schema::from(KeyType::Text).ignoring_case();
        assert_eq!((text.key_type(), text.ignores_case()), (KeyType::Text, true));
        let trimmed: Cow<'_, [u8]> = text.trim(b" \"Ab\" ");
        assert_eq!(*trimmed, *b"Ab");
        let mut printed: Vec<u8> = Vec::new();
        let () = text.parse(b"Ab")?.print(&mut printed);
        assert_eq!(printed, b"ab");
        assert!(!Schema::from(KeyType::Hex).with_digest_bytes(2usize).accepts(b"ab"));
        let covering: Key = Schema::from(KeyType::Domain).with_subdomains().parse(b"a.test")?;
        assert_eq!(covering.to_string(), ".a.test");

        let ranges: Schema = Schema::from(KeyType::U64).with_ranges();
        let mut batch: Batch = Batch::new(ranges);
        assert!(ranges.has_ranges() && batch.is_empty() && batch.schema() == ranges);
        let () = batch.push(1..=2)?;
        assert!(batch.parse(b"3") && batch.parse_range(b"4", b"6"));
        let () = batch.attach(["value"])?;
        let ends: [Key; 2] = batch.get(2usize).unwrap().ends();
        assert_eq!(ends.map(|end| end.as_u64()), [Some(4), Some(6)]);
        let () = batch.truncate(1usize);
        assert_eq!(batch.len(), 1usize);
        let () = batch.clear();

        let mut batch = Batch::new(KeyType::U64);
        let mut spans: Vec<Range<u32>> = Vec::new();
        let () = batch.scan(b"id=7, id=80", &mut spans)?;
        assert_eq!(spans, [3..4, 9..11]);
        let taken: usize = batch.parse_plain(b"id=7, id=80", &spans);
        assert_eq!(batch.len(), 2 + taken);
        Ok(())
    }

    /// Builds the index `k` of the keys 10, 20 and 30, with the values `a`, `b` and `b` in the
    /// column `name`.
    fn build_with_values(dir: &TestDir) -> Result<Info> {
        let options = BuildOptions::default().memory(64 << 20).threads(2);
        assert_eq!((options.memory_bytes(), options.thread_count()), (64usize << 20, 2usize));
        let draft: Draft = Draft::new(dir.path("k"), &options)?;
        let draft: Draft = draft.values(["name"]).duplicates(Duplicates::Last);
        let mut builder: Builder = draft.build(KeyType::U64)?;
        let () = builder.insert_with(10, ["a"])?;
        let mut batch = Batch::new(KeyType::U64);
        batch.push(20)?;
        batch.push(30)?;
        batch.attach([b"b"])?;
        let () = builder.add(&batch)?;
        let () = builder.add_numbered(9u64, &batch)?;
        builder.finish_with(|_written: u64| {})
    }

    #[test]
    fn drafts_and_indexes_keep_their_functions() -> Result<()> {
        let dir = TestDir::new();
        let info: Info = build_with_values(&dir)?;
        let Info { schema, keys, key_bytes, bytes, pages, guide_pages, .. } = info;
        assert_eq!((schema.key_type(), keys, key_bytes), (KeyType::U64, 3u64, 4usize));
        assert_eq!((bytes, guide_pages), (4096 * pages, 0u64));
        assert_eq!((info.format_version, info.value_columns), (1u32, 1usize));
        assert_eq!(info.covered, None::<String>);

        let mut draft = Draft::new(dir.path("merged"), &BuildOptions::default())?;
        let index: Index = draft.open(dir.path("k"))?;
        let merged: Info = draft.merge(Operation::Union, [&index], |_written: u64| {})?;
        assert_eq!((index.info(), index.schema().key_type()), (merged, KeyType::U64));
        let () = index.verify_with(|_pages: u64| {})?;
        let () = index.ensure_unchanged()?;
        assert_eq!(index.value_names()?, vec![String::from("name")]);
        assert!(!index.holds_phrases()?);
        let ends: Option<[Key; 2]> = index.ends()?;
        assert_eq!(ends.unwrap().map(|end| end.as_u64()), [Some(10), Some(30)]);
        let values: Option<Values<'_>> = index.values(10)?;
        assert_eq!(values.unwrap().iter().collect::<Vec<&str>>(), ["a"]);
        let mut keys: Keys<'_> = index.iter();
        keys.nth(1).transpose()?;
        assert!(keys.values()?.iter().eq(["b"]));

        let words = dir.build("words", KeyType::Text, ["ab", "ac", "b"]);
        assert_eq!(words.iter().with_prefix(b"a")?.remaining(), 2);
        Ok(())
    }

    #[test]
    fn searchers_keep_their_functions() -> Result<()> {
        let dir = TestDir::new();
        build_with_values(&dir)?;
        let index = Index::open(dir.path("k"))?;
        let searcher: Searcher<'_> = index.searcher().strategy(Strategy::Plain(Algorithm::Binary));
        let mut searcher = searcher.counted(true).with_values(true).round_limit(99u64);
        let mut batch = Batch::new(index.schema());
        batch.push(20)?;
        batch.push(25)?;
        let answers: Answers<'_> = searcher.find(&batch)?;
        assert_eq!(answers.found().len(), 2usize);
        assert_eq!(answers.found().collect::<Vec<bool>>(), [true, false]);
        assert_eq!(answers.rank(0usize)?, 1u64);
        assert!(answers.values(0usize)?.unwrap().iter().eq(["b"]));
        let neighbours: [Option<Key>; 2] = [answers.floor(1usize)?, answers.ceil(1usize)?];
        assert_eq!(neighbours.map(|key| key.unwrap().as_u64()), [Some(20), Some(30)]);
        let mut total = index.searcher().counted(true);
        let () = total.absorb(&searcher);
        let cost: Cost = total.cost();
        assert_eq!((cost.lookups, cost.found), (2, 1));

        let Trace { holder, searches, .. } = searcher.trace(20, 5usize)?;
        let Search { key, found, position, among, probes, .. } = Vec::remove(&mut { searches }, 0);
        assert_eq!((holder, found, position, among), (Some(key), true, 1u64, 3u64));
        let Probe { number, step, page, accesses, position, key, left, .. } = probes[0].clone();
        assert_eq!((number, step, accesses, position), (1u64, Step::Halving, 1u64, 1u64));
        let _: (u64, Option<Key>, Range<u64>) = (page, key, left);
        Ok(())
    }

    #[test]
    fn errors_keep_their_fields() -> Result<()> {
        let dir = TestDir::new();
        let draft = Draft::new(dir.path("k"), &BuildOptions::default())?;
        let mut builder = draft.values([""]).build(KeyType::U64)?;
        builder.insert_with(7, ["red"])?;
        builder.insert_with(7, ["blue"])?;
        let Err(Error::Duplicate { key, values, .. }) = builder.finish() else { panic!() };
        let _: [String; 2] = values;
        assert_eq!(key, String::from("7"));

        let scanned = Batch::new(KeyType::F64).scan(b"", &mut Vec::new());
        let Err(Error::Unsupported { reason, .. }) = scanned else { panic!() };
        assert!(String::as_str(&reason).contains("f64"));
        Ok(())
    }

    #[test]
    fn every_flag_keeps_its_meaning() {
        let dir = TestDir::with_setup(
            r#"printf 'from,to,name\n1,5,low\n7,9,high\n' > ranges; printf '1,a\n1,b\n' > twice
               printf '# note\n3 ; why\nid=8 id=6\n' > log; printf '"a,1\n' > quote"#,
        );
        for (command, out) in [
            ("build -k from --end to --value name ranges r", ""),
            ("range --value r", "1\t5\tlow\n7\t9\thigh\n"),
            ("query --value r 2 6", "2\tlow\n"),
            ("query --default - r 2 6", "2\tlow\n6\t-\n"),
            ("query --anywhere r < log", "3 ; why\nid=8 id=6\n"),
            ("query -o r < log && sortedfind query --only-matching r < log", "3\n8\n3\n8\n"),
            ("query --comments --keep-comments r < log", "# note\n3 ; why\n"),
            (
                "query --color=always r 2 && sortedfind query --colour=never r 2",
                "\x1b[1;31m2\x1b[m\n2\n",
            ),
            ("query --color r 2 && sortedfind query --color=auto r 2", "2\n2\n"),
            ("query --silent r 2 && sortedfind query -m -1 -v -v r 6", "6\n"),
            ("query --no-quotes -k 2 r < quote", "\"a,1\n"),
            ("build --no-quotes -k 2 quote k && sortedfind range k", "1\n"),
            ("build --anywhere -t u64 log k && sortedfind range k", "3\n6\n8\n"),
            ("build --comments -t text log k && sortedfind range k", "3\nid=8 id=6\n"),
            ("build -k 2 -k 1 twice k && sortedfind range k", "a\t1\nb\t1\n"),
            ("query -k 2 -k 1 k <<< 1,b", "1,b\n"),
            ("build --value 2 --duplicates first twice a && sortedfind range --value a", "1\ta\n"),
            ("build --value 2 --duplicates last twice b && sortedfind range --value b", "1\tb\n"),
            ("merge --duplicates first a b k && sortedfind range --value k", "1\ta\n"),
            ("merge --duplicates last a b k && sortedfind range --value k", "1\tb\n"),
            ("build -i - k <<< Ab && sortedfind query -i k AB", "AB\n"),
            ("build --ignore-case - k <<< Ab && sortedfind query --ignore-case k aB", "aB\n"),
            ("build -t bytes - k <<< ' \"a\"' && sortedfind range k", " \"a\"\n"),
            ("build -t domain --subdomains - k <<< a.test && sortedfind range k", ".a.test\n"),
            ("build -k a.b - k <<< '{\"a\":{\"b\":[4,5]}}' && sortedfind range k", "4\n5\n"),
            ("build -k a.1 - k <<< '{\"a\":[4,5]}' && sortedfind range k", "5\n"),
            ("build - k <<< '[4, 5]' && sortedfind range k", "4\n5\n"),
            ("generate fixed -n 1 > /dev/null && sortedfind generate pareto -n 1 | wc -l", "1\n"),
        ] {
            dir.run(&format!("sortedfind {command}")).prints(out);
        }
        for kind in "fixed-gap increasing stepwise paretian random lognormal bursty".split(' ') {
            dir.run(&format!("sortedfind generate {kind} -n 3 | wc -l")).prints("3\n");
        }
    }

    #[test]
    fn every_json_field_keeps_its_name_and_type() {
        let dir = TestDir::with_setup(
            "printf 'net,owner\\n192.0.2.0/24,lab\\n' | sortedfind build -k net --value owner - nets
             echo Ab | sortedfind build -i - folded",
        );
        let nets = dir.run("sortedfind info --json nets").json();
        assert_eq!(nets["covered"], "256");
        assert_eq!(nets["values"], serde_json::json!(["owner"]));
        assert_eq!(dir.run("sortedfind info --json folded").json()["ignore_case"], true);
    }
}

mod release_1_2 {
    use std::sync::Arc;
    use std::sync::atomic::AtomicBool;

    use serde_json::{Value, json};
    use sortedfind::{
        Batch, BuildOptions, Builder, Error, Index, Key, KeyType, Keys, Result, Schema, Searcher,
        Step, Values,
    };

    use crate::harness::TestDir;

    const NETS: &str =
        "printf 'net,owner\\n192.0.2.0/24,=lab\\n' | sortedfind build -k net --value owner - nets";

    #[test]
    fn every_function_keeps_its_signature_and_result() -> Result<()> {
        let dir = TestDir::with_setup(NETS);
        let index: Index = Index::open(dir.path("nets"))?.clone();
        let () = index.disable_sweep();
        let labels: Vec<String> = index.value_labels()?;
        assert_eq!(labels, ["owner"]);
        let values: Values<'_> = index.values("192.0.2.7")?.unwrap();
        assert_eq!((values.len(), values.get(0usize)), (1usize, Some("=lab")));

        let keys: Keys<'static> = index.iter().into_owned();
        let mut searcher: Searcher<'static> = index.searcher().into_owned();
        let mut batch = Batch::new(index.schema());
        batch.push("192.0.2.7")?;
        let entry: Option<Key> = searcher.find(&batch)?.entry(0usize)?;
        let mut printed: Vec<u8> = Vec::new();
        let () = entry.unwrap().print_entry(&mut printed);
        assert_eq!((keys.remaining(), &printed[..]), (1, &b"192.0.2.0/24"[..]));

        let key_type: Result<KeyType, Error> = "ipv6".parse();
        assert!(index.schema().merges_with(Schema::from(key_type?)));
        let _ = Step::Hash;

        let options = BuildOptions::default().cancel_flag(Arc::new(AtomicBool::new(true)));
        let builder = Builder::with_options(dir.path("k"), KeyType::U64, &options)?;
        assert!(matches!(builder.finish(), Err(Error::Cancelled)));
        Ok(())
    }

    #[test]
    fn every_flag_keeps_its_meaning() {
        let dir = TestDir::with_setup(&format!(
            "{NETS}; seq 5 | sortedfind build - k; mkdir d; printf '1\\n9\\n' > d/a; echo 8 > d/b"
        ));
        for (command, out) in [
            ("query -f k d/a d/b && sortedfind query --file k d/a", "d/a:1\n1\n"),
            ("query --input d/a --input d/b -c k", "d/a:1\nd/b:0\n"),
            ("query -rnf k d && sortedfind query --recursive -f k d", "d/a:1:1\nd/a:1\n"),
            ("query -H -f k d/a && sortedfind query --with-filename -f k d/a", "d/a:1\nd/a:1\n"),
            ("query --no-filename -f k d/a - < d/a", "1\n1\n"),
            ("query -lrf k d && sortedfind query --files-with-matches -rf k d", "d/a\nd/a\n"),
            ("query -Lrf k d; sortedfind query --files-without-match -rf k d", "d/b\nd/b\n"),
            ("query --passthru --reload k < d/a", "1\n9\n"),
            ("query -o --anywhere -f k -f nets <<< 'id 4 at 192.0.2.7'", "4\n192.0.2.7\n"),
            ("query -k 1 -k 2 k <<< $'9,1\\n9,9'", "9,1\n"),
            ("query -o --extract 'id=(\\d+)' k <<< 'n=1 id=2'", "2\n"),
            ("query -k 2 --value --escape-formulas nets <<< a,192.0.2.7", "a,192.0.2.7,'=lab\n"),
            ("build --extract 'id=(\\d+)' - x <<< 'n=1 id=2' && sortedfind range x", "2\n"),
            ("build --strict - x < /dev/null || echo $?; sortedfind range x", "2\n2\n"),
        ] {
            dir.run(&format!("sortedfind {command}")).prints(out);
        }
    }

    #[test]
    fn every_json_field_keeps_its_name_and_type() {
        let dir = TestDir::with_setup(&format!("{NETS}; printf '192.0.2.7\\nnone\\n' > log"));
        let outcome = dir.run("sortedfind query --json --passthru -f nets log");
        let lines: Vec<Value> = outcome.out.lines().map(|line| line.parse().unwrap()).collect();
        let hit = &lines[0]["hits"][0];
        for (field, value) in [
            (&lines[0]["path"], json!("log")),
            (&lines[0]["line"], json!(1)),
            (&lines[0]["text"], json!("192.0.2.7")),
            (&hit["list"], json!("nets")),
            (&hit["key"], json!("192.0.2.7")),
            (&hit["entry"], json!("192.0.2.0/24")),
            (&hit["values"], json!({"owner": "=lab"})),
            (&lines[1]["hits"], json!([])),
        ] {
            assert_eq!(*field, value);
        }
        assert!(lines[1]["error"].is_string());
    }
}

mod release_1_3 {
    use std::fmt::Debug;
    use std::path::PathBuf;

    use serde_json::{Value, json};
    use sortedfind::{
        Adder, Algorithm, Batch, BuildOptions, Cost, Draft, Error, Info, KeyType, Probe, Result,
        Schema, Search, Step, Strategy, Trace, research,
    };

    use crate::harness::TestDir;

    const NETS: &str = "printf 'net,owner\\n192.0.2.0/24,lab\\n10.0.0.0/8,office\\n' |
                        sortedfind build -k net --value owner - nets";

    #[test]
    fn the_types_keep_their_traits_and_paths() {
        fn thread_safe<T: Send + Sync + Debug>() {}
        fn same<T>(_: Option<T>, _: Option<T>) {}
        thread_safe::<Adder>();
        same(None::<Algorithm>, None::<research::Algorithm>);
        same(None::<Cost>, None::<research::Cost>);
        same(None::<Probe>, None::<research::Probe>);
        same(None::<Search>, None::<research::Search>);
        same(None::<Step>, None::<research::Step>);
        same(None::<Strategy>, None::<research::Strategy>);
        same(None::<Trace>, None::<research::Trace>);
    }

    #[test]
    fn every_function_keeps_its_signature_and_result() -> Result<()> {
        let dir = TestDir::new();
        let options = BuildOptions::default();
        let draft: Draft = Draft::new(dir.path("k"), &options)?.packed(true);
        let mut adder: Adder = draft.add(KeyType::U64)?;
        let schema: Schema = adder.schema();
        let is_new: bool = adder.insert(7)?;
        let mut batch = Batch::new(schema);
        batch.push(7)?;
        batch.push(8)?;
        let are_new: Vec<bool> = adder.add(&batch)?;
        assert_eq!((is_new, are_new), (true, vec![false, true]));
        let info: Info = adder.finish()?;
        assert_eq!((info.keys, info.packed, info.false_positive_rate()), (2, true, 0f64));

        let hashed: Schema = Schema::from(KeyType::Text).with_fingerprints(32u32);
        assert_eq!([hashed, schema].map(Schema::fingerprint_bits), [Some(32u32), None]);
        let mut builder = Draft::new(dir.path("hashed"), &options)?.build(hashed)?;
        builder.insert("a")?;
        assert_eq!(builder.finish_with(|_| {})?.false_positive_rate(), 0.5f64.powi(32));

        let options: BuildOptions = options.max_change(20f64);
        let emptied = Draft::new(dir.path("k"), &options)?.build(schema)?.finish();
        let Err(Error::ChangeRejected { path, reason, .. }) = emptied else { panic!() };
        assert_eq!(PathBuf::as_path(&path), dir.path("k"));
        assert!(!String::is_empty(&reason));
        Ok(())
    }

    #[test]
    fn every_flag_of_query_keeps_its_meaning() {
        let dir = TestDir::with_setup(
            r"seq 2 | sortedfind build - k; echo 2 > allowed; echo cat > words
              mkdir -p d/old; printf '1\n8\n9\n2\n' > d/a.log; echo 1 > d/b.txt; echo 2 > d/old/c.log
              printf 'cat\nCat\na cat\ncats\n' > text",
        );
        for (command, out) in [
            ("query -Fwf words text", "cat\na cat\n"),
            ("query --fixed-strings --word-regexp -f words text", "cat\na cat\n"),
            ("query -xf words text && sortedfind query --line-regexp -f words text", "cat\ncat\n"),
            ("query -ixf words text", "cat\nCat\n"),
            ("query -i --no-ignore-case -xf words text", "cat\n"),
            ("query -e 8 --regexp 9 d/a.log", "8\n9\n"),
            ("query -t u64 -e 08 d/a.log && sortedfind query --type u64 -e 09 d/a.log", "8\n9\n"),
            ("query -A 1 -f k d/a.log", "1\n8\n--\n2\n"),
            ("query -B 1 -f k d/a.log", "1\n--\n9\n2\n"),
            ("query -C 1 -f k d/a.log", "1\n8\n9\n2\n"),
            ("query --after-context 1 --group-separator = -f k d/a.log", "1\n8\n=\n2\n"),
            ("query --before-context 1 --no-group-separator -f k d/a.log", "1\n9\n2\n"),
            ("query --context 1 -f k d/a.log", "1\n8\n9\n2\n"),
            ("query -rlf k --include '*.log' --exclude-dir old d", "d/a.log\n"),
            ("query -rlf k --exclude '*.log' d", "d/b.txt\n"),
            ("query -h -f k d/a.log d/b.txt", "1\n2\n1\n"),
            (
                "query -lZf k d/b.txt && sortedfind query -l --null -f k d/b.txt",
                "d/b.txt\0d/b.txt\0",
            ),
            (
                "query -sf k none 2>&1 || sortedfind query --no-messages -f k none 2>&1 || echo $?",
                "2\n",
            ),
            ("query -a --text --binary-files text -f k d/b.txt", "1\n"),
            ("query --pre tac --pre-glob '*.log' -f k d/a.log", "2\n1\n"),
            ("query --except allowed -f k d/a.log", "1\n"),
            ("query --summary -f k d/b.txt", "1\tk\t1\td/b.txt:1\td/b.txt:1\n"),
            ("query --unmatched -f k d/b.txt", "2\n"),
            ("query --no-comments -k 2 k <<< '# a,1'", "# a,1\n"),
        ] {
            dir.run(&format!("sortedfind {command}")).prints(out);
        }
    }

    #[test]
    fn every_flag_of_build_and_merge_keeps_its_meaning() {
        let dir =
            TestDir::with_setup("seq 2 | sortedfind build - k; seq 9 | sortedfind build - big");
        let is_packed = "sortedfind info --json x | grep -c '\"packed\":true'";
        for (command, out) in [
            ("build -k 1 --size 2 - x <<< 192.0.2.0,256 && sortedfind range x", "192.0.2.0/24\n"),
            (
                "build -t ipv4 --skip-other-types - x <<< $'192.0.2.1\\nevil.test' && sortedfind range x",
                "192.0.2.1\n",
            ),
            ("build --no-comments -t text - x <<< '# a' && sortedfind range x", "# a\n"),
            (
                "build --value 2 --value-names tag --duplicates join - x <<< $'1,a\\n1,b'
                 sortedfind range --value x; sortedfind info --json x | grep -c tag",
                "1\ta|b\n1\n",
            ),
            ("build --max-change 20% - k <<< 1 || echo $?; sortedfind range -c k", "2\n2\n"),
            ("merge --max-change 20 big k || echo $?; sortedfind range -c k", "2\n2\n"),
            (&format!("build --pack - x <<< 1; {is_packed}"), "1\n"),
            (&format!("merge --no-pack x x; {is_packed} || true"), "0\n"),
            (&format!("merge --pack k x; {is_packed}"), "1\n"),
            ("build --fingerprint - x <<< a && sortedfind query x a b", "a\n"),
            ("build --fingerprint=24 - x <<< a; sortedfind range x || echo $?", "2\n"),
        ] {
            dir.run(&format!("sortedfind {command}")).prints(out);
        }
    }

    #[test]
    fn every_flag_of_add_keeps_its_meaning() {
        let dir = TestDir::with_setup("printf 'n;id\\na;10\\nb;10\\n' > t");
        for (command, out) in [
            ("add -t u64 -k id -d ';' --header --pack k t", "n;id\na;10\n"),
            (
                "add k <<< 10 || echo $?; sortedfind add --strict k <<< $'1\\nx' > /dev/null || echo $?",
                "1\n2\n",
            ),
            ("add --dry-run k <<< 1 && sortedfind add -c k <<< $'1\\n2'", "1\n2\n"),
            ("add --count --memory 64M --temp-dir . --threads 2 --encoding latin1 k <<< 3", "1\n"),
            ("add -q k <<< 4 && sortedfind add --quiet k - <<< 5 && sortedfind range -c k", "6\n"),
            ("add --field 2 --delimiter , --no-header --no-quotes k <<< '\"a,6'", "\"a,6\n"),
            ("add --extract 'id=(\\d+)' k <<< $'id=6\\nid=7'", "id=7\n"),
            ("add --comments k <<< $'# note\\n8'", "8\n"),
            ("add --type text -i --fingerprint=40 w <<< $'Ab\\naB'", "Ab\n"),
            ("add --ignore-case --no-comments w <<< $'# a\\n# A'", "# a\n"),
        ] {
            dir.run(&format!("sortedfind {command}")).prints(out);
        }
    }

    #[test]
    fn every_json_field_keeps_its_name_and_type() {
        let dir = TestDir::with_setup(&format!(
            "{NETS}; printf '192.0.2.7\\nnone\\n' > log; echo a | sortedfind build --fingerprint=32 - f"
        ));
        let info = dir.run("sortedfind info --json f").json();
        let summary = dir.run("sortedfind query --json --summary -f nets log").json();
        let outcome = dir.run("sortedfind query --json --anywhere -A 1 -f nets log");
        let lines: Vec<Value> = outcome.out.lines().map(|line| line.parse().unwrap()).collect();
        for (field, value) in [
            (&info["packed"], json!(true)),
            (&info["fingerprint_bits"], json!(32)),
            (&info["min"], json!(null)),
            (&summary["count"], json!(1)),
            (&summary["list"], json!("nets")),
            (&summary["entry"], json!("192.0.2.0/24")),
            (&summary["first"], json!("log:1")),
            (&summary["last"], json!("log:1")),
            (&summary["values"], json!({"owner": "lab"})),
            (&lines[1]["context"], json!(true)),
        ] {
            assert_eq!(*field, value);
        }
        assert!(info["false_positive_rate"].is_f64());
    }
}
