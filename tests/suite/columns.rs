//! Tests of tabular input to `build` and `query`: delimiters, quoting and headers.

use crate::harness::{Outcome, TestDir, build_and_dump};

/// Runs a script in a directory where the file `table` contains the given text.
fn with_table(table: &str, script: &str) -> Outcome {
    let dir = TestDir::new();
    dir.write("table", table);
    dir.run(script)
}

/// Builds an index from a table, and prints its keys.
fn build_from(table: &str, flags: &str) -> Outcome {
    with_table(table, &format!("sortedfind build {flags} table k.bin && sortedfind range k.bin"))
}

/// Queries an index of the numbers 1 to 5 with the rows of a table.
fn query_table(table: &str, flags: &str) -> Outcome {
    with_table(
        table,
        &format!("seq 5 | sortedfind build -q - k.bin; sortedfind query {flags} k.bin < table"),
    )
}

#[test]
fn every_delimiter_is_detected() {
    for delimiter in ["\t", ",", ";", "|", ":", "   ", ", ", " | "] {
        let table = "name,Id,n\nann,2,x\nbob,1,y\n".replace(',', delimiter);
        for field in ["-k 2", "-k id", "--field ID"] {
            build_from(&table, field).prints("1\n2\n");
            query_table(&table, field).prints(&table);
        }
        build_from(&table, "").fails(&["--field", "2 `Id`"]);
    }
}

#[test]
fn delimiter_characters_inside_values_do_not_mislead_detection() {
    build_from("2001:db8::2\n2001:db8::1\n", "-k 1").prints("2001:db8::1\n2001:db8::2\n");
    build_from("2001:db8::2 up\n2001:db8::1 down\n", "-k 1").prints("2001:db8::1\n2001:db8::2\n");
    build_from("2;1,5\n1;2,5\n", "-k 1").prints("1\n2\n");
    build_from("id,tags\n2,a;b\n1,c;d\n", "-k 1").prints("1\n2\n");
    build_from("New York,x\nSan Jose,y\n", "-k 1").prints("New York\nSan Jose\n");
    build_from("1.2.3.4 - [1/Jan:00:01] \"GET /\" \"a, b; c\"\n", "-k 1").prints("1.2.3.4\n");
    build_from("id,class\n2\tx\n1\ty\n", "-k id").prints("1\n2\n");
    build_from("# ip\tcount\n1.2.3.4\t7\n", "-k ip").prints("1.2.3.4\n");
    build_from("The id list\nid\n2\n1\n", "-k id").prints("1\n2\n");
}

#[test]
fn an_ambiguous_table_is_rejected_with_the_reason() {
    build_from("1,5;2,5\n3,5;4,5\n", "-k 1").fails(&["decimal comma"]);
    build_from("1,a;b\n3,c;d\n", "-k 1").fails(&["--delimiter"]);
    build_from("1,2\n3,4\n", "").fails(&["--field"]);
    build_from("12 Main St,x\n14 Main St,y\n", "-k 1").fails(&["--delimiter"]);
    build_from("12 Main St,x\n", "-k 1 -d ,").prints("12 Main St\n");
    build_from("id,id\n1,2\n", "-k id").fails(&["2 columns", "number"]);
    build_from("a,b\n1,2\n", "-k id").fails(&["no column is named `id`", "2 `b`"]);
    build_from("1,2\n3,4\n", "-k 3").fails(&["line 1", "no field 3"]);
    build_from("n,id\n1,5,7\n2,8\n", "-k id").fails(&["line 2", "more fields"]);
    build_from("n,id\na,1\nb,\nc,2\n", "-k id").fails(&["line 3", "empty"]);
    build_from("1,2\n", "-k 0").fails(&["starting at 1"]);
}

#[test]
fn quoted_fields_may_contain_delimiters_quotes_and_line_breaks() {
    let table = "\"na,me\",id\r\n\"a \"\"b\"\",\r\n9,9\",\"2\"\r\n,\r\nc,9\r\n\"\",1";
    build_from(table, "-k id").prints("1\n2\n9\n");
    query_table(table, "-k id").prints("\"na,me\",id\r\n\"a \"\"b\"\",\r\n9,9\",\"2\"\r\n\"\",1\n");
    query_table(table, "-k id -vn").prints("1:\"na,me\",id\r\n5:c,9\r\n");
    query_table(table, "-k id -c").prints("2\n");
    build_from("w,n\n\"say \"\"hi\"\"\",1\n", "-k w").prints("say \"hi\"\n");
}

#[test]
fn a_quoted_line_break_does_not_split_a_row_at_a_chunk_boundary() {
    let row = |id: u32| format!("\"{}\",{id}\n", "7,7\n".repeat(id as usize % 90));
    let table: String = (10..9000).map(row).collect();
    build_from(&table, "-k 2 --threads 3").prints(&crate::harness::lines(10..9000));
}

#[test]
fn a_stray_quote_does_not_hide_later_rows() {
    build_from("1\t\"so it begins\n2\tx\n3\tsaid \"y\" twice\n", "-k 1").prints("1\n2\n3\n");
    build_from("1,5\" nail\n2,6\" nail\n", "-k 1").prints("1\n2\n");
    build_from("1,a\n2,\"open\n3,c\n", "-k 1").fails(&["line 2", "never closed"]);
}

#[test]
fn a_stray_quote_in_a_tsv_is_harmless_however_far_the_next_quote_is() {
    let table = format!("1\t\"a\n{}3\tc\"\n", format!("2\t{}\n", "b".repeat(997)).repeat(18_000));
    build_from(&table, "-k 1").prints("1\n2\n3\n");
    query_table(&table, "-c -k 1").prints("18002\n");
}

#[test]
fn a_header_is_passed_through_and_never_selected() {
    query_table("name,id\nann,9\n", "-k id").exits(1).stdout_is("name,id\n");
    query_table("name,id\n", "-k id").exits(1).stdout_is("name,id\n");
    query_table("Report\n\nname,id\nann,2\n", "-k 2")
        .prints("name,id\nann,2\n")
        .stderr_contains(&["line 1", "line 3"]);
    query_table("3\n2\n9\n", "--header -c").prints("1\n");
    query_table("id\n2\n", "--no-header").prints("2\n").stderr_contains(&["1 line"]);
    query_table("name,id\nann,2\n", "-k id --rank").prints("2\t1\n");
}

#[test]
fn an_invalid_first_row_is_not_skipped_as_a_second_header() {
    for bad in ["ann,n/a", "ann,", "ann,unknown"] {
        let table = format!("Report\nname,id\n{bad}\nbob,2\ncy,3\ndi,4\n");
        build_from(&table, "-k 2").fails(&["line 3"]);
        query_table(&table, "-k 2").prints("name,id\nbob,2\ncy,3\ndi,4\n");
    }
    build_from("id\nNULL\n1\n2\n", "").fails(&["line 2"]);
    build_from(",name\n0,ann\n1,bob\n", "-k 1").prints("0\n1\n");
}

#[test]
fn a_hashtag_does_not_make_a_row_a_comment() {
    build_from("tag,id\n# note,9\n#rust,1\ngo,2\n", "-k id").prints("1\n2\n");
}

#[test]
fn a_table_whose_rows_all_start_with_a_hash_is_not_read_as_comments() {
    build_from("order,id\n#1001,2\n#1002,1\n", "-k id").prints("1\n2\n").stderr_contains(&["u64"]);
    query_table("order,id\n#1001,2\n#N/A,9\n", "-k id -v").prints("order,id\n#N/A,9\n");
    build_from("#TYPE Process\n1,ann\n2,bob\n", "-k 2").prints("ann\nbob\n");
}

#[test]
fn a_text_table_with_two_possible_delimiters_is_rejected() {
    build_from("ann,admin|dev\nbob,ops|dev\n", "-k 1").fails(&["--delimiter"]);
    build_from("ann GET /a (X11; Linux)\nbob GET /b (X11; BSD)\n", "-k 1").fails(&["--delimiter"]);
    build_from("ann;a,b\nbob;c,d\n", "-k 1").prints("ann\nbob\n");
}

#[test]
fn quotes_that_may_join_rows_of_a_tsv_get_a_warning() {
    let table = "1\t\"hello\n2\tplain\n3\t6 ft 2\"\n4\tz\n";
    build_from(table, "-q -k 1").prints("1\n4\n").stderr_contains(&[
        "warning",
        "line 1",
        "spans several lines",
    ]);
    query_table(table, "-c -k 1").prints("2\n").stderr_contains(&["spans several lines"]);
    assert_eq!(query_table("1\t\"two\nlines\"\n", "-c -k 1").prints("1\n").err, "");
}

#[test]
fn the_first_line_of_a_log_is_not_mistaken_for_a_header() {
    query_table("Dec 1 a b\nDec 1 from 3\n", "-k 4")
        .prints("Dec 1 from 3\n")
        .stderr_contains(&["1 line"]);
}

#[test]
fn the_borders_and_footer_of_sql_client_output_are_not_read_as_rows() {
    let table = " id | email\n----+-------\n  2 | a@b.c\n  1 | d@e.f\n(2 rows)\n";
    build_from(table, "-k email").prints("a@b.c\nd@e.f\n");
    build_from(table, "-k id").prints("1\n2\n");
    build_from(table, "-k 2").fails(&["line 2"]);
    query_table(table, "-vc -k id").exits(1).stdout_is("0\n");
    build_from(" name\n------\n ann\n(1 row)\n", "--header").prints("ann\n");
    let boxed = "+----+-----+\n| id | who |\n+----+-----+\n|  2 | ann |\n|  1 | bob |\n+----+-----+\n2 rows in set (0.00 sec)\n";
    build_from(boxed, "-k id").prints("1\n2\n");
    build_from(boxed, "-k who").prints("ann\nbob\n");
}

#[test]
fn a_delimiter_inside_quotes_is_not_chosen() {
    for inner in [";", "|", "\t"] {
        let table = format!("\"a{inner}b\",1\n\"c{inner}d\",2\n");
        build_and_dump(&table, "--strict -k 2").prints("1\n2\n");
        build_and_dump(&table, "--strict -k 1").prints(&format!("a{inner}b\nc{inner}d\n"));
    }
}
