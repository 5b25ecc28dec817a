//! Helpers for the integration tests: a temporary directory in which shell scripts run with
//! `sortedfind` on their `PATH`, assertions on the result of a script, and generators of test data.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use proptest::test_runner::{Config, RngSeed};
use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use sortedfind::{AsKey, BuildOptions, Builder, Draft, Index, KeyType};

/// The size in bytes of one page of an index.
pub const PAGE: usize = 4096;
/// Whether the program uses Linux-only system calls, rather than their portable fallbacks.
pub const IS_LINUX: bool = cfg!(all(target_os = "linux", not(sortedfind_portable)));
/// The list of the numbers 1 to 5, and the flags that build it (none).
pub const ONE_TO_FIVE: (&str, &str) = ("1\n2\n3\n4\n5\n", "");

/// A temporary directory for one test. It is deleted when it is dropped.
pub struct TestDir(tempfile::TempDir);

/// The result of running a script. Its assertions return it, so that they can be chained.
#[derive(Debug)]
pub struct Outcome {
    pub script: String,
    /// The exit status, or -1 if a signal killed the script.
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl TestDir {
    pub fn new() -> Self {
        // The directory is under `target`, because `/tmp` may be a memory file system, and some
        // tests measure reads from disk.
        Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    /// Creates a directory and runs a setup script in it, which must succeed.
    pub fn with_setup(script: &str) -> Self {
        let dir = Self::new();
        dir.run(script).exits(0);
        dir
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Returns the sorted names of the directory's entries, including hidden ones.
    pub fn file_names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// Builds an index through the library, and opens it.
    pub fn build(
        &self,
        name: &str,
        key_type: KeyType,
        keys: impl IntoIterator<Item = impl AsKey>,
    ) -> Index {
        self.finish_build(name, Builder::new(self.path(name), key_type).unwrap(), keys)
    }

    /// Like [`build`](Self::build), but packs the keys.
    pub fn build_packed(
        &self,
        name: &str,
        key_type: KeyType,
        keys: impl IntoIterator<Item = impl AsKey>,
    ) -> Index {
        let draft = Draft::new(self.path(name), &BuildOptions::default()).unwrap();
        self.finish_build(name, draft.packed(true).build(key_type).unwrap(), keys)
    }

    fn finish_build(
        &self,
        name: &str,
        mut builder: Builder,
        keys: impl IntoIterator<Item = impl AsKey>,
    ) -> Index {
        keys.into_iter().for_each(|key| builder.insert(key).unwrap());
        builder.finish().unwrap();
        Index::open(self.path(name)).unwrap()
    }

    /// Prepares to run a script under `bash -e -o pipefail`, so that it ends with the status of the
    /// first command that fails. Bash still ignores the status of a process substitution, of a
    /// background job, and of the left side of a `&&` that is not the script's last command.
    pub fn command(&self, script: &str) -> Command {
        let binary_dir = Path::new(env!("CARGO_BIN_EXE_sortedfind")).parent().unwrap();
        let path = format!("{}:{}", binary_dir.display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("bash");
        command
            .args(["-e", "-o", "pipefail", "-c", script])
            .current_dir(self.0.path())
            .env("PATH", path)
            .env("LC_ALL", "C");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Runs a script. If the program suggests a command on a `try:` line, this also checks that the
    /// suggested command works.
    pub fn run(&self, script: &str) -> Outcome {
        let outcome = Outcome::from_output(script, self.command(script).output().unwrap());
        if !outcome.suggestions().is_empty() {
            self.check_suggestions(&outcome);
        }
        outcome
    }

    /// Reruns a script in a copy of the directory, with a wrapper around `sortedfind` that runs
    /// each suggested command as soon as it is printed. Fails unless every suggestion worked.
    fn check_suggestions(&self, outcome: &Outcome) {
        let replay =
            Self::with_setup(&format!("cp -a '{}' copy; : > worked", self.0.path().display()));
        let wrapper = include_str!("run_suggestions.sh");
        let script = format!("WORKED=$PWD/worked; cd copy\n{wrapper}\n{}", outcome.script);
        let replayed = Outcome::from_output(&script, replay.command(&script).output().unwrap());
        let worked = String::from_utf8(replay.read("worked")).unwrap();
        for line in outcome.suggestions() {
            assert!(worked.lines().any(|done| done == line), "{line}\n{}", replayed.err);
        }
    }

    /// Runs a script with a terminal as its standard input and standard error. The terminal is read
    /// only after the script ends, so a script that fills the terminal's buffer would block.
    pub fn run_on_terminal(&self, script: &str) -> Outcome {
        let controller = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
        grantpt(&controller).unwrap();
        unlockpt(&controller).unwrap();
        let name = ptsname(&controller, Vec::new()).unwrap();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let terminal = || rustix::fs::open(&name, flags, Mode::empty()).unwrap();
        let mut output =
            self.command(script).stdin(terminal()).stderr(terminal()).output().unwrap();
        // Once the other side is closed, Linux returns the remaining output and then an error.
        let _ = File::from(controller).read_to_end(&mut output.stderr);
        Outcome::from_output(script, output)
    }
}

/// Runs a script in a new, empty directory.
pub fn run(script: &str) -> Outcome {
    TestDir::new().run(script)
}

/// Returns a directory with the index `k.bin` of the numbers 1 to 5.
pub fn with_five_keys() -> TestDir {
    TestDir::with_setup("seq 5 | sortedfind build - k.bin")
}

impl Outcome {
    /// Collects the output of a finished script, and fails the test if the program panicked.
    pub fn from_output(script: &str, output: std::process::Output) -> Self {
        let [out, err] = [output.stdout, output.stderr]
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        assert!(!err.contains("panicked"), "{script}\n{err}");
        Self { script: script.to_owned(), status: output.status.code().unwrap_or(-1), out, err }
    }

    /// Asserts the exit status.
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}\n{}", self.script, self.err);
        self
    }

    /// Asserts the whole of standard output, whatever the exit status.
    #[track_caller]
    pub fn stdout_is(self, out: &str) -> Self {
        assert_eq!(self.out, out, "{}\n{}", self.script, self.err);
        self
    }

    /// Asserts that the script succeeded and printed exactly `out`.
    #[track_caller]
    pub fn prints(self, out: &str) -> Self {
        self.exits(0).stdout_is(out)
    }

    /// Asserts that standard error contains each of `texts`.
    #[track_caller]
    pub fn stderr_contains(self, texts: &[&str]) -> Self {
        for text in texts {
            assert!(self.err.contains(text), "{}\nno {text:?} in: {}", self.script, self.err);
        }
        self
    }

    /// Asserts that standard error does not contain `text`.
    #[track_caller]
    pub fn stderr_omits(self, text: &str) -> Self {
        assert!(!self.err.contains(text), "{}\n{text:?} in: {}", self.script, self.err);
        self
    }

    /// Asserts exit status 2, empty standard output, and an error message with each of `texts`.
    #[track_caller]
    pub fn fails(self, texts: &[&str]) -> Self {
        self.exits(2).stdout_is("").stderr_contains(texts)
    }

    /// Returns the commands that the program suggested on `try:` lines.
    pub fn suggestions(&self) -> Vec<&str> {
        self.err.lines().filter_map(|line| line.strip_prefix("  try: ")).collect()
    }

    /// Asserts that the first suggested command contains `text`.
    #[track_caller]
    pub fn suggests(self, text: &str) -> Self {
        let is_first = self.suggestions().first().is_some_and(|line| line.contains(text));
        assert!(is_first, "{}\nno {text:?} first in: {}", self.script, self.err);
        self
    }

    /// Parses standard output as one JSON value.
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.out).unwrap()
    }

    /// Parses the report of `--stats=json`, which is the last line of standard error.
    pub fn stats(&self) -> serde_json::Value {
        serde_json::from_str(self.err.lines().last().unwrap()).unwrap()
    }
}

/// Reports that the current test cannot make one of its checks in this environment. The report
/// goes straight to standard error, because `eprintln!` is hidden when a test passes.
pub fn report_skipped(reason: &str) {
    let thread = std::thread::current();
    let report = format!("SKIPPED in {}: {reason}\n", thread.name().unwrap_or("a test"));
    std::io::stderr().write_all(report.as_bytes()).unwrap();
}

/// Polls until `condition` is true, and fails the test if that takes more than a minute.
#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        assert!(Instant::now() < deadline, "timed out");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Returns a proptest configuration with a fixed seed, so that every run tests the same cases.
pub fn seeded_config(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Returns sorted keys whose gaps follow a Pareto distribution. They form clusters, which makes
/// interpolation a poor estimate of a key's position.
pub fn bursty_keys(count: usize, seed: u64) -> Vec<u64> {
    let (mut rng, mut key) = (fastrand::Rng::with_seed(seed), 1 << 32);
    let next = |_| {
        key += (1.0 - rng.f64()).powf(-1.0 / 0.7).min(1e12) as u64;
        key
    };
    (0..count).map(next).collect()
}

/// Returns sorted keys from a uniform distribution.
pub fn random_keys(count: usize, seed: u64) -> Vec<u64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut keys: Vec<u64> = (0..count).map(|_| rng.u64(..)).collect();
    keys.sort_unstable();
    keys
}

/// Formats a number as a text key of `width` bytes that sorts in numeric order. Few wide keys fit
/// on a page, so a small set of them is enough for a deep guide (the tree that leads to a key's
/// page).
pub fn padded_key(number: u64, width: usize) -> String {
    format!("{number:/>width$}")
}

/// Joins items into one string, with a newline after each.
pub fn lines(keys: impl IntoIterator<Item = impl ToString>) -> String {
    keys.into_iter().map(|key| key.to_string() + "\n").collect()
}

/// Encodes text as UTF-16. `unit` chooses the byte order.
pub fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Builds an index from `list` with `flags`, and prints its keys and any values with `range`.
pub fn build_and_dump(list: impl AsRef<[u8]>, flags: &str) -> Outcome {
    let dir = TestDir::new();
    dir.write("list", list);
    let value = if flags.contains("--value") { "--value" } else { "" };
    dir.run(&format!("sortedfind build {flags} list k && sortedfind range {value} k"))
}

/// Builds an index from `list` with `build_flags`, and runs `query` with `flags` on `stream`.
pub fn build_and_query(
    (list, build_flags): (&str, &str),
    stream: impl AsRef<[u8]>,
    flags: &str,
) -> Outcome {
    let dir = TestDir::new();
    dir.write("list", list);
    dir.write("stream", stream);
    dir.run(&format!("sortedfind build {build_flags} list k")).exits(0);
    dir.run(&format!("sortedfind query {flags} k < stream"))
}

/// Recomputes the checksum of every page, and the digest in the header, so that an edited index
/// passes those checks. The index must use the layout with sections that `sortedfind.5` describes.
pub fn recompute_checksums(file: &mut [u8]) {
    const BODY: usize = PAGE - 4;
    let write_checksum = |page: &mut [u8; PAGE], suffix: &[u8]| {
        let checksum = crc32c::crc32c_append(crc32c::crc32c(&page[..BODY]), suffix);
        page[BODY..].copy_from_slice(&checksum.to_be_bytes());
    };
    let (header, pages) = file.as_chunks_mut::<PAGE>().0.split_first_mut().unwrap();
    header[32..36].fill(0);
    let bodies = pages.iter().chain([&*header]).map(|page| crc32c::crc32c(&page[..BODY]));
    let digest = crc32c::crc32c(&Vec::from_iter(bodies.flat_map(u32::to_be_bytes))).to_be_bytes();
    for (number, page) in (1u64..).zip(pages) {
        write_checksum(page, &[&number.to_be_bytes()[..], &[0; 4], &digest, &[0; 3]].concat());
    }
    header[32..36].copy_from_slice(&digest);
    write_checksum(header, &[0; 19]);
}
