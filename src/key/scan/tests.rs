//! Tests of the scanner. It must agree with a reference implementation that applies the rules to
//! every word, and must find the keys that users expect.

use std::cmp::Reverse;
use std::ops::Range;

use super::rules::runs;
use crate::key::{Batch, Key, KeyType, Schema};
use crate::key_type::Pattern;

type Found = Vec<(Range<usize>, Key)>;

/// The reference implementation, which uses neither the prefilter nor the fast parser.
fn reference_scan(schema: Schema, text: &[u8]) -> Found {
    let everywhere: Vec<usize> = (0..text.len()).collect();
    let Some(unescaped) = super::unescape(schema.key_type, text, &everywhere) else {
        return reference_scan_unescaped(schema, text);
    };
    let mut found = reference_scan_unescaped(schema, &unescaped.text);
    for (span, _) in &mut found {
        *span = unescaped.original_offset(span.start)..unescaped.original_offset(span.end);
    }
    found
}

fn reference_scan_unescaped(schema: Schema, text: &[u8]) -> Found {
    let (mut found, patterns) = (Found::new(), schema.key_type.properties().patterns);
    let mut scan_word = |pattern: Pattern, word: Range<usize>| {
        pattern.find_candidates(schema, &text[word.clone()], &mut |part| {
            let span = word.start + part.start..word.start + part.end;
            if pattern == Pattern::Ipv4 && super::is_version(text, span.clone()) {
                return;
            }
            found.extend(schema.parse(&text[span.clone()]).map(|key| (span, key)));
        });
    };
    for &pattern in patterns {
        runs(text, |byte| pattern.word_bytes().contains(byte))
            .for_each(|word| scan_word(pattern, word));
    }
    let mut starts = Vec::new();
    super::escapes::find_starts(patterns, text, &mut starts);
    super::escapes::for_each_hidden_word(patterns, text, &starts, scan_word);
    found.sort_by_key(|(span, _)| (span.start, Reverse(span.end)));
    found.dedup();
    found
}

fn scanned(schema: Schema, text: &[u8]) -> Found {
    let (mut batch, mut spans) = (Batch::new(schema), Vec::new());
    batch.scan(text, &mut spans).unwrap();
    assert_eq!(batch.len(), spans.len());
    let spans = spans.iter().map(|span| span.start as usize..span.end as usize);
    spans.zip((0..).map_while(|index| batch.get(index))).collect()
}

fn hex(bytes: usize) -> Schema {
    Schema::from(KeyType::Hex).with_digest_bytes(bytes)
}

const MD5: &str = "d41d8cd98f00b204e9800998ecf8427e";
const UUID: &str = "123e4567-e89b-12d3-a456-426614174000";

#[test]
fn scanner_matches_the_reference_at_any_block_alignment() {
    let keys = format!(
        "192.0.2.1 1.2.3.4 010.200.255.000 2001:db8::1 ::ffff:c000:201 0:0:0:0:0:FFFF:1:2 1:2:3:4:5:6:1.2.3.4 \
         1111:2222:3333:4444:5555:6666:7777:8888 {MD5} {UUID} 00:00:5e:00:53:01 0000.5e00.53af 00005e0053af \
         ab-cd beef a.example Bücher.example 例 x.1a 18446744073709551615 7 0 ff com \
         Chrome/120.0.0.0 Edg%2F9.0.0.0 10.0.0.0 /8 %2D \\x2e \\x40 [.] \
         %25 %252F %25252f %2520 %252E %25C3%25BC \\ \\\\ \\n \\/ %5C \
         (3)www (4)evil(4)test(0) (2)ü[C00C](4)test (0) [C00C]"
    );
    let pieces: Vec<&str> = keys.split(' ').chain([" ", " ", " ", "\n", ".", ":", "-"]).collect();
    let dotless = Schema { has_dotless_name: true, ..KeyType::Domain.into() };
    let types = KeyType::ALL.iter().filter(|&&key_type| !key_type.properties().patterns.is_empty());
    let others = [hex(2), hex(6), hex(16), dotless, Schema::from(KeyType::Text).ignoring_case()];
    let mut rng = fastrand::Rng::with_seed(1);
    for schema in types.map(|&key_type| key_type.into()).chain(others) {
        let mut total = 0;
        for _ in 0..1500 {
            let mut text = b" ".repeat(rng.usize(..64));
            for _ in 0..rng.usize(..25) {
                text.extend(rng.choice(&pieces).unwrap().bytes());
                text.extend(
                    rng.choice(b"      .:-_/@%+?!,\"x9\0\xff").filter(|_| rng.usize(..4) > 0),
                );
            }
            let found = scanned(schema, &text);
            assert_eq!(found, reference_scan(schema, &text), "{schema}: {}", text.escape_ascii());
            total += found.len();
        }
        assert!(total > 200, "{schema}");
    }
}

#[test]
fn finds_keys_in_free_form_text() {
    let upper = MD5.to_uppercase();
    let cases: [(Schema, &str, &str); 18] = [
        (
            KeyType::Ipv6.into(),
            r"a\n1.0.0.1 %2F1.0.0.2%2F #0111.0.0.3 \u003c1.0.0.4 \u001b[1;31m1.0.0.5 \x221.0.0.6 \ta::7 %311.0.0.8 \\n1.0.0.9",
            "1.0.0.1 1.0.0.2 1.0.0.3 1.0.0.4 1.0.0.5 1.0.0.6 a::7",
        ),
        (hex(16), &format!("%3D{MD5} \x1b[1m{MD5}\x1b[m %41{MD5}"), &format!("{MD5} {MD5}")),
        (
            KeyType::Domain.into(),
            r"\na.example \\nas.example %2Fb.example",
            "na.example a.example nas.example b.example",
        ),
        (KeyType::Text.into(), r#"a\n \"b\""#, r"a\n a n \ b\ b"),
        (KeyType::U64.into(), "%2F1", ""),
        (
            KeyType::Ipv4.into(),
            "ip=1.0.0.1, 1.0.0.2. 1.0.0.3:80 1.0.0.4.443 1.0.0.5/32 ::ffff:1.0.0.6 ...1.0.0.7.http \
             从1.0.0.8到 a_1.0.0.9-1.0.0.10 1.0[.]0[.]11 ::FFFF:100:c [.]1.0.0.13[.]",
            "1.0.0.1 1.0.0.2 1.0.0.3 1.0.0.4 1.0.0.5 1.0.0.6 1.0.0.7 1.0.0.8 1.0.0.9 1.0.0.10 \
             1.0[.]0[.]11 ::FFFF:100:c 1.0.0.13",
        ),
        (
            KeyType::Ipv4.into(),
            "1192.0.2.1 v192.0.2.1 192.0.2.1a 1.3.6.1.4.1 32.0.1700.77 1.2.3 ::1",
            "",
        ),
        (
            KeyType::Ipv6.into(),
            "[a::1]:443 a::2: 11 a::3%eth0 [IPv6:a::4] src:a::5 a::6.443 \"ip\":a::7. a::8:54321 \
             0:0:0:0:0:0:0:9:8080 to:::a b::: ::ffff:1.0.0.1.80 64:ff9b::1.0.0.2",
            "a::1 a::2 a::3 a::4 a::5 a::6 a::7 a::8 0:0:0:0:0:0:0:9 ::a b:: 1.0.0.1 64:ff9b::1.0.0.2 1.0.0.2",
        ),
        (
            KeyType::Ipv6.into(),
            "std::bad bad::thing 2015:10:05:03 00:00:5e:00:53:01 00:00:5e:ef:10:00:00:01 a::1x \
             a::12345 ::ffff:1.2.3 1:2:3:4:5:6:7:8:9:a",
            "",
        ),
        (
            KeyType::U64.into(),
            "id=1 /u/2/ user_3 4. -5 007 x.8 a9 9a 1.9 9.5 99999999999999999999",
            "1 2 3 4 5 007 8",
        ),
        (KeyType::I64.into(), "-1 x=-2 a-3 4-5 --6", "-1 -2 3 4 5 -6"),
        (
            hex(16),
            &format!("md5:{MD5} {upper}.dat 0x{MD5}:90 a{MD5} {MD5}g {MD5}00"),
            &format!("{MD5} {upper} 0x{MD5}"),
        ),
        (
            hex(6),
            "mac:00:00:5e:00:53:01. 10-00:00:5e:00:53:02 0000.5e00.5303 00:00:5e:00:53:01:02 00:00-5e:00:53:01",
            "00:00:5e:00:53:01 00:00:5e:00:53:02 0000.5e00.5303",
        ),
        (
            KeyType::Uuid.into(),
            &format!("req-{UUID}-2 {{{MD5}}} a{UUID} {UUID}0"),
            &format!("{UUID} {MD5}"),
        ),
        (
            KeyType::Domain.into(),
            "A.example. https://b.example:8/ j.doe+x@c.example u=%2F%2Fd.example “e.example” f[.]example \
             g.example.443 wait...h.example Bücher.example 见i.example了 alone 1.2.3.4 5.0",
            "A.example b.example c.example d.example e.example f[.]example g.example h.example \
             Bücher.example 见i.example了 i.example",
        ),
        (Schema { has_dotless_name: true, ..KeyType::Domain.into() }, "root@nas 12 a.b", "nas a.b"),
        (
            KeyType::Text.into(),
            "a,b|(c) k=d@e.f. g:h/i?",
            "a b c k d@e.f. d@e.f g:h/i? g:h/i g h i",
        ),
        (KeyType::Text.into(), "... é", "... é"),
    ];
    for (schema, text, expected) in cases {
        let found = scanned(schema, text.as_bytes());
        let matched_text: Vec<&str> = found.iter().map(|(span, _)| &text[span.clone()]).collect();
        assert_eq!(matched_text.join(" "), expected);
        assert!(
            matched_text
                .iter()
                .zip(&found)
                .all(|(text, (_, key))| schema.parse(text.as_bytes()).unwrap() == *key)
        );
    }
}

/// Scans `text` and returns the keys as they are written there, separated by spaces.
fn matched_text(schema: impl Into<Schema>, text: &str) -> String {
    let found = scanned(schema.into(), text.as_bytes());
    let keys: Vec<&str> = found.into_iter().map(|(span, _)| &text[span]).collect();
    keys.join(" ")
}

#[test]
fn ipv4_addresses_are_not_hex_keys() {
    assert_eq!(
        matched_text(hex(4), "10.20.30.41 10.20.30.42:80 10.20.30.43.443 1.10.20.30.44"),
        ""
    );
    assert_eq!(matched_text(hex(3), "192.20.30.41 10.20.30.141 10.20.30"), "10.20.30");
    assert_eq!(matched_text(hex(2), "192.168.10.20 1.2.3.4-10.21"), "10.21");
    let groups = "10.20.30.4a 10:20:30:41 10-20-30-41 1020.3041";
    assert_eq!(matched_text(hex(4), groups), groups);
    let macs = "00.11.22.33.44.55 aa.bb.10.20.30.41";
    assert_eq!(matched_text(hex(6), macs), macs);
}

#[test]
fn browser_versions_are_not_addresses() {
    for key_type in [KeyType::Ipv4, KeyType::Ipv6] {
        for version in [
            "Mozilla/5.0 Chrome/120.0.0.0 Safari/537.36",
            "Edg/120.0.0.0.",
            "(Agent007/1.0.0.0)",
            "Chrome/120.0.0.0/537.36",
            "Chrome/120.0.0.0/33",
            r"Chrome\/120.0.0.0",
            "Chrome%2f120.0.0.0%20Safari",
            "Chrome%252F120.0.0.0%2520Safari",
            "Chrome%25252f120.0.0.0",
        ] {
            assert_eq!(matched_text(key_type, version), "", "{version}");
        }
        for (text, addresses) in [
            ("HIER_DIRECT/192.0.2.1", "192.0.2.1"),
            ("DIRECT/10.1.0.0", "10.1.0.0"),
            ("route 10.0.0.0 up", "10.0.0.0"),
            ("to /10.0.0.0:80", "10.0.0.0"),
            ("http://10.0.0.0/", "10.0.0.0"),
            (r"http:\/\/10.0.0.0", "10.0.0.0"),
            ("net/10.0.0.0/8.", "10.0.0.0"),
            ("net%2F10.0.0.0%2F8", "10.0.0.0"),
            ("net%252F10.0.0.0%252F8", "10.0.0.0"),
            ("http%3A%2F%2F10.0.0.0", "10.0.0.0"),
            ("http%253A%252F%252F10.0.0.0", "10.0.0.0"),
            ("net/10.0.0.0/255.0.0.0", "10.0.0.0 255.0.0.0"),
        ] {
            assert_eq!(matched_text(key_type, text), addresses, "{text}");
        }
    }
}

#[test]
fn escapes_inside_a_name_are_decoded() {
    let query_schema = Schema { is_for_queries: true, ..KeyType::Domain.into() };
    for (escaped, name) in [
        ("not%2Devil.test", "not-evil.test"),
        ("not%252Devil%25252etest", "not-evil.test"),
        ("b%25C3%25BCcher.example", "xn--bcher-kva.example"),
        (r"not\x2devil.test", "not-evil.test"),
        (r"not\u002Devil.test", "not-evil.test"),
        ("not%u002devil.test", "not-evil.test"),
        ("not&#45;evil.test", "not-evil.test"),
        ("%65vil%2etes%74", "evil.test"),
        ("www&#x2E;evil[.]test", "www.evil.test"),
        (r"evil.test\x2egood.example", "evil.test.good.example"),
        ("b%C3%BCcher.example", "xn--bcher-kva.example"),
        (r"b\xc3\xbccher.example", "xn--bcher-kva.example"),
        (r"b\u00fccher.example", "xn--bcher-kva.example"),
        (r"\ud835\udc1evil.test", "evil.test"),
    ] {
        let key = query_schema.parse(escaped.as_bytes()).unwrap();
        assert_eq!(key.to_string(), name);
        let text = format!("%41 http://{escaped}/");
        let span = 11..11 + escaped.len();
        assert_eq!(scanned(query_schema, text.as_bytes()), [(span, key)], "{escaped}");
    }
}

#[test]
fn escapes_next_to_a_name_are_excluded() {
    for text in [
        "u=http%3A%2F%2Fevil.test%2Fa%40b",
        "ann%40evil.test",
        r"ann\u0040evil.test",
        "%E2%80%9Cevil.test%E2%80%9D",
        r"\u201cevil.test\u201d",
        r"\ud83d\ude00evil.test",
        "&#34;evil.test&#34;",
        "%FFevil.test%C3",
    ] {
        let found = matched_text(KeyType::Domain, text);
        assert!(found.split(' ').any(|name| name == "evil.test"), "{text}: {found}");
    }
    assert_eq!(matched_text(KeyType::Domain, r"\\x64.example"), "x64.example");
}

#[test]
fn escaping_name_characters_does_not_change_the_keys() {
    let pieces = ["evil", ".test", "a", "7", ".", "-", "_", "ü", "例", "“", " ", "/", "@", "%2F"];
    let keys = |text: &str| -> Vec<Key> {
        scanned(KeyType::Domain.into(), text.as_bytes()).into_iter().map(|(_, key)| key).collect()
    };
    let mut rng = fastrand::Rng::with_seed(1);
    let mut total = 0;
    for _ in 0..3000 {
        let mut plain = String::new();
        let mut escaped = String::new();
        for _ in 0..rng.usize(..20) {
            let piece = rng.choice(pieces).unwrap();
            plain += piece;
            if piece.bytes().all(crate::key::unescape::is_name_byte) {
                escaped.extend(piece.chars().map(|character| randomly_escape(character, &mut rng)));
            } else {
                escaped += piece;
            }
        }
        assert_eq!(keys(&escaped), keys(&plain), "{escaped}");
        total += keys(&plain).len();
    }
    assert!(total > 1000, "{total}");
}

fn randomly_escape(character: char, rng: &mut fastrand::Rng) -> String {
    let plain = character.to_string();
    match rng.usize(..8) {
        0 => plain.bytes().map(|byte| format!("%{byte:02X}")).collect(),
        1 => plain.bytes().map(|byte| format!(r"\x{byte:02x}")).collect(),
        2 => plain.encode_utf16().map(|unit| format!(r"\u{unit:04x}")).collect(),
        3 => format!("&#{};", u32::from(character)),
        4 => plain.bytes().map(|byte| format!("%25{byte:02X}")).collect(),
        _ => plain,
    }
}

#[test]
fn nested_percent_escapes_separate_keys_of_every_type() {
    for (schema, key) in [
        (KeyType::U64.into(), "123"),
        (KeyType::I64.into(), "-123"),
        (KeyType::Ipv4.into(), "192.0.2.1"),
        (KeyType::Ipv6.into(), "2001:db8::1"),
        (hex(16), MD5),
        (hex(6), "00-00-5e-00-53-01"),
        (KeyType::Uuid.into(), UUID),
        (KeyType::Domain.into(), "www.evil.test"),
        (KeyType::Text.into(), "tool.exe"),
    ] {
        for escape in ["%252F", "%253d", "%2520", "%2522", "%250A", "%2526", "%255C", "%25252F"] {
            let text = format!("x{escape}{key}{escape}x");
            let start = 1 + escape.len();
            let expected = (start..start + key.len(), schema.parse(key.as_bytes()).unwrap());
            assert!(scanned(schema, text.as_bytes()).contains(&expected), "{schema}: {text}");
        }
    }
    assert_eq!(matched_text(KeyType::Domain, "u=%252F%252Fwww.evil.test%252Fa"), "www.evil.test");
    assert_eq!(matched_text(KeyType::Ipv4, "%2541192.0.2.1 %252E192.0.2.1"), "");
}

#[test]
fn a_key_may_follow_an_escaped_percent_sign() {
    assert_eq!(
        matched_text(KeyType::Ipv4, "%2510.0.0.1\n%25203.0.113.9"),
        "10.0.0.1 203.0.113.9 3.0.113.9"
    );
    let digest = format!("2f{}", &MD5[2..]);
    assert_eq!(matched_text(hex(16), &format!("like%20%25{digest}%25")), digest);
    assert_eq!(
        matched_text(KeyType::Domain, "%25face.example %25163.example"),
        "face.example 163.example 3.example"
    );
    let words = matched_text(KeyType::Text, r#"\"a%2520b\""#);
    assert!(words.split(' ').any(|word| word == "a%2520b"), "{words}");
}

#[test]
fn backslashes_and_escaped_separators_split_a_word() {
    for (text, expected) in [
        (r"C:\Temp\a.exe", r"C:\Temp\a.exe C \Temp\a.exe Temp a.exe"),
        (
            r"C:\\new\\tool.exe.",
            r"C:\\new\\tool.exe. C:\\new\\tool.exe C \\new\\tool.exe new tool.exe",
        ),
        (r"C:\new\tool.exe", r"C:\new\tool.exe C: C \new\tool.exe new ew tool.exe ool.exe"),
        (r"user:CORP\ann", r"user:CORP\ann user CORP\ann CORP ann"),
        (r"a\/b\/c", r"a\/b\/c a\ a b\ b c"),
        (r"a%2Fb%255cc\u0026d", r"a%2Fb%255cc\u0026d a b c d"),
        ("x/a%2Fb", "x/a%2Fb x a%2Fb a b"),
        ("100% a%41b", "100% a%41b"),
    ] {
        assert_eq!(matched_text(KeyType::Text, text), expected);
    }
}

#[test]
fn finds_names_as_windows_dns_logs_write_them() {
    let schema = Schema::from(KeyType::Domain);
    for (before, written, name) in [
        ("Q A ", "(3)WWW(4)evil(4)test(0)", "www.evil.test"),
        ("Name \"[C00C]", "(4)evil(4)test(0)", "evil.test"),
        ("DATA ", "(3)cdn[C02B](1)a[c010](4)test(0)", "cdn.a.test"),
        (r"\t", "(5)_ldap(12)not-evil-123(4)test(0)", "_ldap.not-evil-123.test"),
        ("(1)*", "(7)bücher(4)test(0)", "xn--bcher-kva.test"),
        ("(1)a(9)short", "(3)a%2Db(4)test(0)", "a-b.test"),
    ] {
        let key = schema.parse(written.as_bytes()).unwrap();
        assert_eq!(key.to_string(), name);
        let text = format!("{before}{written}\"\r\n");
        let span = before.len()..before.len() + written.len();
        assert_eq!(scanned(schema, text.as_bytes()), [(span, key)], "{text}");
    }
    for text in [
        "(0)",
        "(4)evil(4)test",
        "(4)evil(4)test(7)exa",
        "(4)evil(4)tests(0)",
        "(4)notevil(4)test(0)",
        "(4)evil[100C](4)test(0)",
        "(3)192(1)0(1)2(1)1(0)",
    ] {
        assert_eq!(matched_text(schema, text), "", "{text}");
        assert!(!schema.accepts(text.as_bytes()), "{text}");
    }
}
