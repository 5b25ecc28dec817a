//! What programs and scripts were promised by release 1.0.0. Add to this file, and never change it.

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

use crate::harness::Folder;

#[test]
fn the_types_keep_their_traits() {
    fn shared<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug>() {}
    fn plain<T: Copy + Eq + Hash + Send + Sync + Debug>() {}
    fn ordered<T: Clone + Ord + Hash + Display>() {}
    fn settings<T: Clone + Default>() {}
    fn counts<T: Copy + Eq + Default>() {}
    fn error<T: std::error::Error + Send + Sync + 'static>() {}
    fn keys<T: FusedIterator<Item = Result<Key>> + Clone>() {}
    fn key<T: AsKey + ?Sized>() {}
    let _ = [
        shared::<Index>,
        shared::<Builder>,
        shared::<Keys<'_>>,
        shared::<Key>,
        shared::<BuildOptions>,
        shared::<Cost>,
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
fn every_function_keeps_its_arguments_and_answers() -> Result<(), Error> {
    let folder = Folder::new();
    let (path, out) = (folder.path("k"), folder.path("out"));
    let options = BuildOptions::default()
        .memory(1usize << 20)
        .threads(2usize)
        .temp_dir(folder.path(""))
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

    let first =
        |key_type, text: &str| folder.build("one", key_type, [text]).get(0).unwrap().unwrap();
    assert_eq!(first(KeyType::I64, "-1").as_i64(), Some(-1i64));
    assert_eq!(first(KeyType::F64, "0.5").as_f64(), Some(0.5f64));
    assert_eq!(first(KeyType::Ipv4, "1.2.3.4").as_ip(), Some(IpAddr::from([1, 2, 3, 4])));
    assert_eq!(first(KeyType::Text, "ab").as_bytes(), Some(&b"ab"[..]));
    assert_eq!(Index::open(folder.path("one"))?.prefix("a")?.remaining(), 1);
    Ok(())
}

#[test]
fn errors_keep_their_fields() {
    fn evidence(error: Error) -> (PathBuf, String) {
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
        evidence(Index::open("none").unwrap_err()),
        (Path::new("none").into(), "openNotFound".into())
    );
}

#[test]
fn every_flag_keeps_its_meaning() {
    let folder =
        Folder::after("printf 'n;id\\na;10\\nb;20\\nc;30\\n' > t; echo 20 | sortedfind build - b");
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
        ("query --quiet --all k 10 11; echo $?; sortedfind query k x; echo $?", "1\n2\n"),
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
        folder.run(&format!("sortedfind {command}")).prints(out);
    }
}

#[test]
fn every_json_field_keeps_its_name_and_kind() {
    let has = |object: &serde_json::Value, strings: &str, numbers: &str| {
        strings.split_whitespace().for_each(|name| assert!(object[name].is_string(), "{name}"));
        numbers.split_whitespace().for_each(|name| assert!(object[name].is_number(), "{name}"));
    };
    let folder = Folder::after("seq 9 | sortedfind build - k");
    let info = folder.run("sortedfind info --json k").json();
    has(&info, "type min max", "keys key_bytes bytes pages guide_pages format_version");
    let stats = folder.run("sortedfind query --stats=json k 1").stats();
    has(
        &stats,
        "",
        "lookups found accesses iterations pages_touched pages_max pages_distinct major_faults minor_faults bytes_read",
    );
    let run = &folder.run("sortedfind bench -n 5 --cold --json k").json()["runs"][0];
    has(run, "data", "keys instances queries found round_limit");
    has(
        &run["searches"][4],
        "search",
        "accesses iterations pages pages_max nanoseconds major_faults bytes_read bounded",
    );
}
