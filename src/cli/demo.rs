//! `codem demo`: a real station whose radio is a simulated path, with a second station at its far end.

mod far_end;

use std::time::{Duration, Instant};

use far_end::FarEnd;

use super::channel::decibels;
use super::station::watch;
use super::{Failure, Outcome, print};
use crate::app::transfer::MemoryStore;
use crate::channel::{Channel, Conditions, Neighbour, PEAK_POWER, Preset};
use crate::fec::bits::Sequence;
use crate::mac::Purpose;
use crate::modem::Options;
use crate::protocol::{Ending, Settings};
use crate::sim::link::CALLSIGNS;
use crate::stack::Link;
use crate::station::audio_io::LockStep;
use crate::station::operators::{self, File};
use crate::station::{Engine, Listener, Services, Transmitter, telemetry};
use crate::system::stop::Stop;
use crate::ui;

/// It sets the length of the tuning tone.
const KEY_LIMIT: Duration = Duration::from_secs(60);
const FILE_NAME: &str = "demo.bin";
/// A 500 Hz link near the top of the passband, this much stronger than the demo's own, and when it is there.
const NEIGHBOUR: [f64; 5] = [2400.0, 500.0, 0.0, 4.5, 1.0];
const NEIGHBOUR_DB: f32 = 5.0;
const NEIGHBOUR_S: std::ops::Range<f64> = 12.0..45.0;

#[derive(clap::Args)]
pub struct Args {
    /// Run flat out and print a summary
    #[arg(long)]
    no_ui: bool,
    /// The simulated path
    #[arg(long, default_value_t = Preset::Moderate)]
    channel: Preset,
    /// The transmitter's peak power over the noise in 3000 Hz
    #[arg(long, value_name = "DB", default_value_t = 25.0, allow_hyphen_values = true, value_parser = decibels)]
    peak_snr: f32,
    /// The size of the file, which is random and so does not compress
    #[arg(long, default_value_t = 40_000, value_parser = clap::value_parser!(u32).range(..=10_000_000))]
    bytes: u32,
    /// Keep the band empty; otherwise a neighbour comes on for a while
    #[arg(long)]
    no_neighbour: bool,
    /// The same seed gives the same run
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

pub fn run(args: Args) -> Outcome {
    let has_ui = !args.no_ui && ui::is_possible();
    let [near, far] = CALLSIGNS.map(|call| call.parse().expect("it is a callsign"));
    let mut sequence = Sequence::new(args.seed);
    let file: Vec<u8> = (0..args.bytes).map(|_| sequence.word() as u8).collect();
    let mut conditions = Conditions { offset_hz: 12.0, ..Conditions::new(args.channel, args.peak_snr) };
    let has_neighbour = !args.no_neighbour && conditions.neighbours.is_empty();
    if has_neighbour {
        let db = args.peak_snr + NEIGHBOUR_DB;
        conditions.neighbours.push(Neighbour { db, present_s: NEIGHBOUR_S, ..Neighbour::new(NEIGHBOUR) });
    }
    let paths = [(); 2].map(|()| Channel::new(&conditions, PEAK_POWER, sequence.word()));
    let (stop, [mut store, mut far_store]) = (Stop::on_signals()?, [(); 2].map(|()| MemoryStore::default()));
    let mut far_end = FarEnd::new(far, args.seed, paths, &mut far_store, stop.clone());
    far_end.started = has_ui.then(Instant::now);
    far_end.send(near, File { name: FILE_NAME.into(), content: file.clone() });
    let path = format!("simulated {} path, {} dB peak SNR", args.channel, args.peak_snr);

    let ((feed, console), (server, entrance)) = (telemetry::connect(has_ui), operators::Server::new(near));
    feed.log(format_args!("{far} will send {} bytes to {near} over a {path}.", args.bytes));
    if has_ui && has_neighbour {
        feed.log(format_args!(
            "A stronger station will come on at {} Hz after {} s.",
            NEIGHBOUR[0], NEIGHBOUR_S.start
        ));
    }
    if has_ui {
        feed.log(format_args!("Then, or after h, press c to call {far} for a chat. ? lists the keys."));
    }
    let engine = Engine::new(
        Box::new(LockStep::new(&mut far_end)),
        Transmitter::new(None, 0.0, false, KEY_LIMIT),
        Listener::new(Options::default(), feed),
        Link::new(Settings { answers: vec![Purpose::Files], ..Settings::new(near, args.seed) }),
        Services::new(server, &mut store),
    );
    watch(has_ui.then_some(&path), &console, Some(&entrance), &stop, || engine.run(&stop))?;

    match far_end.delivery {
        Some(delivery) if store.files.contains(&(FILE_NAME.to_owned(), file)) => print(format_args!(
            "{} bytes arrived intact over a {path}, in {:.0} s of air time: {:.0} bytes a minute, \
             with {} blocks repeated.",
            args.bytes,
            delivery.duration_s,
            f64::from(args.bytes) * 60.0 / delivery.duration_s,
            delivery.repeated_blocks,
        )),
        Some(delivery) if delivery.ending != Ending::AbortedByPeer.to_string() => {
            Err(Failure::NotDelivered(format!("{}; try a higher --peak-snr", delivery.ending)))
        }
        _ => print("Stopped before the link had ended."),
    }
}
