//! Tests of the ways in which a list can be saved: line endings, byte order marks, text encodings
//! and compression. Each variant must give the same index as the plain list, or an error that names
//! the format.

use std::io::Write;

use liblzma::stream::{LzmaOptions, Stream};

use crate::harness::{TestDir, gzip, run, utf16};

const CLEAN: &str = "70\n12345\n3\n";

fn xz(bytes: &[u8]) -> Vec<u8> {
    liblzma::encode_all(bytes, 1).unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

#[test]
fn common_variants_give_the_same_index_as_the_plain_list() {
    let with_bom = format!("\u{feff}{}", CLEAN.replace('\n', "\r\n"));
    let texts = [
        &with_bom,
        "70\r12345\r3\r",
        "70\n12345\r3\r\n",
        "70\n12345\n3",
        "\n70\n \n12345\n\n3\n\n",
        " 70\t\n\"12345\"\n'3'\n",
        "# list\n70\n  # more\n12345\n3\n",
        "IDs for May\n\nid\n70\n12345\n3\n",
        "70\n\u{feff}12345\n3\u{a0}\n\x1a",
    ];
    let mut variants: Vec<Vec<u8>> = texts.iter().map(|text| text.as_bytes().to_vec()).collect();
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        variants.extend([
            utf16(&with_bom, unit),
            utf16(CLEAN, unit),
            gzip(&utf16(&with_bom, unit)),
        ]);
    }
    for compress in [gzip, zstd, xz, bzip2] {
        variants.extend([
            compress(CLEAN.as_bytes()),
            [compress(b"70\n123"), compress(b"45\n3\n")].concat(),
            [compress(b"70\n"), vec![0; 9], compress(b"12345\n3\n"), vec![0; 200_001]].concat(),
        ]);
    }
    let dir = TestDir::new();
    dir.write("clean", CLEAN);
    dir.run("sortedfind build clean clean.bin").exits(0);
    for (number, variant) in variants.iter().enumerate() {
        dir.write(&format!("v{number}"), variant);
        dir.run(&format!("sortedfind build v{number} k.bin && cmp k.bin clean.bin")).exits(0);
        dir.run(&format!("cat v{number} | sortedfind query --all --strict -c clean.bin"))
            .prints("3\n");
    }
    dir.run("sortedfind build v* k.bin && cmp k.bin clean.bin").exits(0);
}

#[test]
fn every_kind_of_list_gives_the_same_index_however_it_is_saved() {
    for (list, flags) in [
        ("# mine\nann # why\nBob\n", "--comments -i"),
        ("; feed\n192.0.2.0/24 ; ref\n192.0.2[.]9\n", "-t ipv4"),
        ("127.0.0.1 localhost\n0.0.0.0 a.example bücher.example\n||c.example^\n", "-t domain"),
        ("00:00:5E:00:53:01\n00:00:5e:00:53:af\n", ""),
        (" id | who\n----+----\n  1 | ann\n(1 row)\n", "-k id --value who"),
        ("#fields\ta\tb\n1\t2\n", "-k a -k b"),
        ("{\"id\":\"é\"}\n{\"id\":[\"b\"]}\n", "-k id"),
        ("[\n{\"id\":1},\n{\"id\":2}\n]\n", "-k id"),
    ] {
        let (dir, with_bom) = (TestDir::new(), format!("\u{feff}{}", list.replace('\n', "\r\n")));
        dir.write("clean", list);
        let spaced = format!("\n{}", list.replace('\n', "\n\n"));
        for variant in [
            utf16(&with_bom, u16::to_le_bytes),
            gzip(list.as_bytes()),
            with_bom.into(),
            spaced.into(),
        ] {
            dir.write("saved", variant);
            dir.run(&format!(
                "sortedfind build {flags} clean a && sortedfind build {flags} saved b && cmp a b"
            ))
            .exits(0);
        }
    }
}

#[test]
fn a_truncated_compressed_file_is_an_error() {
    let (dir, list) = (
        TestDir::with_setup("seq 5 | sortedfind build - k.bin"),
        crate::harness::lines(0..100_000),
    );
    for (compressed, name) in [gzip, zstd, xz, bzip2]
        .map(|compress| compress(list.as_bytes()))
        .into_iter()
        .zip(["gzip", "zstd", "xz", "bzip2"])
    {
        for length in [7, compressed.len() / 2, compressed.len() - 1] {
            dir.write("cut", &compressed[..length]);
            dir.run("sortedfind build --skip-invalid cut out.bin").fails(&["cut", name]);
            dir.run("sortedfind query -c k.bin < cut").fails(&[name]);
        }
    }
}

#[test]
fn every_line_before_trailing_data_is_read() {
    let dir = TestDir::with_setup("seq 20000 | sortedfind build - k.bin");
    let list = crate::harness::lines(1..=20_000);
    for compress in [gzip, zstd, xz, bzip2] {
        for text in [&list, list.trim_end()] {
            dir.write("junk", [compress(text.as_bytes()), b"junk at the end\n".to_vec()].concat());
            let message = ["followed by other data"];
            dir.run("sortedfind query k.bin < junk")
                .exits(2)
                .stdout_is(&list)
                .stderr_contains(&message);
            dir.run("sortedfind build junk out.bin").fails(&message);
        }
    }
}

#[test]
fn the_lzma_format_is_recognized_with_any_settings() {
    let dir = TestDir::with_setup("seq 5 | sortedfind build - k.bin");
    // The third combination is encoded as an LF.
    for (lc, lp, pb, dictionary) in [(3, 0, 2, 1 << 20), (0, 2, 0, 4096), (1, 1, 0, 100_000)] {
        let mut options = LzmaOptions::new_preset(1).unwrap();
        options.literal_context_bits(lc).literal_position_bits(lp).position_bits(pb);
        let stream = Stream::new_lzma_encoder(options.dict_size(dictionary)).unwrap();
        let mut encoder = liblzma::write::XzEncoder::new_stream(Vec::new(), stream);
        encoder.write_all(b"1\n2\n3\n4\n5\n").unwrap();
        let mut bytes = encoder.finish().unwrap();
        for size in [u64::MAX, 10] {
            bytes[5..13].copy_from_slice(&size.to_le_bytes());
            dir.write("old", &bytes);
            dir.run("sortedfind query --anywhere k.bin old").fails(&["lzma-compressed"]);
        }
    }
}

#[test]
fn binary_input_is_named_and_not_dumped() {
    let dir = TestDir::with_setup("seq 5 | sortedfind build - k.bin");
    let nodes = (1..60_000u32).flat_map(|node| [node, 60_000]);
    let tree = Vec::from_iter(nodes.flat_map(|record| record.to_be_bytes()[1..].to_vec()));
    let metadata = b"\xab\xcd\xefMaxMind.com\xe9\x5bbinary_format_major_version";
    let mmdb = [&tree[..], &[0; 16], metadata].concat();
    dir.write("geo", &mmdb);
    dir.write("geo.gz", gzip(&mmdb));
    dir.write("cut", &tree);
    dir.write("program", &std::fs::read(env!("CARGO_BIN_EXE_sortedfind")).unwrap()[..100_000]);
    let assert_named = |script: &str, name: &str| {
        dir.run(script).fails(&[name]).stderr_omits("\\0").stderr_omits("--encoding");
    };
    for (file, name) in [("geo", "MMDB"), ("geo.gz", "MMDB"), ("cut", "binary data")] {
        for command in ["build - out.bin", "build -k 1 - out.bin", "query k.bin"] {
            assert_named(&format!("sortedfind {command} < {file}"), name);
            assert_named(&format!("sortedfind {command} < <(cat {file})"), name);
        }
    }
    assert_named("sortedfind build program out.bin", "binary data");
    assert_named("sortedfind build -k id program out.bin", "binary data");
    dir.write("noise", b"\x98\x87\xe4t\x04\xfd\xb2\x13\xe6J\x88\xf3\xdb\0\x02\n");
    assert_named("sortedfind build -t ipv4 --skip-invalid noise out.bin", "binary data");
}

#[test]
fn unsupported_formats_are_rejected_by_name() {
    let dir = TestDir::with_setup(
        "seq 5 | sortedfind build - index; seq 5 > list; tar cf tar list; gzip < tar > tgz",
    );
    dir.write("zip", b"PK\x03\x04\x14\0ids.txt");
    dir.write("xlsx", b"PK\x03\x04\x14\0[Content_Types].xml");
    dir.write("lz4", b"\x04\x22\x4d\x18");
    dir.write("u32", b"\xff\xfe\0\x001\0\0\0");
    for (file, name) in [
        ("zip", "zip archive"),
        ("xlsx", "workbook"),
        ("lz4", "lz4-compressed"),
        ("u32", "UTF-32"),
        ("tar", "tar archive"),
        ("tgz", "tar archive"),
        ("index", "sortedfind range"),
    ] {
        dir.run(&format!("sortedfind build -t text --skip-invalid {file} k.bin")).fails(&[name]);
    }
}

#[test]
fn a_legacy_encoding_is_never_guessed() {
    let dir = TestDir::new();
    dir.write("latin", b"tea\ncaf\xe9\n");
    dir.run("sortedfind build latin k.bin").fails(&["line 2", "caf\\xe9", "--encoding"]);
    dir.run("sortedfind build --encoding latin-1 latin k.bin && sortedfind query k.bin café")
        .prints("café\n");
    dir.run("sortedfind query --encoding cp1252 k.bin < latin | cmp - latin").exits(0);
    dir.run("sortedfind build --encoding klingon latin k.bin").fails(&["latin1"]);

    dir.write("wide", utf16("\u{feff}café\n", u16::to_be_bytes));
    dir.run("sortedfind query k.bin < wide").prints("café\n");
    dir.write(
        "broken",
        [&utf16("\u{feff}a\nb\n", u16::to_le_bytes)[..], &[0, 0xd8, b'c', 0]].concat(),
    );
    dir.run("sortedfind build broken k.bin").fails(&["line 3", "UTF-16LE"]);
}

#[test]
fn an_endless_line_is_rejected() {
    let endless = "(seq 3; tr '\\0' 7 < /dev/zero)";
    run(&format!("{endless} | sortedfind build --skip-invalid - k.bin"))
        .fails(&["line 4", "16 MiB"]);
    run(&format!("seq 9 9 | sortedfind build - k.bin; {endless} | sortedfind query k.bin"))
        .fails(&["line 4", "16 MiB"]);
    run("(echo 1,a; echo '2,\"b'; yes 3,c) | sortedfind build -k 1 - k.bin")
        .fails(&["line 2", "quote"]);
}

#[test]
fn a_mix_of_8_bit_text_and_utf16_is_rejected() {
    let (dir, wide) = (TestDir::new(), utf16("\u{feff}a@b.c\r\n", u16::to_le_bytes));
    dir.write("appended", [&wide[..], b"d@e.f\r\ng@h.i\r\n"].concat());
    dir.write("prepended", [b"d@e.f\n", &wide[..]].concat());
    for list in ["appended", "prepended"] {
        dir.run(&format!("sortedfind build {list} k.bin")).fails(&["--encoding"]);
    }
}
