//! `codem completions` and `codem man`, both made from the command line's own definition.

use std::path::{Path, PathBuf};

use super::{About, Outcome};
use crate::system::files;

#[derive(clap::Args)]
pub struct CompletionArgs {
    /// The shell to complete for
    shell: clap_complete::Shell,
}

#[derive(clap::Args)]
pub struct ManArgs {
    /// Write a page for every command into this folder instead
    #[arg(long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

pub fn completions(args: CompletionArgs, mut program: clap::Command) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut program, "codem", &mut script);
    write_out(&script)
}

pub fn man(args: ManArgs, program: clap::Command) -> Outcome {
    if let Some(folder) = args.output {
        let written = std::fs::create_dir_all(&folder);
        return written.and_then(|()| clap_mangen::generate_to(program, &folder)).writing(&folder);
    }
    let mut page = Vec::new();
    clap_mangen::Man::new(program).render(&mut page)?;
    write_out(&page)
}

fn write_out(bytes: &[u8]) -> Outcome {
    let standard_output = Path::new("-");
    files::write(standard_output, bytes).writing(standard_output)
}
