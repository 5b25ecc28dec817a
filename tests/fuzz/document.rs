//! Reads any bytes as a document of JSON, and holds the keys to those of its tree.

#![no_main]
// The command's modules are compiled in whole, and only their reading is used.
#![allow(dead_code, unused_imports)]

include!("command.rs");

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Some((&choice, text)) = data.split_first_chunk() {
        model::checks::a_document_gives_its_tree_s_keys(choice, text);
    }
});
