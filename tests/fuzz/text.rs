//! Reads any bytes as a list. Nothing may panic or hang, and each key must read back from its
//! printed form.

#![no_main]

use sortedfind::KeyType;
use sortedfind::internal::{Chunk, Input, InputError, MAX_WIDTH, Reading, Rows, Survey};

fn read(choice: [u8; 2], text: &[u8]) -> Result<(), InputError> {
    let [one, two] = choice.map(usize::from);
    let reading = Reading {
        field: ["1", "2", "id"].get(one % 5).map(|field| field.parse().unwrap()),
        delimiter: [",", " "].get(one / 5 % 6).map(|delimiter| delimiter.parse().unwrap()),
        header: [true, false].get(one / 30 % 4).copied(),
        charset: ["latin1", "shift_jis"].get(two / 16).map(|label| label.parse().unwrap()),
        memory: None,
    };
    let asked = KeyType::ALL.get(two % 16).copied();
    let mut input =
Input::new("text", Box::new(std::io::Cursor::new(text.to_vec())), &reading, &sortedfind::internal::Watch::new(|_| {}))?;
    let mut survey = Survey::new(asked);
    survey.add(&mut input, &reading)?;
    let layout = input.settle(&reading, survey.schema(), asked.is_none())?;
    let (mut chunk, mut rows) = (Chunk::default(), Rows::default());
    while input.next(&layout.format, &mut chunk)? {
        let format = layout.format.parse(chunk.text(), &mut rows);
        for key in rows.keys.iter() {
            let printed = key.to_text(format.schema.key_type);
            assert_eq!(format.schema.parse(printed.as_bytes(), &mut [0; MAX_WIDTH]), Some(key));
        }
        for bad in rows.bad.iter().take(5) {
            assert!(!format.describe(chunk.text(), bad).contains(char::is_control));
            format.better_type(chunk.text(), bad);
        }
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Some((&choice, text)) = data.split_first_chunk() {
        let _ = read(choice, text);
    }
});
