// The modules of the command that read text, for the targets that fuzz them.

#[path = "../../src/bin/sortedfind/advice/mod.rs"]
mod advice;
#[path = "../../src/bin/sortedfind/blocks.rs"]
mod blocks;
#[path = "../../src/bin/sortedfind/json/mod.rs"]
mod json;
#[path = "../../src/bin/sortedfind/key_types.rs"]
mod key_types;
#[path = "../../src/bin/sortedfind/model/mod.rs"]
mod model;
#[path = "../../src/bin/sortedfind/output.rs"]
mod output;
#[path = "../../src/pipeline.rs"]
mod pipeline;
#[path = "../../src/bin/sortedfind/rows/mod.rs"]
mod rows;
#[path = "../../src/bin/sortedfind/sniff/mod.rs"]
mod sniff;
#[path = "../../src/bin/sortedfind/system.rs"]
mod system;
#[path = "../../src/bin/sortedfind/text/mod.rs"]
mod text;
