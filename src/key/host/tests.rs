//! Tests of which queries have a host, and that the fast path for URLs agrees with the `url` crate.

use url::{Host, Url};

use super::urls::simple_url_host;
use crate::key::{KeyType, Schema};

fn query_schema() -> Schema {
    Schema { is_for_queries: true, ..KeyType::Domain.into() }
}

#[track_caller]
fn assert_all_have_host(host: &str, texts: &[&str]) {
    for text in texts {
        let key = query_schema().parse(text.as_bytes());
        assert_eq!(key.ok().map(|key| key.to_string()).as_deref(), Some(host), "{text}");
    }
}

#[test]
fn url_hosts_follow_the_whatwg_standard() {
    assert_all_have_host(
        "evil.test",
        &[
            "http://evil.test/?q=<script>",
            "http://evil.test/<a@good.example>",
            "http://evil.test#Ann <a@good.example>",
            "http://evil.test/a b,c\td",
            "HTTPS://EVIL.test.:443",
            "http://evil.test:/",
            r"http://evil.test\@good.example/",
            r"app://good.example\@evil.test/",
            "http://good.example@a:b@evil.test",
            "http://good.example;a,b c@evil.test/",
            "http://a:b,c@evil.test",
            "http:evil.test",
            r"https:/\/evil.test",
            "http://%65vil%2Etest/",
            "http://ev\til.test/",
            "http://ｅvil。test/",
            "\u{1}http://evil.test/",
            "com.example.app://evil.test/cb",
            "git+ssh://git@EVIL.test:22/x",
            "file://evil.test/share",
            "//evil.test/x",
            "<http://evil.test/>",
        ],
    );
    assert_all_have_host(
        "xn--bcher-kva.example",
        &["http://b%C3%BCcher.example", "app://Bücher.example/", "ws://xn--bcher-kva.example"],
    );
    let latin1 = query_schema().parse(b"http://u@evil[.]test/caf\xe9").unwrap();
    assert_eq!(latin1.to_string(), "evil.test");
}

#[test]
fn urls_may_be_defanged_or_omit_the_scheme() {
    assert_all_have_host(
        "evil.test",
        &[
            "hxxp://evil[.]test",
            r"hXXps://evil[.]test\@good.example",
            "evil[.]test:8080",
            "evil.test/?q=<script>",
            "evil.test/<a@good.example>",
            "evil.test:80/a@good.example",
            "user:secret@evil.test:21/x",
        ],
    );
}

#[test]
fn a_single_email_address_has_a_host() {
    assert_all_have_host(
        "evil.test",
        &[
            "a.b+c=d@evil.test",
            "o'neil/sales@evil.test",
            "\"a b@good.example/\"@evil.test",
            "mailto:a@evil.test?subject=hello",
            "<a@evil.test>",
            "Ann<a@evil.test>",
            "Doe, Ann <a@evil.test>",
            "Example.com/Sales / Ann <a@evil.test>",
            "a@evil.test <a@evil.test>",
            r#""B \" <b@good.example>, C" <a@evil.test>"#,
        ],
    );
}

#[test]
fn other_text_is_rejected() {
    for text in [
        "A <a@evil.test>, B <b@good.example>",
        "\"A\" <a@evil.test> \"B\" <b@good.example>",
        "<a@evil.test><b@good.example>",
        "a@evil.test, B <b@good.example>",
        "a@evil.test;b@good.example",
        "a@evil.test:b@good.example",
        "a@evil.test/b@good.example",
        "a@evil.test@good.example",
        "mailto:a@evil.test,b@good.example",
        "see http://evil.test/ <b@good.example>",
        "evil.test\tB <b@good.example>",
        "a <b> c <evil.test>",
        "/login?user=a@evil.test",
        "/login?user= <a@evil.test>",
        "login?user=a@evil.test",
        "?a@evil.test",
        "file:///home/a@evil.test",
        "data:text/plain,a@evil.test",
        "http://evil.test:65536/",
        "http://0x7f.0x1/",
        "http://[::1]/a@evil.test",
        "http://evil.test good.example",
        "GET\thttp://evil.test/",
        "http://evil.test\ttext/html",
        "http://evil.test\nhttp://good.example/",
        "http://evil.test,b@good.example",
    ] {
        let message = query_schema().parse(text.as_bytes()).expect_err(text).to_string();
        assert!(message.contains("not a single URL"), "{message}");
    }
}

#[test]
fn fast_path_matches_the_url_crate() {
    let schemes = ["http", "HTTPS", "ftp", "wss", "file", "app", "a.b", "1", ""];
    let labels =
        ["a", "Evil", "localhost", "xn--", "XN--a", "xn--bcher-kva", "0x7f", "1", "-", "_"];
    let ends =
        [":80", ":65535", ":65536", ":", "/", "/", "?", "#", "\\", "@", "\t", " ", "%41", "é"];
    let mut rng = fastrand::Rng::with_seed(1);
    let mut accepted = 0;
    for _ in 0..50_000 {
        let mut text = format!("{}://", rng.choice(schemes).unwrap());
        for _ in 0..rng.usize(1..5) {
            text += rng.choice(["", ".", "."]).unwrap();
            text += rng.choice(labels).unwrap();
        }
        for _ in 0..rng.usize(..4) {
            text += rng.choice(ends).unwrap();
            text += rng.choice(["", "", ".", "b.test"]).unwrap();
        }
        let Some(host) = simple_url_host(text.as_bytes()) else {
            continue;
        };
        let url = Url::parse(&text).expect(&text);
        let Some(Host::Domain(expected)) = url.host() else {
            panic!("{text} has no host name");
        };
        assert!(host.eq_ignore_ascii_case(expected.as_bytes()), "{text}");
        accepted += 1;
    }
    assert!(accepted > 2000, "{accepted}");
}
