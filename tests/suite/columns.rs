//! Tables: delimiters, quoting and headers, for `build` and `query` alike.

use crate::harness::{Folder, Outcome};

fn with_table(table: &str, script: &str) -> Outcome {
    let dir = Folder::new();
    dir.write("table", table);
    dir.run(script)
}

fn keys(table: &str, flags: &str) -> Outcome {
    with_table(table, &format!("sortedfind build {flags} table k.bin && sortedfind range k.bin"))
}

fn filter(table: &str, flags: &str) -> Outcome {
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
            keys(&table, field).prints("1\n2\n");
            filter(&table, field).prints(&table);
        }
        keys(&table, "").fails(&["--field", "2 `Id`"]);
    }
}

#[test]
fn delimiters_inside_values_do_not_mislead() {
    keys("2001:db8::2\n2001:db8::1\n", "-k 1").prints("2001:db8::1\n2001:db8::2\n");
    keys("2001:db8::2 up\n2001:db8::1 down\n", "-k 1").prints("2001:db8::1\n2001:db8::2\n");
    keys("2;1,5\n1;2,5\n", "-k 1").prints("1\n2\n");
    keys("id,tags\n2,a;b\n1,c;d\n", "-k 1").prints("1\n2\n");
    keys("New York,x\nSan Jose,y\n", "-k 1").prints("New York\nSan Jose\n");
    keys("1.2.3.4 - [1/Jan:00:01] \"GET /\" \"a, b; c\"\n", "-k 1").prints("1.2.3.4\n");
    keys("id,class\n2\tx\n1\ty\n", "-k id").prints("1\n2\n");
    keys("# ip\tcount\n1.2.3.4\t7\n", "-k ip").prints("1.2.3.4\n");
    keys("The id list\nid\n2\n1\n", "-k id").prints("1\n2\n");
}

#[test]
fn an_ambiguous_table_is_refused_with_the_cause() {
    keys("1,5;2,5\n3,5;4,5\n", "-k 1").fails(&["decimal comma"]);
    keys("1,a;b\n3,c;d\n", "-k 1").fails(&["--delimiter"]);
    keys("1,2\n3,4\n", "").fails(&["--field"]);
    keys("12 Main St,x\n14 Main St,y\n", "-k 1").fails(&["--delimiter"]);
    keys("12 Main St,x\n", "-k 1 -d ,").prints("12 Main St\n");
    keys("id,id\n1,2\n", "-k id").fails(&["2 columns", "number"]);
    keys("a,b\n1,2\n", "-k id").fails(&["no column is named `id`", "2 `b`"]);
    keys("1,2\n3,4\n", "-k 3").fails(&["line 1", "no field 3"]);
    keys("n,id\n1,5,7\n2,8\n", "-k id").fails(&["line 2", "more fields"]);
    keys("n,id\na,1\nb,\nc,2\n", "-k id").fails(&["line 3", "empty"]);
    keys("1,2\n", "-k 0").fails(&["from 1"]);
}

#[test]
fn quoted_fields_may_hold_anything() {
    let table = "\"na,me\",id\r\n\"a \"\"b\"\",\r\n9,9\",\"2\"\r\n,\r\nc,9\r\n\"\",1";
    keys(table, "-k id").prints("1\n2\n9\n");
    filter(table, "-k id").prints("\"na,me\",id\r\n\"a \"\"b\"\",\r\n9,9\",\"2\"\r\n\"\",1\n");
    filter(table, "-k id -vn").prints("1:\"na,me\",id\r\n5:c,9\r\n");
    filter(table, "-k id -c").prints("2\n");
    keys("w,n\n\"say \"\"hi\"\"\",1\n", "-k w").prints("say \"hi\"\n");
}

#[test]
fn quoted_line_breaks_hold_across_chunks() {
    let row = |id: u32| format!("\"{}\",{id}\n", "7,7\n".repeat(id as usize % 90));
    let table: String = (10..9000).map(row).collect();
    keys(&table, "-k 2 --threads 3").prints(&crate::harness::lines(10..9000));
}

#[test]
fn a_stray_quote_swallows_no_row() {
    keys("1\t\"so it begins\n2\tx\n3\tsaid \"y\" twice\n", "-k 1").prints("1\n2\n3\n");
    keys("1,5\" nail\n2,6\" nail\n", "-k 1").prints("1\n2\n");
    keys("1,a\n2,\"open\n3,c\n", "-k 1").fails(&["line 2", "never closed"]);
}

#[test]
fn a_stray_quote_among_tabs_is_harmless_at_any_length() {
    let table = format!("1\t\"a\n{}3\tc\"\n", format!("2\t{}\n", "b".repeat(997)).repeat(18_000));
    keys(&table, "-k 1").prints("1\n2\n3\n");
    filter(&table, "-c -k 1").prints("18002\n");
}

#[test]
fn a_header_is_passed_through_and_never_selected() {
    filter("name,id\nann,9\n", "-k id").exits(1).stdout_is("name,id\n");
    filter("name,id\n", "-k id").exits(1).stdout_is("name,id\n");
    filter("Report\n\nname,id\nann,2\n", "-k 2")
        .prints("name,id\nann,2\n")
        .says(&["line 1", "line 3"]);
    filter("3\n2\n9\n", "--header -c").prints("1\n");
    filter("id\n2\n", "--no-header").prints("2\n").says(&["1 line"]);
    filter("name,id\nann,2\n", "-k id --rank").prints("2\t1\n");
}

#[test]
fn a_bad_first_row_is_not_a_second_header() {
    for bad in ["ann,n/a", "ann,", "ann,unknown"] {
        let table = format!("Report\nname,id\n{bad}\nbob,2\ncy,3\ndi,4\n");
        keys(&table, "-k 2").fails(&["line 3"]);
        filter(&table, "-k 2").prints("name,id\nbob,2\ncy,3\ndi,4\n");
    }
    keys("id\nNULL\n1\n2\n", "").fails(&["line 2"]);
    keys(",name\n0,ann\n1,bob\n", "-k 1").prints("0\n1\n");
}

#[test]
fn a_hashtag_does_not_make_a_row_a_comment() {
    keys("tag,id\n# note,9\n#rust,1\ngo,2\n", "-k id").prints("1\n2\n");
}

#[test]
fn a_table_of_nothing_but_tags_is_read() {
    keys("order,id\n#1001,2\n#1002,1\n", "-k id").prints("1\n2\n").says(&["u64"]);
    filter("order,id\n#1001,2\n#N/A,9\n", "-k id -v").prints("order,id\n#N/A,9\n");
    keys("#TYPE Process\n1,ann\n2,bob\n", "-k 2").prints("ann\nbob\n");
}

#[test]
fn a_text_column_that_could_be_cut_two_ways_is_refused() {
    keys("ann,admin|dev\nbob,ops|dev\n", "-k 1").fails(&["--delimiter"]);
    keys("ann GET /a (X11; Linux)\nbob GET /b (X11; BSD)\n", "-k 1").fails(&["--delimiter"]);
    keys("ann;a,b\nbob;c,d\n", "-k 1").prints("ann\nbob\n");
}

#[test]
fn quotes_that_may_join_rows_of_a_tsv_get_a_warning() {
    let table = "1\t\"hello\n2\tplain\n3\t6 ft 2\"\n4\tz\n";
    keys(table, "-q -k 1").prints("1\n4\n").says(&["warning", "line 1", "spans lines"]);
    filter(table, "-c -k 1").prints("2\n").says(&["spans lines"]);
    assert_eq!(filter("1\t\"two\nlines\"\n", "-c -k 1").prints("1\n").err, "");
}

#[test]
fn the_first_lines_of_a_log_are_no_header() {
    filter("Dec 1 a b\nDec 1 from 3\n", "-k 4").prints("Dec 1 from 3\n").says(&["1 line"]);
}

#[test]
fn a_drawn_table_is_read_down_to_its_footer() {
    let table = " id | email\n----+-------\n  2 | a@b.c\n  1 | d@e.f\n(2 rows)\n";
    keys(table, "-k email").prints("a@b.c\nd@e.f\n");
    keys(table, "-k id").prints("1\n2\n");
    keys(table, "-k 2").fails(&["line 2"]);
    filter(table, "-vc -k id").exits(1).stdout_is("0\n");
    keys(" name\n------\n ann\n(1 row)\n", "--header").prints("ann\n");
    let boxed = "+----+-----+\n| id | who |\n+----+-----+\n|  2 | ann |\n|  1 | bob |\n+----+-----+\n2 rows in set (0.00 sec)\n";
    keys(boxed, "-k id").prints("1\n2\n");
    keys(boxed, "-k who").prints("ann\nbob\n");
}
