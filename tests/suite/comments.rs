//! Tests of comments, and of other lines in a list or table that are not plain data rows.

use crate::harness::{ONE_TO_FIVE, build_and_dump, build_and_query};

#[test]
fn a_list_of_numbers_drops_every_style_of_comment() {
    let list = "; made today\n!title\n7 # why\n// more\n  # indented\n8\t; ref 1\n9 #x\n10\n";
    build_and_dump(list, "")
        .prints("7\n8\n9\n10\n")
        .stderr_contains(&["u64", "4 comments"])
        .stderr_omits("warning");
    build_and_dump("a;1\n;2\n!x;3\n// note\n", "-k 2").prints("1\n2\n3\n");
    build_and_dump("1#2\n3\n4\n", "").fails(&["line 1"]);
}

/// Any line is a valid text key, so dropping a line on a guess could lose a key.
#[test]
fn a_text_list_keeps_lines_that_only_look_like_comments() {
    let list = "# mine\nann\nbob # why\nc#d\n";
    build_and_dump(list, "-q").prints("# mine\nann\nbob # why\nc#d\n").stderr_contains(&[
        "warning",
        "2 lines",
        "line 1",
        "--comments",
    ]);
    build_and_dump(format!("{}late ; one\n", "word\n".repeat(90_000)), "-q")
        .exits(0)
        .stderr_contains(&["line 90001", "as `late`"]);
    build_and_dump(list, "-t text").exits(0).stderr_omits("warning");
    build_and_dump(list, "--comments").prints("ann\nbob\nc#d\n").stderr_omits("warning");
    build_and_dump("#rust\n#go\n!bang\n", "").prints("!bang\n#go\n#rust\n").stderr_omits("warning");
    build_and_dump("!a\n!b\n;c\n12\n", "").exits(0).stderr_contains(&["4 text keys"]);
    build_and_dump("12 #4 Main\n14 #2 High\n", "-t text").prints("12 #4 Main\n14 #2 High\n");
}

#[test]
fn a_stream_drops_or_keeps_comments_on_request() {
    let stream = "1 # one\n; two\n# three\n9\n";
    build_and_query(ONE_TO_FIVE, stream, "").prints("1 # one\n").stderr_contains(&["line 2"]);
    build_and_query(ONE_TO_FIVE, stream, "-v").prints("; two\n9\n");
    build_and_query(ONE_TO_FIVE, stream, "-v --comments").prints("9\n").stderr_omits("warning");
    build_and_query(ONE_TO_FIVE, stream, "-n --comments --keep-comments")
        .prints("1:1 # one\n2:; two\n3:# three\n");
    build_and_query(ONE_TO_FIVE, stream, "-c --keep-comments").prints("1\n");
    let head = format!("{}#CHROM\tPOS\tID\n", "##contig=1\n".repeat(3000));
    build_and_query(
        ("rs1\n", ""),
        format!("{head}1\t5\trs1\n#\t\trs1\n1\t6\trs2\n"),
        "-k ID --keep-comments",
    )
    .prints(&format!("{head}1\t5\trs1\n#\t\trs1\n"));
}

#[test]
fn a_fields_comment_supplies_the_column_names() {
    let zeek = "#separator \\x09\n#fields\tts\thost\tn\n#types\ttime\tstring\tcount\n1.5\tann\t7\n#close\t2026\tx\n";
    build_and_dump(zeek, "-k host --value n").prints("ann\t7\n");
    build_and_dump(
        "#Version: 1.0\n#Fields: date c-ip status\n2026-01-01 192.0.2.1 200\n",
        "-k c-ip",
    )
    .prints("192.0.2.1\n");
    build_and_dump(zeek, "-k nope").fails(&["2 `host`"]);
    build_and_dump("#;id\n0;501\n", "-k id").prints("501\n");
}

#[test]
fn a_later_header_that_moves_the_key_column_is_an_error() {
    let log = |second: &str| format!("#Fields: day to from\n1 7 5\n#Fields: {second}\n2 5 7\n");
    build_and_dump(log("date to from"), "-k from").prints("5\n7\n");
    build_and_dump(log("day from to"), "-k from --skip-invalid")
        .fails(&["line 3", "second header"]);
    build_and_query(ONE_TO_FIVE, log("day from to"), "-k from")
        .exits(2)
        .stderr_contains(&["line 3", "second header"]);
}

#[test]
fn a_spreadsheet_error_value_is_not_mistaken_for_a_comment() {
    build_and_dump("#N/A\n1\n#REF!\n2\n", "-q")
        .prints("1\n2\n")
        .stderr_contains(&["warning", "2 lines", "line 1"]);
    build_and_dump("n,id\n#DIV/0!,4\nx,#VALUE!\ny,5\n", "-k id")
        .prints("4\n5\n")
        .stderr_contains(&["1 line"]);
    build_and_query(ONE_TO_FIVE, "id,n\n1,a\n#N/A,b\n", "-v -k id").prints("id,n\n#N/A,b\n");
}

#[test]
fn an_uncertain_delimiter_or_header_gets_a_warning() {
    build_and_dump("1:101:A 0.3\n2:5:G 0.1\n", "-q -k 1").prints("1\n2\n").stderr_contains(&[
        "warning",
        "`1`",
        "`1:101:A`",
        "-d space",
    ]);
    build_and_dump("c1:101 0.3\nc2:5 0.1\n", "-q -k 1")
        .prints("c1:101\nc2:5\n")
        .stderr_contains(&["warning", "`c1`", "-d :"]);
    build_and_dump("1:101:A 0.3\n", "-q -k 1 -d space").prints("1:101:A\n").stderr_omits("warning");
    build_and_dump("ann - [1/Jan:00:01] x\nbob - [1/Jan:00:02] y\n", "-k 1")
        .exits(0)
        .stderr_omits("warning");
    build_and_dump("admin\nroot\n1\n2\n3\n4\n", "-q")
        .exits(0)
        .stderr_contains(&["warning", "admin", "root"]);
    build_and_dump("uid\n1\n2\n", "-q").exits(0).stderr_omits("warning");
}

#[test]
fn several_fields_form_one_composite_key() {
    let list = ("chrom,pos\n1, 10\n11,\"0\"\n", "-k chrom -k 2");
    build_and_dump(list.0, list.1).prints("1\t10\n11\t0\n");
    build_and_query(list, "x;1;10\ny;1;0\nz;11;0\n", "-k 2 -k 3").prints("x;1;10\nz;11;0\n");
    build_and_dump("1,\n", "-k 1 -k 2").fails(&["line 1", "field is empty"]);
}

#[test]
fn no_quotes_makes_quotes_ordinary_characters() {
    build_and_query(ONE_TO_FIVE, "1\t\"open\n9\tx\n3\tshut\"\n", "--no-quotes -k 1")
        .prints("1\t\"open\n3\tshut\"\n");
    build_and_dump("\"a,1\n\"b,2\n", "-k 2 -d ,").fails(&["--no-quotes"]);
    build_and_dump("\"a,1\n\"b,2\n", "-k 2 --no-quotes").prints("1\n2\n");
}

#[test]
fn a_stream_keeps_a_row_whose_first_cell_looks_like_a_comment() {
    let table = "title,id\nhello,1\n# Intro,9\n# Setup,2\n# a note\n# title,id\n## Part,8\n";
    build_and_query(ONE_TO_FIVE, table, "--strict -k id").prints("title,id\nhello,1\n# Setup,2\n");
    build_and_query(ONE_TO_FIVE, table, "-vc -k 2").prints("2\n");
    build_and_query(ONE_TO_FIVE, table, "-k id --comments").prints("title,id\nhello,1\n");
    build_and_query(ONE_TO_FIVE, "a,b\n# Intro,2\n", "-k a -k b").prints("a,b\n# Intro,2\n");
    build_and_query(ONE_TO_FIVE, "x\t1\n#\t2\n", "-k 2").prints("x\t1\n#\t2\n");
}

#[test]
fn a_list_warns_about_a_comment_that_could_be_a_row() {
    for row in ["# Intro,4", "## Intro,4", " # Intro,-4"] {
        build_and_dump(format!("title,id\nhello,1\n{row}\nok,5\n"), "-q -k id")
            .prints("1\n5\n")
            .stderr_contains(&["warning", "line 3", "--no-comments"]);
    }
    build_and_dump("title,id\n; A,1\n// B,2\n", "-k id").suggests("--no-comments");
    let table = "title,id\nhello,1\n# Intro,4\n";
    build_and_dump(table, "--strict -k id --no-comments").prints("1\n4\n");
    build_and_dump(table, "--strict -k id --comments").prints("1\n");
    build_and_dump("# rank,domain\n1,a.test\n# Updated, daily\n", "--strict -t domain -k 2")
        .prints("a.test\n");
    build_and_dump("0.0.0.0 a.test\n# b.test\n0.0.0.0 c.test\n", "--strict -t domain -k 2")
        .prints("a.test\nc.test\n");
}

#[test]
fn no_comments_makes_every_line_a_row() {
    build_and_dump("# mine\nann # why\n", "--strict --no-comments").prints("# mine\nann # why\n");
    build_and_dump("# only\n", "--strict --no-comments").prints("# only\n");
    build_and_dump("1\n2\n# note\n3\n", "--no-comments").fails(&["line 3"]);
    build_and_dump("title,id\n# A,1\n# B,2\n", "--no-comments -k id")
        .prints("1\n2\n")
        .stderr_contains(&["u64"]);
    build_and_query(ONE_TO_FIVE, "1\n# note\n", "-v --no-comments").prints("# note\n");
    build_and_query(ONE_TO_FIVE, "1\n", "--no-comments --keep-comments").exits(2);
}

#[test]
fn a_row_of_punctuation_is_not_a_table_border() {
    build_and_dump("a|b\nx|y\n-|*\n(2 rows)\n", "-k b").prints("*\ny\n");
    build_and_dump("a|b\n2 rows in set|y\n", "-k b").prints("y\n");
}
