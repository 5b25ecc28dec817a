//! Tests of how a build or merge replaces an existing index: locking between writers, file
//! permissions, and outputs that are rejected before any work is done.

use std::cell::Cell;
use std::fs::{self, File};
use std::process::Stdio;

use rustix::fs::{FlockOperation, fcntl_lock, flock};
use sortedfind::{BuildOptions, Builder, Draft, Index, KeyType, Operation, merge};

use crate::harness::{Outcome, TestDir, lines, report_skipped, run};
#[cfg(target_os = "linux")]
use crate::stopped_process::StoppedProcess;

#[test]
fn concurrent_merges_into_one_index_lose_no_keys() {
    let dir =
        TestDir::with_setup("seq 100 400000 | sortedfind build - all.bin; ln -s all.bin link");
    let script = "for n in 1 2 3 4 5 6; do echo $n | sortedfind build - $n; done
        for n in 1 2 3; do
            sortedfind merge all.bin $n all.bin || echo failed &
            sortedfind merge $((n + 3)) ./all.bin link || echo failed &
        done
        wait; rm ?; sortedfind range all.bin --to 99";
    dir.run(script).prints(&lines(1..=6));
    assert_eq!(dir.file_names(), ["all.bin", "link"]);
}

#[test]
fn concurrent_merges_through_the_library_lose_no_keys() {
    let dir = TestDir::new();
    let (path, options) = (dir.path("all"), BuildOptions::default());
    let old = dir.build("all", KeyType::U64, 100..50_000);
    std::thread::scope(|scope| {
        for key in 0..4 {
            let (new, old, path, options) =
                (dir.build(&key.to_string(), KeyType::U64, [key]), &old, &path, &options);
            scope.spawn(move || merge(Operation::Union, [old, &new], path, options).unwrap());
        }
    });
    assert_eq!(Index::open(&path).unwrap().len(), 49_904);
    // An outdated index is read as it is if the current one is also an input, or if it is the only
    // input. In both cases the caller must have meant the old version.
    let new = dir.build("all", KeyType::U64, [7]);
    assert_eq!(merge(Operation::Union, [&old, &new], &path, &options).unwrap(), 49_901);
    assert_eq!(merge(Operation::Union, [&old], &path, &options).unwrap(), 49_900);
    // Passing the outdated index twice does not count, so the current one is read instead.
    dir.build("all", KeyType::U64, [8]);
    let one = dir.build("one", KeyType::U64, [1]);
    assert_eq!(merge(Operation::Union, [&old, &old, &one], &path, &options).unwrap(), 2);
}

#[test]
#[cfg(target_os = "linux")]
fn a_stopped_writer_blocks_no_reader_and_a_killed_one_blocks_no_writer() {
    let dir =
        TestDir::with_setup("seq 500000 | sortedfind build - old; echo 0 | sortedfind build - new");
    let old = dir.read("old");
    let script = "cp old all; exec sortedfind merge all new all";
    let writer =
        StoppedProcess::when(&dir, script, |writer| writer.holds_lock() && dir.read("all") == old);
    dir.run("timeout 60 sortedfind query all 0 5").prints("5\n");
    // The portable lock is only waited for briefly, so there a second writer may go ahead.
    if crate::harness::IS_LINUX {
        const TIMED_OUT: i32 = 124;
        dir.run("timeout 0.5 sortedfind merge all new all").exits(TIMED_OUT);
    }
    writer.kill(rustix::process::Signal::KILL);
    dir.run("timeout 60 sortedfind merge all new all; sortedfind query all 0").prints("0\n");
}

#[test]
fn a_merge_run_under_flock_does_not_deadlock() {
    run("seq 3 | sortedfind build - a; timeout 60 flock a sortedfind merge a a a").exits(0);
}

#[test]
fn concurrent_merges_lose_no_keys_while_another_program_holds_a_lock() {
    let dir = TestDir::with_setup("for n in 1 2 3; do echo $n | sortedfind build - $n; done");
    let merges = "for n in 1 2 3; do timeout 60 sortedfind merge all $n all || echo failed & done
        wait; sortedfind range all --to 99";
    let locks: [fn(&File, FlockOperation) -> rustix::io::Result<()>; 2] =
        [|file, kind| fcntl_lock(file, kind), |file, kind| flock(file, kind)];
    for lock in locks {
        for kind in [FlockOperation::LockShared, FlockOperation::LockExclusive] {
            dir.run("seq 100 900000 | sortedfind build - all").exits(0);
            let file = File::options().read(true).write(true).open(dir.path("all")).unwrap();
            lock(&file, kind).unwrap();
            dir.run(merges).prints("1\n2\n3\n");
            assert_eq!(dir.file_names(), ["1", "2", "3", "all"]);
        }
    }
}

/// A plain rename ignores the lock, as any writer does on a file system where locking fails.
#[test]
fn a_merge_restarts_if_its_input_is_replaced_without_the_lock() {
    for is_from_draft in [true, false] {
        let dir = TestDir::new();
        let path = dir.path("all");
        let old = dir.build("all", KeyType::U64, [1]);
        let new = dir.build("new", KeyType::U64, [2]);
        dir.build("other", KeyType::U64, [3]);
        let mut draft = Draft::new(&path, &BuildOptions::default()).unwrap();
        let old = if is_from_draft { draft.open(&path).unwrap() } else { old };
        let is_replaced = Cell::new(false);
        let replace_once = |_| {
            if !is_replaced.replace(true) {
                fs::rename(dir.path("other"), &path).unwrap();
            }
        };
        draft.merge(Operation::Union, [&old, &new], replace_once).unwrap();
        dir.run("sortedfind range all").prints("2\n3\n");
        assert_eq!(dir.file_names(), ["all", "new"]);
    }
}

#[test]
fn a_merge_whose_input_keeps_being_replaced_fails_and_changes_nothing() {
    let dir = TestDir::new();
    let path = dir.path("all");
    let old = dir.build("all", KeyType::U64, [1]);
    let new = dir.build("new", KeyType::U64, [2]);
    let replace = |_| {
        fs::copy(&path, dir.path("copy")).unwrap();
        fs::rename(dir.path("copy"), &path).unwrap();
    };
    let draft = Draft::new(&path, &BuildOptions::default()).unwrap();
    let error = draft.merge(Operation::Union, [&old, &new], replace).unwrap_err();
    assert!(error.to_string().contains("kept replacing"), "{error}");
    dir.run("sortedfind range all").prints("1\n");
}

/// Returns the hidden name that a new index has just before it is renamed to `output`.
fn staging_name(output: &str) -> String {
    format!(".sortedfind-{:08x}", crc32c::crc32c(output.as_bytes()))
}

#[test]
fn a_staging_file_left_by_a_killed_writer_does_not_block_a_merge() {
    let dir =
        TestDir::with_setup("echo 1 | sortedfind build - all; echo 2 | sortedfind build - new");
    let merge = "timeout 60 sortedfind merge all new all && sortedfind range all";
    let staged = staging_name("all");
    dir.run(&format!("cp new {staged}; {merge}")).prints("1\n2\n");
    assert_eq!(dir.file_names(), ["all", "new"]);
    // A directory stands in for another user's file, because the merge cannot unlink either.
    dir.run(&format!("mkdir {staged}; echo 3 | sortedfind build - new; {merge}"))
        .prints("1\n2\n3\n");
    assert_eq!(dir.file_names(), [&staged, "all", "new"]);
}

#[test]
fn permissions_come_from_the_umask_or_from_the_old_index() {
    let build = "seq 5 | sortedfind build - k.bin; ls -l k.bin | cut -c -10";
    run(&format!("umask 022; {build}; chmod 600 k.bin; {build}"))
        .prints("-rw-r--r--\n-rw-------\n");
}

#[test]
fn a_mode_set_during_the_build_is_kept() {
    // This is more than a pipe can buffer, so the build has started by the time `seq` ends.
    run("umask 022; seq 5 | sortedfind build - k; (seq 400000; chmod 600 k) | sortedfind build - k; ls -l k | cut -c -10")
        .prints("-rw-------\n");
}

#[test]
#[cfg(all(target_os = "linux", not(sortedfind_portable)))]
fn an_access_control_list_is_kept_and_a_default_one_is_not_inherited() {
    use rustix::fs::{XattrFlags, getxattr, setxattr};
    // The owner may read and write, user 4242 may read, and nobody else has access.
    let entries = [(1u16, 6u16, !0u32), (2, 4, 4242), (4, 0, !0), (16, 4, !0), (32, 0, !0)];
    let entries = entries.map(|(tag, permissions, id)| {
        [&tag.to_le_bytes()[..], &permissions.to_le_bytes(), &id.to_le_bytes()].concat()
    });
    let acl = [&[2, 0, 0, 0], &entries.concat()[..]].concat();
    let dir = TestDir::with_setup("mkdir d; seq 3 | sortedfind build - k; cp k d/k; chmod 640 d/k");
    for (name, kind) in [("k", "system.posix_acl_access"), ("d", "system.posix_acl_default")] {
        setxattr(dir.path(name), kind, &acl, XattrFlags::empty())
            .expect("the file system has ACLs");
    }
    dir.run("seq 4 | sortedfind build - k && sortedfind merge k d/k").exits(0);
    let acl_of = |name| {
        let mut bytes = [0; 99];
        getxattr(dir.path(name), "system.posix_acl_access", &mut bytes)
            .map(|length| bytes[..length].to_vec())
            .ok()
    };
    assert_eq!([acl_of("k"), acl_of("d/k")], [Some(acl), None]);
}

/// Runs a script whose standard input never ends, so a build can only exit by failing before it
/// reads its input.
fn run_with_open_stdin(dir: &TestDir, script: &str) -> Outcome {
    let mut child = dir.command(script).stdin(Stdio::piped()).spawn().unwrap();
    let _still_open = child.stdin.take();
    Outcome::from_output(script, child.wait_with_output().unwrap())
}

#[test]
fn an_unwritable_output_is_rejected_before_the_input_is_read() {
    let dir = TestDir::with_setup("ln -s new/ link");
    for output in ["new/", "new/.", "link", "new/k", &"k".repeat(300)] {
        run_with_open_stdin(&dir, &format!("timeout 60 sortedfind build - {output}"))
            .fails(&[output]);
    }
    if cfg!(target_os = "linux") {
        run_with_open_stdin(
            &dir,
            "exec 3> gone; rm gone; timeout 60 sortedfind build - /dev/stdout >&3",
        )
        .fails(&["deleted"]);
    }
    assert_eq!(dir.file_names(), ["link"]);
    dir.run("seq 3 | sortedfind build - /dev/stdout > k; sortedfind range -c k").prints("3\n");
}

/// The checks for other users' files must not refuse the ordinary use of a directory like `/tmp`.
#[test]
fn own_files_and_links_in_a_sticky_directory_are_replaced() {
    let dir = TestDir::with_setup("mkdir -m 1777 shared; ln -s k shared/link");
    for (key, output) in [(1, "shared/k"), (2, "shared/k"), (3, "shared/link")] {
        dir.run(&format!("echo {key} | sortedfind build - {output}; sortedfind range shared/k"))
            .prints(&format!("{key}\n"));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn another_users_file_in_a_sticky_directory_is_rejected_before_the_input_is_read() {
    if !rustix::process::geteuid().is_root() {
        report_skipped("only root can run the command as a second user");
        return;
    }
    // The second user may have no access to the build directory, so the program is copied out.
    let script =
        "d=$(mktemp -d); trap 'rm -r $d' EXIT; chmod 1777 $d; cp $(which sortedfind) $d; cd $d
        seq 3 | sortedfind build - k; chmod 666 k
        timeout 60 setpriv --reuid 4242 --regid 4242 --clear-groups ./sortedfind build - k";
    run_with_open_stdin(&TestDir::new(), script).fails(&["another user's"]);
}

#[test]
fn another_users_link_in_a_shared_directory_is_not_followed() {
    if !rustix::process::geteuid().is_root() {
        report_skipped("only root can create a link that belongs to another user");
        return;
    }
    let dir = TestDir::with_setup(
        "echo 1 | sortedfind build - old; mkdir -m 1777 shared; ln -s shared/to-old mine
        ln -s ../old shared/to-old; ln -s ../absent shared/dangling; chown -h 4242 shared/*",
    );
    for link in ["shared/to-old", "shared/dangling", "mine"] {
        for writer in ["build --force -", "merge old"] {
            dir.run(&format!("sortedfind {writer} {link}")).fails(&["another user's symbolic"]);
        }
    }
    // This is more than a pipe can buffer, so the build has started by the time `seq` ends.
    let plant = "ln -s ../old shared/late; chown -h 4242 shared/late";
    dir.run(&format!("(seq 400000; {plant}) | sortedfind build - shared/late"))
        .fails(&["another user's symbolic"]);
    dir.run("sortedfind range old").prints("1\n");
    assert_eq!(dir.file_names(), ["mine", "old", "shared"]);

    let harmless = [
        "chmod 777 shared",
        "chmod 1775 shared",
        "chmod 1777 shared; chown 4242 shared",
        "chown -h 0 shared/dangling",
    ];
    for change in harmless {
        let build = "echo 2 | sortedfind build - shared/dangling";
        dir.run(&format!("{change}; {build} && sortedfind range absent && rm absent"))
            .prints("2\n");
    }
}

/// The working directory is shared by all the tests in a process, so this test reruns itself in a
/// child process.
#[test]
fn a_builder_keeps_its_paths_when_the_program_changes_directory() {
    const NAME: &str = "replacing::a_builder_keeps_its_paths_when_the_program_changes_directory";
    if std::env::var_os("MAY_CHANGE_DIRECTORY").is_none() {
        let tests = std::env::current_exe().unwrap();
        let script = format!(
            "mkdir other spill; MAY_CHANGE_DIRECTORY=1 '{}' --exact {NAME} >&2 && ls other && sortedfind range -c k",
            tests.display()
        );
        run(&script).prints("300000\n");
        return;
    }
    let options = BuildOptions::default().memory(0).temp_dir("spill");
    let mut builder = Builder::with_options("k", KeyType::Text, &options).unwrap();
    std::env::set_current_dir("other").unwrap();
    (0..300_000).for_each(|key| builder.insert(format!("{key:x>99}")).unwrap());
    builder.finish().unwrap();
}

#[test]
#[cfg(target_os = "linux")]
fn an_index_under_a_lease_is_waited_for_and_not_an_error() {
    // The `fcntl` call is F_SETLEASE with F_WRLCK. The holder releases the lease by exiting,
    // shortly after the kernel signals that another process is opening the file.
    let script = r#"seq 3 | sortedfind build - k; mkfifo held
        perl -e 'open F, "+<k"; $SIG{IO} = sub { select undef, undef, undef, 0.2; exit }; fcntl F, 1024, 1 or die; open H, ">held"; close H; sleep 60' &
        timeout 60 cat held && sortedfind query k 2"#;
    run(script).prints("2\n");
}
