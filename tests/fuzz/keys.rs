//! Fuzzes the key parsers and the scanner, which finds keys in running text, for every key type.
//!
//! The fast parser and the scanner may only return keys that the general parser reads from the same
//! bytes, and the keys of a line must not depend on the lines around it. The rules for host names,
//! escapes, version numbers and hex groups are compared with simple reference implementations.

#![no_main]

use std::ops::Range;
use std::sync::LazyLock;

use sortedfind::{Batch, Builder, Index, Key, KeyType, Schema};
use url::{Host, ParseError, Url};

/// The schema for queries of a domain index. It has to come from an open index, because only that
/// schema reduces a URL or an email address to its host.
static HOST_QUERIES: LazyLock<Schema> = LazyLock::new(|| {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("hosts.bin");
    let mut builder = Builder::new(&path, KeyType::Domain).unwrap();
    builder.insert("a.example").unwrap();
    builder.finish().unwrap();
    Index::open(&path).unwrap().schema()
});

/// Returns the keys that the scanner finds in `text`. Asserts that no IPv4 address is taken for a
/// hex key, and that no version number is taken for an address.
fn scan_and_check(schema: Schema, text: &[u8]) -> Vec<Key> {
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
    check_against_parser(&batch, text, &spans)
}

/// Returns the keys of a batch, and asserts that the general parser reads each one from its span.
fn check_against_parser(batch: &Batch, text: &[u8], spans: &[Range<u32>]) -> Vec<Key> {
    let keys: Vec<Key> = (0..).map_while(|position| batch.get(position)).collect();
    for (key, span) in keys.iter().zip(spans) {
        assert_eq!(
            *key,
            batch.schema().parse(&text[span.start as usize..span.end as usize]).unwrap()
        );
    }
    keys
}

fn contains_any(text: &[u8], bytes: &[u8]) -> bool {
    text.iter().any(|byte| bytes.contains(byte))
}

fn is_dotted_address(text: &[u8]) -> bool {
    !text.contains(&b':') && Schema::from(KeyType::Ipv4).accepts(text)
}

/// Returns whether a span is a version number as in `Chrome/120.0.0.0`: it has the form `N.0.0.0`,
/// follows a letter and a slash, and is not followed by a slash or an escape that could be one.
fn is_plain_version(text: &[u8], span: Range<usize>) -> bool {
    let is_after_word = matches!(text[..span.start], [.., b'a'..=b'z' | b'A'..=b'Z', b'/']);
    let may_be_after_escaped_slash = matches!(text[..span.start], [.., b'2', b'f' | b'F', b'/']);
    let may_have_prefix = matches!(text[span.end..], [b'/' | b'\\' | b'%', ..]);
    let address = &text[span];
    is_after_word
        && !may_be_after_escaped_slash
        && !may_have_prefix
        && address.ends_with(b".0.0.0")
        && is_dotted_address(address)
}

/// Asserts that the host of a URL is the one that the `url` crate finds.
fn check_url(line: &[u8]) {
    let found = HOST_QUERIES.parse(line).ok();
    let text = String::from_utf8_lossy(line);
    let is_defanged = text.contains("[.]") || text.to_ascii_lowercase().contains("hxxp");
    // The parser differs from the `url` crate on purpose in these cases: it restores defanged URLs,
    // reads `ftp:21` as a host and a port, and trims spaces and quotes.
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
            Some(Host::Domain(name)) => parse_host_name(name),
            Some(_) => None,
        },
    };
    let may_be_columns = contains_any(line, b" \t\r,;|");
    if found.is_some() || !may_be_columns {
        assert_eq!(found, expected, "{text}");
    }
}

/// Parses a host name, which may contain `%` escapes. Returns `None` for syntax that only a list
/// may use, such as a wildcard.
fn parse_host_name(name: &str) -> Option<Key> {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_%".contains(&byte));
    if !is_plain || name.starts_with('.') {
        return None;
    }
    Schema::from(KeyType::Domain).parse(name.as_bytes()).ok()
}

/// Asserts that two email addresses on one line are not accepted as a single host.
fn check_two_mailboxes(line: &[u8]) {
    let may_be_url_or_quoted = contains_any(line, b"/?#\\:\"");
    if line.contains(&b'@') && !may_be_url_or_quoted {
        for second in [", b@good.example", ";b@good.example", ", B <b@good.example>"] {
            assert!(!HOST_QUERIES.accepts(&[line, second.as_bytes()].concat()));
        }
    }
}

/// Asserts that `$important` and `$all` do not change an adblock rule's key, and that a narrower
/// option makes the rule invalid.
fn check_adblock_rule(host: &[u8]) {
    let key = |options: &[u8]| {
        Schema::from(KeyType::Domain).parse(&[b"||", host, b"^", options].concat()).ok()
    };
    assert_eq!(key(b"$important"), key(b""));
    assert_eq!(key(b"$all"), key(b""));
    assert_eq!(key(b"$all,image"), None);
}

/// Asserts that escaping every third character of the names in a line does not change its keys.
fn check_escaped_names(line: &[u8]) {
    let Ok(text) = str::from_utf8(line) else { return };
    // A new escape could combine with an existing one, so a line that may contain one is skipped.
    if contains_any(line, b"%\\&[") {
        return;
    }
    let mut escaped = String::new();
    for (index, character) in text.chars().enumerate() {
        let is_in_name =
            character.is_ascii_alphanumeric() || ".-_".contains(character) || !character.is_ascii();
        let plain = character.to_string();
        match index % 12 {
            _ if !is_in_name => escaped += &plain,
            0 => escaped.extend(plain.bytes().map(|byte| format!("%{byte:02X}"))),
            3 => escaped.extend(plain.bytes().map(|byte| format!(r"\x{byte:02x}"))),
            6 => escaped.extend(plain.encode_utf16().map(|unit| format!(r"\u{unit:04x}"))),
            9 => escaped.extend(plain.bytes().map(|byte| format!("%25{byte:02X}"))),
            _ => escaped += &plain,
        }
    }
    assert_eq!(
        scan_and_check(*HOST_QUERIES, escaped.as_bytes()),
        scan_and_check(*HOST_QUERIES, line)
    );
}

/// Asserts that a valid name is also found in the form that a Windows DNS log uses.
fn check_dns_log_name(line: &[u8]) {
    let Some(key) = str::from_utf8(line).ok().and_then(parse_host_name) else { return };
    let name = key.to_string();
    if name.contains('.') && name.split('.').all(|label| label.len() < 64) {
        let labels: String =
            name.split('.').map(|label| format!("({}){label}", label.len())).collect();
        let logged = format!("[C00C]{labels}(0)");
        assert_eq!(scan_and_check(*HOST_QUERIES, logged.as_bytes()), [key]);
    }
}

/// Returns the schema that the first two bytes of the fuzzer's input select.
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
        check_against_parser(&batch, text, spans);
        assert_eq!(schema.parse(line).is_ok(), batch.parse(line));
        batch.parse_range(&line[..line.len() / 2], &line[line.len() / 2..]);
        by_lines.extend(scan_and_check(schema, line));
        if schema == *HOST_QUERIES {
            check_url(line);
            // The fuzzer rarely generates a URL scheme by itself.
            check_url(&[b"http://", line].concat());
            check_url(&[b"app://", line].concat());
            check_two_mailboxes(line);
            check_adblock_rule(line);
            check_escaped_names(line);
            check_dns_log_name(line);
        }
        if schema.key_type() == KeyType::Hex && is_dotted_address(line) {
            assert!(!schema.accepts(line));
        }
    }
    assert_eq!(scan_and_check(schema, text), by_lines);
});
