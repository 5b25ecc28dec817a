//! Reads any bytes as a list or a stream, with any flags, and holds the outcome to the plain
//! definition. Nothing may panic or hang.

#![no_main]

use sortedfind::engine::model;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Some((&choice, text)) = data.split_first_chunk() {
        model::checks::every_line_is_accounted_for(choice, text);
        // These two take far longer.
        match choice[2] % 8 {
            0 => _ = model::checks::advice_was_tried(choice, text),
            1..4 => _ = model::checks::the_bytes_decide(choice, text),
            _ => {}
        }
    }
});
