//! Reads any bytes as a document of JSON, and holds the keys to those of its tree.

#![no_main]

use sortedfind::engine::model;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Some((&choice, text)) = data.split_first_chunk() {
        model::checks::a_document_gives_its_tree_s_keys(choice, text);
    }
});
