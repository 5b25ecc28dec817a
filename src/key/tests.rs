//! Tests of parsing and printing. For every key type, a printed key must parse back to itself, and
//! stored keys must sort in the same order as their values.

use std::net::{Ipv4Addr, Ipv6Addr};

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

fn read(key_type: KeyType, text: &str) -> Option<Key> {
    Schema::from(key_type).parse(text.as_bytes()).ok()
}

fn check_round_trip_and_order<T: PartialOrd>(
    key_type: KeyType,
    values: [T; 2],
    to_text: impl Fn(&T) -> String,
) {
    let keys = values.each_ref().map(|value| read(key_type, &to_text(value)).unwrap());
    let mut encoding = Encoding::narrowest(key_type);
    keys.iter().for_each(|key| encoding.widen(key.raw()));
    let stored = keys.each_ref().map(|key| {
        assert_eq!(read(key_type, &key.to_string()).as_ref(), Some(key));
        let mut slot = Vec::new();
        encoding.store(key.raw(), &mut slot);
        assert_eq!((slot.len(), encoding.load(&slot)), (encoding.width, key.raw()));
        slot
    });
    assert_eq!(Some(stored[0].cmp(&stored[1])), values[0].partial_cmp(&values[1]));
    assert_eq!(keys[0].cmp(&keys[1]), stored[0].cmp(&stored[1]));
}

fn doubles() -> impl Strategy<Value = f64> {
    use proptest::num::f64::*;
    POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO | INFINITE
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn unsigned(values: [u64; 2], shift in 0..64) {
        check_round_trip_and_order(KeyType::U64, values.map(|value| value >> shift), u64::to_string);
    }

    #[test]
    fn signed(values: [i64; 2], shift in 0..64) {
        check_round_trip_and_order(KeyType::I64, values.map(|value| value >> shift), i64::to_string);
    }

    #[test]
    fn double(values in [doubles(), doubles()]) {
        check_round_trip_and_order(KeyType::F64, values, |value| format!("{value:e}"));
    }

    #[test]
    fn digest(pairs in prop::collection::vec(any::<[u8; 2]>(), 1..=64)) {
        let values = [0, 1].map(|side| pairs.iter().map(|pair| pair[side]).collect::<Vec<u8>>());
        check_round_trip_and_order(KeyType::Hex, values, |bytes| bytes.iter().map(|byte| format!("{byte:02X}")).collect());
    }

    #[test]
    fn uuid(values: [u128; 2]) {
        check_round_trip_and_order(KeyType::Uuid, values, |value| format!("{{{value:032x}}}"));
    }

    #[test]
    fn ipv4(values: [u32; 2]) {
        check_round_trip_and_order(KeyType::Ipv4, values.map(Ipv4Addr::from), Ipv4Addr::to_string);
    }

    #[test]
    fn ipv6(values: [u128; 2], shift in 0..128) {
        check_round_trip_and_order(KeyType::Ipv6, values.map(|value| Ipv6Addr::from(value >> shift)), Ipv6Addr::to_string);
    }

    #[test]
    fn text(values in ["[a-cé#]([a-c é,\"]{0,30}[a-cé])?", "[a-cé#]{1,30}"]) {
        check_round_trip_and_order(KeyType::Text, values, String::clone);
    }

    #[test]
    fn text_keys_round_trip(text in "[a\" \u{a0}]{0,12}") {
        if let Some(key) = read(KeyType::Text, &text) {
            prop_assert_eq!(read(KeyType::Text, &key.to_string()), Some(key));
        }
    }
}

#[test]
fn fast_parser_matches_the_general_parser() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut cell = |_| {
        let mut text = match rng.usize(..6) {
            0 => (0..4)
                .map(|_| format!("{:01$}", rng.u16(..280) >> rng.u8(..8), rng.usize(..4)))
                .collect::<Vec<_>>()
                .join("."),
            1 => (0..[32, 40, 41, 64, 128, 130][rng.usize(..6)])
                .map(|_| char::from(rng.choice(*b"0123456789abcdefABCDEF").unwrap()))
                .collect(),
            2 => (0..rng.usize(..70))
                .map(|_| char::from(rng.choice(*b"abcXYZ09_-.").unwrap()))
                .collect(),
            3 => {
                let high = [0, 0x2001 << 112, rng.u128(..) << 64][rng.usize(..3)];
                let text = Ipv6Addr::from(high | [0xffff, 0][rng.usize(..2)] << 32 | 0x10203);
                text.to_string().replace("::ffff:0.1.2.3", "0::ffff:1:203")
            }
            4 => format!("{:08x}-{:04X}-12d3-a456-{:012x}", rng.u32(..), rng.u16(..), rng.u32(..)),
            _ => "w".repeat(rng.usize(1995..2005)),
        }
        .into_bytes();
        if let Some(byte) = text.get_mut(rng.usize(..120)) {
            *byte = rng.choice(*b" \"'./:@G`g[{\r\0\x7f\xe9").unwrap();
        }
        text
    };
    let (mut text, mut spans) = (Vec::new(), Vec::new());
    for cell in (0..9000).map(&mut cell) {
        spans.push(text.len() as u32..(text.len() + cell.len()) as u32);
        text.extend(cell);
    }
    let types = KeyType::ALL.iter().map(|&key_type| Schema::from(key_type).with_digest_bytes(20));
    for schema in types.chain([
        Schema::from(KeyType::Text).ignoring_case(),
        Schema::from(KeyType::Ipv6).with_ranges(),
    ]) {
        let (mut batch, mut accepted) = (Batch::new(schema), 0);
        for span in spans.chunks(1) {
            if batch.parse_plain(&text, span) == 1 {
                assert_eq!(
                    batch.get(accepted),
                    schema.parse(&text[span[0].start as usize..span[0].end as usize]).ok()
                );
                accepted += 1;
            }
        }
        let is_numeric = matches!(schema.key_type, KeyType::U64 | KeyType::I64 | KeyType::F64);
        assert!(
            accepted > 300
                || is_numeric
                || cfg!(sortedfind_portable)
                || !cfg!(target_arch = "x86_64"),
            "{schema}"
        );
    }
}

/// Existing case-insensitive indexes were built with this exact table, so it must never change.
#[test]
fn case_folding_uses_unicode_16() {
    let mut folded = Vec::new();
    super::parse::fold_case(('\0'..=char::MAX).collect::<String>().as_bytes(), &mut folded)
        .unwrap();
    assert_eq!(
        (unicode_case_mapping::UNICODE_VERSION, crc32c::crc32c(&folded)),
        ((16, 0, 0), 1664062653)
    );
}

/// Existing indexes contain host names mapped with these exact tables, so they must never change.
/// `Cargo.lock` pins the crates that provide them.
#[test]
fn host_name_mapping_uses_unicode_18() {
    let schema = Schema::from(KeyType::Domain);
    let mut scratch = Vec::new();
    let mut checksum = 0;
    for character in '\u{80}'..=char::MAX {
        // A combining mark is only valid after a letter, and a right-to-left letter is only valid
        // after another one.
        for label in [format!("a{character}"), format!("\u{5d0}{character}")] {
            if schema.read(format!("{label}.test").as_bytes(), &mut scratch).is_some() {
                checksum = crc32c::crc32c_append(checksum, &scratch);
            }
        }
    }
    assert_eq!(checksum, 2190180452);
}

#[test]
fn alternative_text_forms_parse_to_the_same_key() {
    let uuid = "123e4567-e89b-12d3-a456-426614174000";
    let cases: [(KeyType, &str, &[&str]); 11] = [
        (
            KeyType::Hex,
            "00005e0053af",
            &["00:00:5E:00:53:AF", "00-00-5e-00-53-af", "0000.5e00.53af"],
        ),
        (
            KeyType::Domain,
            "xn--bcher-kva.example",
            &["Bücher.example.", "BÜCHER[.]example", "'xn--bcher-kva。example'"],
        ),
        (KeyType::U64, "42", &["+42", "0042", "42.0", " \"42\" ", "'42", "=\"42\"", "\u{a0}42"]),
        (KeyType::U64, "9007199254740993", &["9007199254740993.00"]),
        (KeyType::I64, "0", &["-0"]),
        (KeyType::F64, "0", &["-0", "0e9"]),
        (KeyType::F64, "-inf", &["-Infinity"]),
        (KeyType::Hex, "0aff", &["0x0AFF", "\\0aff"]),
        (
            KeyType::Uuid,
            uuid,
            &["{123E4567-E89B-12D3-A456-426614174000}", "123e4567e89b12d3a456426614174000"],
        ),
        (KeyType::Ipv4, "1.2.3.10", &["001.002.003.010", "::ffff:1.2.3.10", "1.2[.]3[.]10"]),
        (KeyType::Ipv6, "::ffff:1.2.3.10", &["1.2.3.010", "[::FFFF:102:30a]"]),
    ];
    for (key_type, canonical, inputs) in cases {
        for input in inputs {
            assert_eq!(read(key_type, input).unwrap().to_string(), canonical, "{input}");
        }
    }
}

#[test]
fn errors_explain_why_a_key_is_invalid() {
    let long = "x".repeat(2001);
    for (key_type, text, reason) in [
        (KeyType::U64, "18446744073709551616", "out of range"),
        (KeyType::U64, "-1", "negative"),
        (KeyType::U64, "42.5", "whole number"),
        (KeyType::F64, "nan", "NaN"),
        (KeyType::F64, "1e999", "range"),
        (KeyType::Hex, "abc", "3 digits"),
        (KeyType::Hex, "00:5e-01", "hex digits"),
        (KeyType::Hex, "00:5e01", "hex digits"),
        (KeyType::Hex, "10.20.30.41", "IPv4 address"),
        (KeyType::Domain, "192.0.2.1", "an IP address"),
        (KeyType::Domain, "1e5", "a number"),
        (KeyType::Domain, "a..example", "host name"),
        (KeyType::Domain, "||a.example^$third-party", "adblock"),
        (KeyType::Domain, "a.*.example", "wildcards"),
        (KeyType::Domain, "https://a.example/x", "URL"),
        (KeyType::Ipv4, "1.2.3.256", "0 to 255"),
        (KeyType::Ipv6, "2001:db8::/32", "address"),
        (KeyType::Text, "a\0b", "NUL"),
        (KeyType::Text, &long, "2001 bytes"),
    ] {
        assert_eq!(read(key_type, text), None, "{text}");
        let message = Schema::from(key_type).parse(text.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(reason), "{message}");
    }
}

#[test]
fn a_hex_key_of_the_wrong_length_is_blamed_on_its_length() {
    let any_length = Schema::from(KeyType::Hex);
    let six_digits = any_length.with_digest_bytes(3);
    let too_long = ["ab"; 65].join(":");
    for (schema, text, reason) in [
        (six_digits, "e043db010203", "it has 12 digits, but the other keys have 6"),
        (six_digits, "0xe043db010203", "it has 12 digits"),
        (six_digits, "e0:43:db:01:02:03", "it has 12 digits"),
        (six_digits, " \"E0-43-DB-01-02-03\"", "it has 12 digits"),
        (six_digits, "e043.db01.0203", "it has 12 digits"),
        (six_digits, "e0:43:d", "it has 5 digits"),
        (six_digits, "123e4567-e89b-12d3-a456-426614174000", "it has 32 digits"),
        (any_length, "e0:43:d", "it has 5 digits; expected an even number"),
        (any_length, &too_long, "it has 130 digits"),
        (six_digits, "e04:3db", "groups"),
        (six_digits, "e0:43:", "groups"),
        (six_digits, "e0:43:dg:01", "expected hex digits"),
        (six_digits, "-", "expected hex digits"),
    ] {
        let message = schema.parse(text.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(reason), "{message}");
    }
}
