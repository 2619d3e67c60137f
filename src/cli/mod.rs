//! The command line: one file per command.

mod channel;
mod devices;
mod failure;
mod listen;
mod manual;
mod modes;
mod progress;
mod rx;
mod sim;
mod stop;
mod tx;

use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{Parser, Subcommand};

pub(crate) use failure::{About, Failure, Outcome, note, print};

/// An open sound-card modem for HF radio.
#[derive(Parser)]
#[command(name = "codem", version, after_help = EXIT_STATUS)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXIT_STATUS: &str = "Exit status: 0 done; 1 the channel did not deliver; 2 bad usage, input or set-up.";

#[derive(Subcommand)]
enum Command {
    /// Transmit a file one way, to a WAV file or a sound card
    Tx(tx::Args),
    /// Decode a recording or a sound card
    Rx(rx::Args),
    /// Pass a recording through a simulated HF channel
    Channel(channel::Args),
    /// Run error-rate and link experiments
    Sim(sim::Args),
    /// List the modes
    Modes(modes::Args),
    /// List the sound cards
    Devices(devices::Args),
    /// Print a completion script for a shell
    Completions(manual::CompletionArgs),
    /// Print the manual page
    Man(manual::ManArgs),
}

impl Command {
    fn run(self) -> Outcome {
        match self {
            Self::Tx(args) => tx::run(args),
            Self::Rx(args) => rx::run(args),
            Self::Channel(args) => channel::run(args),
            Self::Sim(args) => sim::run(args),
            Self::Modes(args) => modes::run(args),
            Self::Devices(args) => devices::run(args),
            Self::Completions(args) => manual::completions(args),
            Self::Man(args) => manual::man(args),
        }
    }
}

/// Runs the program on the process's arguments.
pub fn main() -> ExitCode {
    let outcome = match Cli::try_parse() {
        Ok(cli) => cli.command.run(),
        Err(help)
            if !help.use_stderr() || help.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand =>
        {
            help.exit()
        }
        Err(error) => Err(Failure::usage(&error)),
    };
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
