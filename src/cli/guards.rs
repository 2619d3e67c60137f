//! Checks on where output goes, made before any work is done.

use std::fs;
use std::path::Path;

use super::{Failure, Outcome};
use crate::system::files::{is_standard_stream, is_terminal};

/// Refuses an output that would replace the command's own input, under whatever name.
pub fn refuse_overwriting(input: Option<&Path>, output: Option<&Path>) -> Outcome {
    let file = |path: Option<&Path>| {
        fs::canonicalize(path.filter(|path| !is_standard_stream(path) && path.is_file())?).ok()
    };
    match file(output).filter(|output| file(input).as_ref() == Some(output)) {
        Some(path) => {
            Err(Failure::Setup(format!("{} is the input too; name another output", path.display())))
        }
        None => Ok(()),
    }
}

/// Refuses a terminal as the output for audio.
pub fn refuse_audio_on_terminal(output: &Path) -> Outcome {
    if is_terminal(output) {
        return Err(Failure::Setup("audio would garble the terminal; send it to a pipe or a file".into()));
    }
    Ok(())
}
