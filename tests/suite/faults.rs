//! Tests of failures outside the program: signals, full disks, memory limits, concurrent builds,
//! and files that change while a command is using them.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::harness::{Outcome, TestDir};
#[cfg(target_os = "linux")]
use crate::stopped_process::StoppedProcess;

/// Creates a small index `out.bin`, a copy `old.bin`, and a large `list` with its index `new.bin`.
const SETUP: &str = "seq 5 | sortedfind build - out.bin; cp out.bin old.bin
    sortedfind generate random -n 300000 > list; sortedfind build list new.bin";
/// Commands that replace `out.bin` with the contents of `new.bin`.
const WRITERS: [&str; 2] = ["build --memory 1M list out.bin", "merge new.bin new.bin out.bin"];
/// Whether the output is written to an unnamed file. If not, a signal can leave a hidden temporary
/// file behind.
const HAS_UNNAMED_FILES: bool = crate::harness::IS_LINUX;

#[test]
#[cfg(target_os = "linux")]
fn a_signal_during_the_write_leaves_the_old_index() {
    let dir = TestDir::with_setup(&format!("{SETUP}; mkdir spill"));
    let names = dir.file_names();
    // The old index is open too, and it is smaller than any part of the new one.
    let [old_size, new_size] = ["old.bin", "new.bin"].map(|name| dir.read(name).len() as u64);
    let partial_sizes = old_size + 1..new_size;
    let output_directory = dir.path("").canonicalize().unwrap();
    let is_partial_output = |(path, size): &(std::path::PathBuf, u64)| {
        let is_new_file = !names.iter().any(|name| path.ends_with(name));
        is_new_file && path.parent() == Some(&output_directory) && partial_sizes.contains(size)
    };
    // The sort spills into another directory, so that its files are not taken for the output.
    for writer in ["build --memory 1M --temp-dir spill list out.bin", WRITERS[1]] {
        // A test run that was started in the background ignores SIGINT, so SIGTERM stands in.
        for signal in [Signal::KILL, Signal::TERM] {
            let script = format!("cp old.bin out.bin; exec sortedfind {writer}");
            let process = StoppedProcess::when(&dir, &script, |process| {
                process.open_files().iter().any(is_partial_output)
            });
            assert_eq!(process.kill(signal).signal(), Some(signal.as_raw()), "{writer}");
            assert!(dir.read("out.bin") == dir.read("old.bin"), "{writer}");
            if HAS_UNNAMED_FILES {
                dir.run("ls -A spill").prints("");
                assert_eq!(dir.file_names(), names);
            }
        }
    }
}

/// The delays spread the signals over the whole run, including the moments around the rename.
#[test]
fn a_signal_at_any_moment_leaves_the_old_index_or_the_new_one() {
    let dir = TestDir::with_setup(SETUP);
    let (names, old, new) = (dir.file_names(), dir.read("old.bin"), dir.read("new.bin"));
    for writer in WRITERS {
        for (signal, delay) in
            [Signal::KILL, Signal::INT].into_iter().cycle().zip((0..12).map(|step| step * step))
        {
            dir.write("out.bin", &old);
            let mut child = dir.command(&format!("exec sortedfind {writer}")).spawn().unwrap();
            std::thread::sleep(Duration::from_millis(delay));
            kill_process(Pid::from_child(&child), signal).unwrap();
            let status = child.wait().unwrap();
            let output = dir.read("out.bin");
            if status.success() {
                assert!(output == new, "{writer}");
            } else {
                assert_eq!(status.signal(), Some(signal.as_raw()), "{writer}");
                assert!(output == old || output == new, "{writer}");
            }
            // Only a SIGKILL between the final link and rename can leave a file behind, and that
            // file is complete.
            for extra in dir.file_names().iter().filter(|name| !names.contains(name)) {
                assert!(
                    !HAS_UNNAMED_FILES || signal == Signal::KILL && dir.read(extra) == new,
                    "{extra}"
                );
                std::fs::remove_file(dir.path(extra)).unwrap();
            }
        }
    }
}

#[test]
fn a_failed_write_leaves_the_old_index_and_no_temporary_file() {
    let dir = TestDir::with_setup(SETUP);
    let names = dir.file_names();
    for writer in WRITERS.into_iter().chain(["build list out.bin"]) {
        for kilobytes in [0, 1, 700, 2100] {
            dir.run(&format!("ulimit -f {kilobytes}; sortedfind {writer}"))
                .fails(&["cannot write"]);
            assert_eq!(
                (dir.read("out.bin"), dir.file_names()),
                (dir.read("old.bin"), names.clone())
            );
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_build_stays_within_the_address_space_limit_or_reports_it() {
    let dir = TestDir::with_setup("sortedfind generate random -n 14M > list");
    let build =
        |flags| dir.run(&format!("ulimit -v 110000; sortedfind build {flags} --threads 1 list k"));
    build("--memory 1G").fails(&["out of memory", "--memory"]);
    assert!(!dir.path("k").exists());
    build("").exits(0);
}

#[test]
fn a_zstd_window_larger_than_the_memory_budget_is_reported() {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.window_log(28).unwrap();
    encoder.write_all(b"1\n2\n").unwrap();
    encoder.flush().unwrap();
    let dir = TestDir::new();
    dir.write("long", encoder.finish().unwrap());
    dir.run("sortedfind build -q --memory 64M long k")
        .exits(0)
        .stderr_contains(&["warning", "256 MiB"]);
    assert_eq!(dir.run("sortedfind build -q --memory 300M long k").exits(0).err, "");
    if cfg!(target_os = "linux") {
        dir.run("ulimit -v 200000; sortedfind query k < long")
            .fails(&["not enough memory", "--long"]);
    }
}

#[test]
fn a_large_xz_dictionary_is_reported_and_is_not_called_damage() {
    // The dictionary size is changed afterwards, because compressing with it takes gigabytes.
    let default = liblzma::encode_all(&b"1\n2\n"[..], 6).unwrap();
    let mut large = default.clone();
    assert_eq!(large[12..17], [2, 0, 0x21, 1, 22]);
    large[16] = 32;
    let mut checksum = flate2::Crc::new();
    checksum.update(&large[12..20]);
    large[20..24].copy_from_slice(&checksum.sum().to_le_bytes());

    let dir = TestDir::new();
    dir.write("default", default);
    dir.write("nested", crate::harness::gzip(&large));
    dir.write("large", large);
    dir.run("sortedfind build -q --strict --memory 1M default k").exits(0);
    dir.run("sortedfind build -q --strict --memory 300M large k").exits(0);
    for file in ["large", "nested"] {
        dir.run(&format!("sortedfind build -q --memory 64M {file} k"))
            .exits(0)
            .stderr_contains(&["warning", "xz dictionary of 256 MiB"]);
        if cfg!(target_os = "linux") {
            dir.run(&format!("ulimit -v 200000; sortedfind query k < {file}"))
                .fails(&["not enough memory for the xz dictionary"])
                .stderr_omits("damaged");
        }
    }
}

#[test]
fn concurrent_builds_leave_one_valid_index() {
    let dir = TestDir::with_setup(SETUP);
    for _ in 0..5 {
        let race = "rm out.bin; for n in 1 2 3 4; do seq ${n}000 | sortedfind build -q - out.bin || echo failed & done; wait";
        dir.run(race).prints("");
        let count =
            dir.run("sortedfind verify -q out.bin && sortedfind range -c out.bin").exits(0).out;
        assert!(["1000\n", "2000\n", "3000\n", "4000\n"].contains(&count.as_str()));
    }
    assert_eq!(dir.file_names(), ["list", "new.bin", "old.bin", "out.bin"]);
}

/// Starts a query and waits for its first answer. Then runs the script `meanwhile`, and sends the
/// key `second`. The outcome has the output that follows the first answer.
fn interrupt_query(meanwhile: &str, second: &str) -> Outcome {
    let dir = TestDir::with_setup(
        "seq 100000 | sortedfind build - keys.bin; seq 2 100001 | sortedfind build - other.bin",
    );
    let mut child =
        dir.command("exec sortedfind query keys.bin").stdin(Stdio::piped()).spawn().unwrap();
    let (mut input, mut answer) = (child.stdin.take().unwrap(), String::new());
    writeln!(input, "1").unwrap();
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut answer).unwrap();
    assert_eq!(answer, "1\n");
    dir.run(meanwhile).exits(0);
    writeln!(input, "{second}").unwrap();
    drop(input);
    Outcome::from_output(meanwhile, child.wait_with_output().unwrap())
}

#[test]
fn a_running_query_survives_a_rebuild() {
    interrupt_query("seq 3 | sortedfind build - keys.bin", "99999").prints("99999\n");
}

#[test]
fn an_index_changed_in_place_is_an_error_and_not_a_missing_key() {
    let shrink = |bytes: u32| format!("dd if=/dev/null of=keys.bin bs=1 seek={bytes}");
    interrupt_query(&shrink(8192), "99999").fails(&["keys.bin", "truncated"]);
    // This cuts a page whose checksum has already been checked, and reading it raises no SIGBUS.
    interrupt_query(&shrink(4100), "900").fails(&["keys.bin", "truncated"]);
    interrupt_query("cp other.bin keys.bin", "1").fails(&["keys.bin", "rewritten"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_failed_write_to_standard_output_is_an_error() {
    let dir = TestDir::with_setup("seq 5 | sortedfind build - k.bin");
    for command in [
        "query k.bin 1",
        "query -c k.bin 1",
        "query k.bin <<< 1",
        "range k.bin",
        "info k.bin",
        "verify k.bin",
        "explain k.bin 1",
        "bench -n 1 k.bin",
        "generate random -n 1",
        "completions bash",
        "--help",
    ] {
        for redirection in ["> /dev/full", ">&-"] {
            dir.run(&format!("sortedfind {command} {redirection}")).fails(&["standard output"]);
        }
    }
    // Without any output, no write fails.
    dir.run("sortedfind query -q k.bin 1 >&- <&-; sortedfind query k.bin 1 1<> /dev/null").exits(0);
}

#[test]
fn a_closed_output_pipe_is_not_reported_as_an_error() {
    let dir = TestDir::with_setup("seq 300000 | sortedfind build - k.bin");
    for command in ["range k.bin", "query k.bin < <(yes 1)", "generate outlier -n 1G"] {
        let outcome = dir.run(&format!("sortedfind {command} | head -n 1 > /dev/null")).exits(0);
        assert_eq!(outcome.err, "");
    }
    dir.run("seq 300001 | sortedfind query --all k.bin | true").exits(1);
}
