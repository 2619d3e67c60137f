//! `codem sim`: experiments. Each makes one table, which is printed, and drawn if asked.

mod delivery;
mod effort;
mod errors;
mod frequencies;
mod link;
mod papers;
mod ratings;
mod targets;

use std::path::PathBuf;

use super::{About, Outcome, print};
use crate::sim::picture::PictureFormat;
use crate::sim::{Runner, Table};
use crate::system::files;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    experiment: Experiment,
    /// The same seed gives the same result
    #[arg(long, global = true, default_value_t = 1, help_heading = OUTPUT)]
    seed: u64,
    /// Print CSV, with counts and 95% intervals
    #[arg(long, global = true, conflicts_with = "json", help_heading = OUTPUT)]
    csv: bool,
    /// Print JSON, with counts and 95% intervals
    #[arg(long, global = true, help_heading = OUTPUT)]
    json: bool,
    /// Also draw the result, as .svg or .png
    #[arg(long, global = true, value_name = "FILE", help_heading = OUTPUT)]
    plot: Option<PathBuf>,
}

const OUTPUT: &str = "For every experiment";

#[derive(clap::Subcommand)]
enum Experiment {
    /// Bit error rates: Codem I on Chase's models, or with --snr any mode through audio
    Ber(errors::BerArgs),
    /// The share of bursts that arrive at each SNR, through the whole audio path
    Delivery(delivery::SweepArgs),
    /// The SNR at which 90% of bursts arrive
    Threshold(delivery::Args),
    /// The thresholds that the program and its manual list
    Ratings(ratings::Args),
    /// Two whole stations through the audio channel: throughput, or how often a link opens
    Link(link::Args),
    /// Two stations that share several frequencies: finding the best, and moving a link
    Frequencies(frequencies::Args),
    /// Which mode meets each row of a table of rates, SNRs and limits
    Targets(targets::Args),
    /// How fast this computer listens and decodes, on one core
    Speed(delivery::SpeedArgs),
    /// How a mode's errors cluster: runs, bursts, guard spaces and blocks
    Patterns(errors::PatternArgs),
    /// The share of the band in which a jammer does a mode most harm
    Jamming(errors::JammingArgs),
    /// What real acquisition costs each classic mode, against perfect synchronisation
    Sync(errors::SyncArgs),
    /// Further results of Chase: bounds, rejection, two sidebands
    Chase(papers::Args<papers::Chase>),
    /// The result of McLarnon: coding in place of diversity
    Mclarnon(papers::Args<papers::Mclarnon>),
    /// Results of Farrell and Goodman: soft against hard decisions
    Farrell(papers::Args<papers::Farrell>),
    /// Results of Moher et al.: fast fading
    Moher(papers::Args<papers::Moher>),
    /// Results of Bhargava et al.: jamming, interleavers, repeated codes
    Bhargava(papers::Args<papers::Bhargava>),
}

impl Experiment {
    fn run(self, runner: &Runner) -> Outcome<Table> {
        match self {
            Self::Delivery(args) => args.run(runner),
            Self::Threshold(args) => args.run(runner),
            Self::Ratings(args) => args.run(runner),
            Self::Frequencies(args) => args.run(runner),
            Self::Link(args) => args.run(runner),
            Self::Targets(args) => args.run(runner),
            Self::Speed(args) => Ok(args.run(runner)),
            Self::Ber(args) => args.run(runner),
            Self::Patterns(args) => args.run(runner),
            Self::Jamming(args) => args.run(runner),
            Self::Sync(args) => args.run(runner),
            Self::Chase(args) => args.run(runner),
            Self::Mclarnon(args) => args.run(runner),
            Self::Farrell(args) => args.run(runner),
            Self::Moher(args) => args.run(runner),
            Self::Bhargava(args) => args.run(runner),
        }
    }
}

pub fn run(args: Args) -> Outcome {
    let format = args.plot.as_deref().map(PictureFormat::of).transpose()?;
    let table = args.experiment.run(&Runner::with_progress(args.seed))?;
    let text = match (args.csv, args.json) {
        (true, _) => table.to_csv(),
        (_, true) => table.to_json(),
        _ => table.to_string(),
    };
    print(text.trim_end())?;
    match args.plot.as_ref().zip(format) {
        Some((path, format)) => files::write(path, &table.to_picture(format)?).writing(path),
        None => Ok(()),
    }
}
