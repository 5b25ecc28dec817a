//! Reads arbitrary bytes as a list or a stream, with arbitrary options, and compares the result
//! with the reference model. No input may cause a panic or a hang.

#![no_main]

use sortedfind::engine::model;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Some((&option_bytes, text)) = data.split_first_chunk() {
        model::checks::every_record_matches_the_model(option_bytes, text);
        // These two checks are much slower, so they run on only some of the inputs.
        match option_bytes[2] % 8 {
            0 => _ = model::checks::every_suggestion_works(option_bytes, text),
            1..4 => _ = model::checks::arrival_does_not_change_the_result(option_bytes, text),
            _ => {}
        }
    }
});
