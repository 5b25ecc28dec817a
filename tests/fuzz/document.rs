//! Reads arbitrary bytes as a JSON document, and compares its keys with those in its parse tree.

#![no_main]

use sortedfind::engine::model;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Some((&option_bytes, text)) = data.split_first_chunk() {
        model::checks::json_document_matches_its_tree(option_bytes, text);
    }
});
