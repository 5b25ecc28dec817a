//! Parses and scans any bytes as keys of every kind. The fast parser and the scanner must give only
//! keys that the general parser reads from the same bytes, and a line's keys must not depend on the
//! lines around it. Hosts, escapes, versions and hex groups are held to their plain definitions.

#![no_main]

use std::ops::Range;
use std::sync::LazyLock;

use sortedfind::{Batch, Builder, Index, Key, KeyType, Schema};
use url::{Host, ParseError, Url};

/// Only a file's schema reads a URL or an e-mail address as its host.
static HOST_QUERIES: LazyLock<Schema> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("hosts.bin");
    let mut builder = Builder::new(&path, KeyType::Domain).unwrap();
    builder.insert("a.example").unwrap();
    builder.finish().unwrap();
    Index::open(&path).unwrap().schema()
});

fn scanned(schema: Schema, text: &[u8]) -> Vec<Key> {
    let (mut batch, mut spans) = (Batch::new(schema), Vec::new());
    let _ = batch.scan(text, &mut spans);
    assert!(spans.len() == batch.len() && spans.is_sorted_by_key(|span| span.start));
    for span in &spans {
        let span = span.start as usize..span.end as usize;
        match schema.key_type() {
            KeyType::Hex => assert!(!is_dotted_address(&text[span])),
            KeyType::Ipv4 | KeyType::Ipv6 => assert!(!is_plain_version(text, span)),
            _ => {}
        }
    }
    checked(&batch, text, &spans)
}

fn checked(batch: &Batch, text: &[u8], spans: &[Range<u32>]) -> Vec<Key> {
    let keys: Vec<Key> = (0..).map_while(|at| batch.get(at)).collect();
    for (key, span) in keys.iter().zip(spans) {
        assert_eq!(
            *key,
            batch.schema().parse(&text[span.start as usize..span.end as usize]).unwrap()
        );
    }
    keys
}

fn has_any(text: &[u8], bytes: &[u8]) -> bool {
    text.iter().any(|byte| bytes.contains(byte))
}

fn is_dotted_address(text: &[u8]) -> bool {
    !text.contains(&b':') && Schema::from(KeyType::Ipv4).accepts(text)
}

/// Whether a span is `N.0.0.0` after a letter and a slash, with nothing like a slash after it.
fn is_plain_version(text: &[u8], span: Range<usize>) -> bool {
    let is_after_word = matches!(text[..span.start], [.., b'a'..=b'z' | b'A'..=b'Z', b'/']);
    let may_have_prefix = matches!(text[span.end..], [b'/' | b'\\' | b'%', ..]);
    let address = &text[span];
    is_after_word && !may_have_prefix && address.ends_with(b".0.0.0") && is_dotted_address(address)
}

/// A URL's host is the one that the `url` crate finds.
fn check_url(line: &[u8]) {
    let found = HOST_QUERIES.parse(line).ok();
    let text = String::from_utf8_lossy(line);
    let is_defanged = text.contains("[.]") || text.to_ascii_lowercase().contains("hxxp");
    // `ftp:21` is a host and a port, and the spaces and quotes around a key are no part of it.
    let may_be_port = text
        .split_once(':')
        .is_some_and(|(_, rest)| rest.bytes().all(|byte| byte.is_ascii_digit()));
    if is_defanged || may_be_port || *HOST_QUERIES.trim(line) != *line {
        return;
    }
    let expected = match Url::parse(&text) {
        Err(ParseError::RelativeUrlWithoutBase) => return,
        Err(_) => None,
        Ok(url) => match url.host() {
            None => return,
            Some(Host::Domain(name)) => key_of_name(name),
            Some(_) => None,
        },
    };
    let may_be_columns = has_any(line, b" \t\r,;|");
    if found.is_some() || !may_be_columns {
        assert_eq!(found, expected, "{text}");
    }
}

/// The key for a name, which may have `%` escapes but is no wildcard or other entry of a list.
fn key_of_name(name: &str) -> Option<Key> {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_%".contains(&byte));
    if !is_plain || name.starts_with('.') {
        return None;
    }
    Schema::from(KeyType::Domain).parse(name.as_bytes()).ok()
}

/// An e-mail address and a second one after it have no host.
fn check_two_mailboxes(line: &[u8]) {
    let may_be_url_or_quoted = has_any(line, b"/?#\\:\"");
    if line.contains(&b'@') && !may_be_url_or_quoted {
        for second in [", b@good.example", ";b@good.example", ", B <b@good.example>"] {
            assert!(!HOST_QUERIES.accepts(&[line, second.as_bytes()].concat()));
        }
    }
}

/// `$important` and `$all` change nothing in an adblock rule.
fn check_adblock_rule(host: &[u8]) {
    let key = |options: &[u8]| {
        Schema::from(KeyType::Domain).parse(&[b"||", host, b"^", options].concat()).ok()
    };
    assert_eq!(key(b"$important"), key(b""));
    assert_eq!(key(b"$all"), key(b""));
    assert_eq!(key(b"$all,image"), None);
}

/// Escaping every third character of the names in a line changes none of its keys.
fn check_escaped_names(line: &[u8]) {
    let Ok(text) = str::from_utf8(line) else { return };
    // Escapes are undone once, so one cannot be part of another.
    if has_any(line, b"%\\&[") {
        return;
    }
    let mut escaped = String::new();
    for (index, character) in text.chars().enumerate() {
        let is_in_name =
            character.is_ascii_alphanumeric() || ".-_".contains(character) || !character.is_ascii();
        let plain = character.to_string();
        match index % 9 {
            _ if !is_in_name => escaped += &plain,
            0 => escaped.extend(plain.bytes().map(|byte| format!("%{byte:02X}"))),
            3 => escaped.extend(plain.bytes().map(|byte| format!(r"\x{byte:02x}"))),
            6 => escaped.extend(plain.encode_utf16().map(|unit| format!(r"\u{unit:04x}"))),
            _ => escaped += &plain,
        }
    }
    assert_eq!(scanned(*HOST_QUERIES, escaped.as_bytes()), scanned(*HOST_QUERIES, line));
}

/// The schema that an input's first two bytes choose.
fn schema_for(kind: u8, options: u8) -> Schema {
    let key_type = KeyType::ALL[usize::from(kind) % KeyType::ALL.len()];
    let plain = Schema::from(key_type).with_digest_bytes(usize::from(options / 4));
    match options % 4 {
        0 => plain,
        1 if key_type == KeyType::Domain => *HOST_QUERIES,
        1 => plain.with_ranges(),
        2 => plain.ignoring_case(),
        _ => plain.with_subdomains(),
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&[kind, options], text)) = data.split_first_chunk() else { return };
    let schema = schema_for(kind, options);
    let mut by_lines = Vec::new();
    let mut start = 0;
    for line in text.split(|&byte| byte == b'\n') {
        let mut batch = Batch::new(schema);
        let span = start..start + line.len() as u32;
        start = span.end + 1;
        let spans = std::slice::from_ref(&span);
        batch.parse_plain(text, spans);
        checked(&batch, text, spans);
        assert_eq!(schema.parse(line).is_ok(), batch.parse(line));
        batch.parse_range(&line[..line.len() / 2], &line[line.len() / 2..]);
        by_lines.extend(scanned(schema, line));
        if schema == *HOST_QUERIES {
            check_url(line);
            // The fuzzer seldom hits on a scheme by itself.
            check_url(&[b"http://", line].concat());
            check_url(&[b"app://", line].concat());
            check_two_mailboxes(line);
            check_adblock_rule(line);
            check_escaped_names(line);
        }
        if schema.key_type() == KeyType::Hex && is_dotted_address(line) {
            assert!(!schema.accepts(line));
        }
    }
    assert_eq!(scanned(schema, text), by_lines);
});
