//! Reads any bytes as a list. Nothing may panic or hang, and each key must read back from its
//! printed form.

#![no_main]
// The command's modules are compiled in whole, and only their reading is used.
#![allow(dead_code, unused_imports)]

#[path = "../../src/bin/sortedfind/input/mod.rs"]
mod input;
#[path = "../../src/bin/sortedfind/output.rs"]
mod output;
#[path = "../../src/bin/sortedfind/pipeline.rs"]
mod pipeline;
#[path = "../../src/bin/sortedfind/survey/mod.rs"]
mod survey;
#[path = "../../src/bin/sortedfind/system.rs"]
mod system;

use sortedfind::KeyType;

use crate::input::{Chunk, Input, Rows};
use crate::survey::{Layout, Poll, Reading, advice};

fn read(choice: [u8; 2], text: &[u8]) -> anyhow::Result<()> {
    let [one, two] = choice.map(usize::from);
    let reading = Reading {
        field: ["1", "2", "id"].get(one % 5).map(|field| field.parse().unwrap()),
        delimiter: [",", " "].get(one / 5 % 6).map(|delimiter| delimiter.parse().unwrap()),
        header: [true, false].get(one / 30 % 4).copied(),
        charset: ["latin1", "shift_jis"].get(two / 16).map(|label| label.parse().unwrap()),
    };
    let (asked, bytes) = (KeyType::ALL.get(two % 16).copied(), std::io::Cursor::new(text.to_vec()));
    let mut input = Input::new("text", Box::new(bytes), reading.charset, &Default::default())?;
    let mut poll = Poll::new(asked);
    poll.add(&mut input, &reading)?;
    let layout = Layout::of_list(&mut input, &reading, poll.schema(), asked.is_none())?;
    let (mut chunk, mut rows) = (Chunk::default(), Rows::default());
    while input.next(layout.format.delimiter, &mut chunk)? {
        let format = layout.format.parse(chunk.text(), &mut rows);
        for key in (0..).map_while(|at| rows.keys.get(at)) {
            assert_eq!(format.schema.parse(key.to_string().as_bytes()).unwrap(), key);
        }
        for bad in rows.bad.iter().take(5) {
            assert!(!advice::describe(&format, chunk.text(), bad).contains(char::is_control));
            advice::better_type(&format, chunk.text(), bad);
        }
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Some((&choice, text)) = data.split_first_chunk() {
        let _ = read(choice, text);
    }
});
