//! The command line: one file per command.

mod attach;
mod bulletin;
mod channel;
mod config;
mod demo;
mod devices;
mod failure;
mod guards;
mod listen;
mod manual;
mod modes;
mod monitor;
mod ping;
mod post;
mod progress;
mod reading;
mod rx;
mod send;
mod setup;
mod sim;
mod station;
mod survey;
mod tune;
mod tx;

use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};

pub(crate) use failure::{About, Failure, Outcome, note, print};

/// An open sound-card modem for HF radio.
#[derive(Parser)]
#[command(name = "codem", version, after_help = EXIT_STATUS, args_override_self = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXIT_STATUS: &str = "Exit status: 0 done; 1 the channel did not deliver; 2 bad usage, input or set-up.";

#[derive(Subcommand)]
enum Command {
    /// Watch two stations move a file over a simulated fading path; needs no hardware
    Demo(demo::Args),
    /// Choose the callsign, sound card, PTT and drive, and save them for every other command
    Setup(setup::Args),
    /// Run the modem on a radio: answer calls and serve the host ports
    Station(station::Options),
    /// Show and work a station that is already running, and leave it running
    Attach(attach::Args),
    /// Call a station and send it files
    Send(send::Args),
    /// Send files or text to all who listen, or to a group
    Bulletin(bulletin::Args),
    /// Put files or a message in the outbox, to be delivered when a way is found
    Post(post::Args),
    /// List the outbox, or cancel a post
    Outbox(post::OutboxArgs),
    /// Sound the path to a station: SNR both ways, spreads, filters, overdrive, and the speed to expect
    Ping(ping::Args),
    /// Transmit a file one way, to a WAV file or a sound card
    Tx(tx::Args),
    /// Decode a recording or a sound card
    Rx(rx::Args),
    /// Pass a recording through a simulated HF channel
    Channel(channel::Args),
    /// Run error-rate and link experiments
    Sim(sim::Args),
    /// Show a recording or a sound card in the terminal UI, receive only
    Monitor(monitor::Args),
    /// Measure the channel in a recording or a sound card: noise, passband, occupancy, static, carriers
    Survey(survey::Args),
    /// Key the radio with a timed test signal, to set the drive and test PTT
    Tune(tune::Args),
    /// List the modes
    Modes(modes::Args),
    /// List the sound cards
    Devices(devices::Args),
    /// Print a completion script for a shell
    Completions(manual::CompletionArgs),
    /// Print the manual page
    Man(manual::ManArgs),
}

impl Cli {
    /// The command line read again behind its config file, if it has one.
    fn configured(&self) -> Outcome<Option<Command>> {
        let options = match &self.command {
            Command::Station(options) => options,
            Command::Send(args) => &args.station,
            Command::Ping(args) => &args.station,
            Command::Bulletin(args) => &args.station,
            Command::Post(args) => &args.station,
            Command::Outbox(args) => &args.station,
            Command::Tune(args) => &args.station,
            Command::Setup(args) if args.station.config.as_ref().is_none_or(|path| path.exists()) => {
                &args.station
            }
            _ => return Ok(None),
        };
        let path = config::path(options.config.as_deref()).filter(|_| !options.no_config);
        let Some(path) = path else { return Ok(None) };
        // The file's two cards would otherwise outrank the command line's one. And audio that goes
        // to a pipe must not key or tune the radio of a file that nobody named.
        let is_overridden = |word: &String| {
            options.audio.is_some() && (word.starts_with("--input=") || word.starts_with("--output="))
                || options.is_piped()
                    && options.config.is_none()
                    && ["--ptt", "--rigctld", "--flrig", "--frequencies"]
                        .iter()
                        .any(|radio| word.starts_with(radio))
        };
        let mut words: Vec<_> = std::env::args_os().collect();
        words.splice(
            2..2,
            config::read(&path)?.into_iter().filter(|word| !is_overridden(word)).map(Into::into),
        );
        let mut command = Self::try_parse_from(words).map_err(|error| Failure::usage(&error))?.command;
        if let Command::Send(send::Args { station, .. })
        | Command::Ping(ping::Args { station, .. })
        | Command::Bulletin(bulletin::Args { station, .. })
        | Command::Post(post::Args { station, .. })
        | Command::Outbox(post::OutboxArgs { station, .. }) = &mut command
        {
            station.has_default_cards = options.config.is_none() && options.card_names() == [None, None];
        }
        Ok(Some(command))
    }
}

/// `codem monitor` with nothing to listen to takes the station's sound card.
fn monitor_of_station() -> Option<Cli> {
    std::env::args_os().nth(1).filter(|command| command == "monitor")?;
    let options = config::options(None).ok()?;
    let card = format!("--device={}", options.input.or(options.audio)?);
    Cli::try_parse_from(std::env::args_os().chain([card.into()])).ok()
}

impl Command {
    fn run(self) -> Outcome {
        match self {
            Self::Demo(args) => demo::run(args),
            Self::Station(options) => station::run(&options),
            Self::Setup(args) => setup::run(args, None),
            Self::Attach(args) => attach::run(args),
            Self::Send(args) => send::run(args),
            Self::Bulletin(args) => bulletin::run(args),
            Self::Post(args) => post::run(args),
            Self::Outbox(args) => post::outbox(args),
            Self::Monitor(args) => monitor::run(args),
            Self::Survey(args) => survey::run(args),
            Self::Ping(args) => ping::run(args),
            Self::Tune(args) => tune::run(args),
            Self::Tx(args) => tx::run(args),
            Self::Rx(args) => rx::run(args),
            Self::Channel(args) => channel::run(args),
            Self::Sim(args) => sim::run(args),
            Self::Modes(args) => modes::run(args),
            Self::Devices(args) => devices::run(args),
            Self::Completions(args) => manual::completions(args, Cli::command()),
            Self::Man(args) => manual::man(args, Cli::command()),
        }
    }
}

/// Runs the program on the process's arguments.
pub fn main() -> ExitCode {
    crate::audio::devices::prepare();
    let outcome = match Cli::try_parse().or_else(|error| monitor_of_station().ok_or(error)) {
        Ok(cli) => match (cli.configured(), cli.command) {
            (Ok(configured), command) => configured.unwrap_or(command).run(),
            (Err(Failure::Setup(problem)), Command::Setup(args)) => setup::run(args, Some(problem)),
            (Err(failure), _) => Err(failure),
        },
        Err(help)
            if !help.use_stderr() || help.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand =>
        {
            help.exit()
        }
        Err(error) => Err(Failure::usage(&error)),
    };
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
