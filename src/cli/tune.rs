//! `codem tune`: a timed test signal, for setting the drive and testing PTT.

use super::channel::within;
use super::station::{Errand, Options};
use super::{Failure, Outcome, note};
use crate::dsp::samples;
use crate::mac::tone;
use crate::modem::{self, Transmission};

/// Room for the lead, the tail and the sound card within the key-down limit.
const SPARE_S: f64 = 5.0;

#[derive(clap::Args)]
pub struct Args {
    /// How long to transmit: a 1500 Hz tone at the peak level of every mode, or with --mode that mode
    #[arg(long, default_value_t = 5.0, value_parser = within(0.1, 600.0))]
    seconds: f64,
    #[command(flatten)]
    pub station: Options,
}

pub fn run(Args { seconds, station }: Args) -> Outcome {
    transmit(station, seconds)?;
    note("Done. The drive is right at the highest level that does not move the radio's ALC.");
    Ok(())
}

pub fn transmit(station: Options, seconds: f64) -> Outcome {
    // A tone carries no callsign, so none is needed. It goes out where the operator has put the dial.
    let station =
        Options { no_ui: true, frequencies: None, call: station.call.or("N0CALL".parse().ok()), ..station };
    station.refuse_host_ptt()?;
    station.check_ptt()?;
    if seconds + SPARE_S > station.key_limit_s as f64 {
        return Err(Failure::Setup(format!(
            "{seconds} s is too near the key-down limit; raise --key-limit-s"
        )));
    }
    let audio = match station.mode {
        Some(mode) => {
            let burst = modem::transmit(&Transmission::Data(modem::test_pattern(mode)));
            burst.into_iter().cycle().take(samples(seconds)).collect()
        }
        None => tone(samples(seconds)),
    };
    let greeting = [format!("Transmitting for {seconds} s at --drive-db {}.", station.drive_db)];
    Errand::new(&station)?.0.operate(&greeting, |engine, stop| engine.run_test(&audio, stop))
}
