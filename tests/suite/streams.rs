//! Tests of the standard streams: unusual states in which the command may inherit them, and the
//! state in which it leaves them for the next program.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::Stdio;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::harness::{lines, utf16, wait_until, with_five_keys};

#[test]
fn selected_lines_are_copied_and_not_reencoded() {
    let dir = with_five_keys();
    // Each of these sequences decodes to a character that the encoder writes differently, or cannot
    // write at all.
    for (label, sequence) in [
        ("euc-jp", &b"\x8f\xab\xb1"[..]),
        ("gbk", b"\x81\x30\x8a\x31"),
        ("big5", b"\x9d\xf2"),
        ("shift_jis", b"\xf0\x40\x87\x90"),
    ] {
        let row = |id: u32| [format!("{id},\"a\r\n").as_bytes(), sequence, b"\"\r\n"].concat();
        let header = [b"id,", sequence, b"\n"].concat();
        let table =
            |ids: Vec<u32>| [header.clone(), ids.into_iter().flat_map(row).collect()].concat();
        let ids = || (0..60_000).map(|number| number % 9);
        dir.write("all", table(ids().collect()));
        dir.write("kept", table(ids().filter(|id| (1..=5).contains(id)).collect()));
        dir.run(&format!("sortedfind query -k id --encoding {label} k.bin < all | cmp - kept"))
            .exits(0);
    }
}

#[test]
fn appending_the_output_to_the_input_is_rejected() {
    let dir = with_five_keys();
    for source in ["< in", "--input in"] {
        dir.run(&format!("seq 3 > in; sortedfind query k.bin {source} >> in"))
            .fails(&["also the output"]);
        dir.run(&format!("sortedfind query -c k.bin {source} >> in; cat in"))
            .prints("1\n2\n3\n3\n");
    }
    dir.run("sortedfind query k.bin < /dev/null > /dev/null").exits(1);
}

#[test]
fn max_count_leaves_the_rest_of_a_file_for_the_next_reader() {
    let dir = with_five_keys();
    let head = format!("id,é\n{}2,é\n3,é\r\n", "9,é\n".repeat(100_000));
    type Encode = fn(&str) -> Vec<u8>;
    let forms: [(&str, Encode, &[u8]); 4] = [
        ("", |text| text.into(), b""),
        ("", |text| text.into(), b"\xef\xbb\xbf"),
        ("", |text| utf16(&text.replace('é', "é🦀"), u16::to_le_bytes), b"\xff\xfe"),
        ("--encoding latin1", |text| text.chars().map(|c| c as u8).collect(), b""),
    ];
    for (flag, encode, bom) in forms {
        dir.write("rest", encode("7,é\n4,é\n"));
        dir.write("all", [b"read first\n", bom, &encode(&head), &dir.read("rest")].concat());
        let script =
            format!("{{ read; sortedfind query {flag} -ck id -m 2 k.bin; cmp - rest; }} < all");
        dir.run(&script).prints("2\n");
    }
    dir.run("seq 9 > all; { sortedfind query -m 6 k.bin; cat; } < all").prints(&lines(1..=5));
}

#[test]
fn a_closed_output_pipe_does_not_turn_no_match_into_success() {
    let dir = with_five_keys();
    for command in [
        "query -c k.bin 9",
        "query -k id k.bin <<< $'id\\n9'",
        "range -c --from 9 k.bin",
        "explain k.bin 9",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let status = dir.command(&format!("sortedfind {command}")).stdout(writer).status();
        assert_eq!(status.unwrap().code(), Some(1), "{command}");
    }
}

#[test]
fn a_full_non_blocking_output_is_waited_for() {
    let (dir, (mut reader, writer)) = (with_five_keys(), std::io::pipe().unwrap());
    rustix::fs::fcntl_setfl(&writer, rustix::fs::OFlags::NONBLOCK).unwrap();
    let script = "head -n 900000 <(yes 3) | sortedfind query k.bin";
    let mut child = dir.command(script).stdout(writer.try_clone().unwrap()).spawn().unwrap();
    // Nothing is read until the pipe is full, and the command has had time to try another write.
    wait_until(|| {
        let mut writable = [PollFd::new(&writer, PollFlags::OUT)];
        poll(&mut writable, Some(&Timespec::default())) == Ok(0)
    });
    std::thread::sleep(std::time::Duration::from_millis(50));
    drop(writer);
    assert_eq!(reader.read_to_end(&mut Vec::new()).unwrap(), 1_800_000);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_row_that_waits_for_a_closing_quote_is_reported_once() {
    let dir = with_five_keys();
    let mut child =
        dir.command("sortedfind query -k 1 k.bin").stdin(Stdio::piped()).spawn().unwrap();
    let (mut input, mut stderr) =
        (child.stdin.take().unwrap(), BufReader::new(child.stderr.take().unwrap()));
    input.write_all(b"1\ta\n2\t\"b\n3\tc\n").unwrap();
    let mut note = String::new();
    stderr.read_line(&mut note).unwrap();
    assert!(note.contains("line 2") && note.contains("closing quote"), "{note}");
    // The command reports a stall after 500 ms, so this is long enough for it to repeat the note.
    std::thread::sleep(std::time::Duration::from_millis(700));
    drop(input);
    assert_eq!(stderr.read_line(&mut note).unwrap(), 0);
    assert_eq!(child.wait_with_output().unwrap().stdout, b"1\ta\n2\t\"b\n3\tc\n");
}
