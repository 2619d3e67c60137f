//! `codem tune`: a timed test signal, for setting the drive and testing PTT.

use super::channel::within;
use super::station::{Errand, Options};
use super::{Failure, Outcome, note};
use crate::dsp::samples;
use crate::mac::tone;
use crate::modem::{self, Transmission};
use crate::radio::{self, Method};

/// Room for the lead, the tail and the sound card within the key-down limit.
const SPARE_S: f64 = 5.0;

pub const DRIVE_ADVICE: &str = "\
Set the drive so that the tone moves no ALC, and gives no more than the radio's
rating for RTTY or FM: often a quarter to a half of its SSB power. A transfer
keys it about 90% of the time, at up to 85% of the tone's power. If its manual
limits the time too, set duty-percent.";

#[derive(clap::Args)]
pub struct Args {
    /// How long to transmit: a 1500 Hz tone at the peak level of every mode, or with --mode that mode
    #[arg(long, default_value_t = 5.0, value_parser = within(0.1, 600.0))]
    seconds: f64,
    #[command(flatten)]
    pub station: Options,
}

pub fn run(Args { seconds, station }: Args) -> Outcome {
    note(transmit(station, seconds)?);
    DRIVE_ADVICE.lines().for_each(note);
    Ok(())
}

/// Gives a sentence that says whether the radio confirmed that it was keyed.
pub fn transmit(station: Options, seconds: f64) -> Outcome<String> {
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
    if samples(seconds) as u64 > station.settings()?.longest_audio_samples() {
        return Err(Failure::Setup(format!(
            "{seconds} s is more than --duty-percent {} allows in two minutes; lower --seconds",
            station.duty_percent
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
    let mut server = station.rig_server().map(|method| radio::open_server(method, &station.wiring()));
    let mut answer = None;
    Errand::new(&station)?.0.operate(&greeting, |engine, stop| {
        engine.run_test(&audio, stop, || answer = server.as_mut().map(|server| server.confirm_keyed()))
    })?;
    let doubt = match (answer, station.ptt) {
        (Some(Ok(proof)), _) => return Ok(format!("The radio was keyed: {proof}.")),
        (Some(Err(error)), _) => error.to_string(),
        _ if server.is_some() => "the test ended before it could be asked".into(),
        (_, Method::None) => "--ptt is none, so nothing told it to".into(),
        (_, Method::Vox) => "VOX gives no reply".into(),
        (_, Method::Cm108) => "the pin was set, but a pin gives no reply".into(),
        _ => "the serial line was set, but a line gives no reply".into(),
    };
    Ok(format!("The audio was played. The radio did not confirm that it transmitted: {doubt}."))
}
