//! Tests of the subcommands for studying the search algorithms: `generate`, `bench` and `explain`.

use crate::harness::{TestDir, run};

/// Runs `sortedfind generate`, and returns the keys that it prints.
fn generate(arguments: &str) -> Vec<f64> {
    run(&format!("sortedfind generate {arguments}"))
        .exits(0)
        .out
        .lines()
        .map(|line| line.parse().unwrap())
        .collect()
}

#[test]
fn every_distribution_is_reproducible_and_builds_as_u64_or_f64() {
    for kind in [
        "fixed-gap",
        "increasing",
        "stepwise",
        "paretian",
        "random",
        "lognormal",
        "bursty",
        "outlier",
    ] {
        let list = |seed: u32| generate(&format!("{kind} -n 3000 --seed {seed}"));
        assert_eq!(list(5), list(5));
        assert_eq!(list(5) == list(6), kind == "outlier");
        assert_eq!(list(5).is_sorted(), !["random", "lognormal"].contains(&kind));
        for key_type in ["u64", "f64"] {
            let script = format!(
                "sortedfind generate {kind} -n 3K -t {key_type} | sortedfind build - k.bin"
            );
            run(&script).exits(0).stderr_contains(&[&format!("3000 {key_type} keys")]);
        }
    }
}

/// The paper defines this distribution so that the lowest 80% of the keys have about the same sum
/// as the highest 20%.
#[test]
fn the_paretian_distribution_follows_the_80_20_rule() {
    let keys = generate("paretian -n 200000");
    let ratio = keys[..160_000].iter().sum::<f64>() / keys[160_000..].iter().sum::<f64>();
    assert!((0.9..1.1).contains(&ratio), "{ratio}");
}

#[test]
fn bench_reports_the_expected_counts_for_each_algorithm() {
    let dir =
        TestDir::with_setup("sortedfind generate fixed-gap -n 65536 | sortedfind build - k.bin");
    let report =
        dir.run("sortedfind bench k.bin -n 500 --hits 100 --json --svg chart.svg").exits(0).json();
    let searches = report["runs"][0]["searches"].as_array().unwrap();
    let metric = |name: &str, field: &str| {
        searches.iter().find(|search| search["search"] == name).unwrap()[field].as_f64().unwrap()
    };
    assert!((14.5..15.5).contains(&metric("binary", "accesses")));
    // With evenly spaced keys, interpolation reads the first key, the last key, and then the
    // target.
    assert_eq!(
        [
            metric("interpolation", "accesses"),
            metric("adaptive", "accesses"),
            metric("default", "pages")
        ],
        [3.0, 3.0, 2.0]
    );
    assert_eq!(
        String::from_utf8(dir.read("chart.svg")).unwrap().matches("height='12'").count(),
        10
    );

    let sliced = dir.run("sortedfind bench k.bin -n 100 --slices 4 --json").exits(0).json();
    let runs = sliced["runs"].as_array().unwrap();
    assert!(runs.len() == 4 && runs.iter().all(|run| run["keys"] == 16384 && run["found"] == 80));
    assert!(dir.run("sortedfind bench k.bin -n 10 --cold").exits(0).out.contains("bytes read"));
    dir.run("sortedfind bench k.bin --svg k.bin").fails(&["refusing to overwrite"]);
}

#[test]
fn bench_limits_a_slow_interpolation_search_and_reports_it() {
    let out = run("sortedfind generate outlier -n 200000 | sortedfind build - k.bin; sortedfind bench k.bin -n 40").exits(0).out;
    assert!(out.contains("interpolation was bounded"), "{out}");
}

#[test]
fn explain_and_query_report_the_same_counts() {
    let dir = TestDir::with_setup(
        "sortedfind generate bursty -n 600000 > list; sortedfind build list k.bin",
    );
    let key = dir.run("sed -n 400001p list").out;
    for flags in ["", "--plain", "--algorithm ibs", "--algorithm binary --plain"] {
        let stats = dir.run(&format!("sortedfind query --stats=json {flags} k.bin {key}")).stats();
        let trace = dir.run(&format!("sortedfind explain {flags} k.bin {key}")).exits(0).out;
        let totals = format!(
            "{} accesses, {} iterations, {} pages",
            stats["accesses"], stats["iterations"], stats["pages_touched"]
        );
        assert!(trace.contains("found at position 400000") && trace.contains(&totals), "{trace}");
        assert_eq!(trace.contains("  guide  "), !flags.contains("--plain"));
        assert!(!trace.contains('\x1b'));
    }
    assert!(dir.run("sortedfind explain k.bin 0").exits(1).out.contains("absent"));
}

/// Without `--plain`, the guide (the tree that leads to a key's page) does most of the search, so a
/// comparison of algorithms would mislead.
#[test]
fn choosing_an_algorithm_without_plain_prints_a_note() {
    let dir = TestDir::with_setup("seq 100000 | sortedfind build - k");
    for subcommand in ["query", "explain"] {
        let look_up = |flags: &str| {
            dir.run(&format!("sortedfind {subcommand} --stats=json {flags} k 777")).exits(0)
        };
        for name in ["binary", "interpolation", "ibs"] {
            let guided =
                look_up(&format!("--algorithm {name}")).stderr_contains(&[name, "add --plain"]);
            assert_eq!(guided.stats()["found"], 1);
            look_up(&format!("--algorithm {name} --plain")).stderr_omits("--plain");
        }
        look_up("--algorithm adaptive").stderr_omits("--plain");
        look_up("").stderr_omits("--plain");
    }
}
