//! `codem sim delivery`, `threshold` and `speed`: whole bursts through the whole receiver.

use crate::cli::Outcome;
use crate::cli::channel::{Impairments, decibels, within};
use crate::dsp::SAMPLE_RATE_HZ;
use crate::modem::{Band, LengthClass, Mode};
use crate::sim::delivery::{self, Subject, Trial};
use crate::sim::{Runner, Table};

#[derive(clap::Args)]
pub struct Args {
    /// Modes, between commas; `serial`, `slim`, `wide`, `narrow` and `classic` stand for all of that kind
    #[arg(long, value_delimiter = ',', value_parser = modes, default_value = "wide,narrow")]
    mode: Vec<Modes>,
    /// Send packets of at most this length, not full ones
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..))]
    bytes: Option<u16>,
    /// Count a burst as delivered if only its header is read
    #[arg(long)]
    headers: bool,
    /// Send control bursts of every length class, in place of packets
    #[arg(long, conflicts_with_all = ["mode", "bytes", "headers"])]
    controls: bool,
    /// Bursts at each point
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    bursts: u64,
    /// Leave jamming carriers in
    #[arg(long)]
    no_notch: bool,
    /// Leave static crashes in
    #[arg(long)]
    no_blanker: bool,
    #[command(flatten)]
    impairments: Impairments,
    /// Give each burst a random frequency offset of up to this either way, on top of --offset
    #[arg(long, value_name = "HZ", default_value_t = 100.0, value_parser = within(0.0, 3000.0))]
    random_offset: f64,
    /// The same for the clock, on top of --ppm
    #[arg(long, value_name = "PPM", default_value_t = 100.0, value_parser = within(0.0, 50_000.0))]
    random_ppm: f64,
}

#[derive(clap::Args)]
pub struct SweepArgs {
    /// Mean SNRs in 3000 Hz, between commas
    #[arg(long, value_name = "DB", required = true, value_delimiter = ',', allow_hyphen_values = true, value_parser = decibels)]
    snr: Vec<f32>,
    #[command(flatten)]
    common: Args,
}

#[derive(clap::Args)]
pub struct SpeedArgs {
    /// Modes, between commas; `serial`, `slim`, `wide`, `narrow` and `classic` stand for all of that kind
    #[arg(long, value_delimiter = ',', value_parser = modes, default_value = "serial,slim,wide,narrow,classic")]
    mode: Vec<Modes>,
    /// Bursts in each mode
    #[arg(long, default_value_t = 6, value_parser = clap::value_parser!(u64).range(1..=100))]
    bursts: u64,
}

impl SpeedArgs {
    pub fn run(&self, runner: &Runner) -> Table {
        let modes: Vec<Mode> = self.mode.iter().flat_map(|modes| modes.0.clone()).collect();
        crate::sim::speed::measure(&modes, self.bursts, runner)
    }
}

#[derive(Clone)]
struct Modes(Vec<Mode>);

fn modes(name: &str) -> Result<Modes, String> {
    Ok(Modes(match name {
        "wide" => Mode::ladder(Band::Wide).collect(),
        "narrow" => Mode::ladder(Band::Narrow).collect(),
        "serial" => Mode::serial(Band::Wide).collect(),
        "slim" => Mode::serial(Band::Narrow).collect(),
        "classic" => Mode::all().filter(|mode| !mode.is_native()).collect(),
        _ => vec![name.parse::<Mode>().map_err(|error| error.to_string())?],
    }))
}

impl Args {
    /// Finds the 90% SNRs.
    pub fn run(&self, runner: &Runner) -> Outcome<Table> {
        Ok(self.described(delivery::thresholds(&self.trial()?, &self.subjects(), self.bursts, runner)))
    }

    fn trial(&self) -> Outcome<Trial> {
        let mut trial = Trial::new(self.impairments.conditions(SAMPLE_RATE_HZ)?);
        (trial.random_offset_hz, trial.clock_error_ppm) = (self.random_offset, self.random_ppm);
        (trial.options.notch, trial.options.blanker) = (!self.no_notch, !self.no_blanker);
        Ok(trial)
    }

    fn subjects(&self) -> Vec<Subject> {
        if self.controls {
            let classes =
                |band: Band| LengthClass::all(band).map(move |class| Subject::Controls(band, class));
            return classes(Band::Wide).chain(classes(Band::Narrow)).collect();
        }
        let subject = if self.headers { Subject::Headers } else { Subject::Packets };
        let most_bytes = self.bytes.map_or(usize::MAX, usize::from);
        self.mode
            .iter()
            .flat_map(|modes| &modes.0)
            .map(|&mode| subject(mode, mode.packet_bytes().min(most_bytes)))
            .collect()
    }

    fn described(&self, mut table: Table) -> Table {
        table.note(format!("Simulated: {}, {} bursts a point.", self.impairments.name(), self.bursts));
        table
    }
}

impl SweepArgs {
    pub fn run(&self, runner: &Runner) -> Outcome<Table> {
        let common = &self.common;
        Ok(common.described(delivery::sweep(
            &common.trial()?,
            &common.subjects(),
            &self.snr,
            common.bursts,
            runner,
        )))
    }
}
