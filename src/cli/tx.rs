//! `codem tx`: one-way transmission.

mod sink;

use std::path::{Path, PathBuf};

use sink::Sink;

use super::channel::within;
use super::guards::refuse_overwriting;
use super::{About, Failure, Outcome, note, progress};
use crate::dsp::{SAMPLE_RATE_HZ, samples, seconds};
use crate::files;
use crate::link::broadcast::{self, MAX_FILE_BYTES};
use crate::modem::classic::raw::{RawMode, RawTransmitter};
use crate::modem::{self, Burst, Mode, Service, Transmission};

const PACKET_GAP_S: f64 = 1.0;
/// Lets the echoes of one burst die before the next.
const BURST_GAP_S: f64 = 0.1;
const RAW_PIECE_BYTES: usize = 1200;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("sink").required(true))]
pub struct Args {
    /// The file to send; - or nothing is standard input
    #[arg(conflicts_with = "test_pattern")]
    file: Option<PathBuf>,
    /// The mode, as `codem modes` names it
    #[arg(short, long)]
    mode: String,
    /// Write a WAV file; - is standard output
    #[arg(short, long, value_name = "WAV", group = "sink")]
    output: Option<PathBuf>,
    /// Play on this sound card. The radio is not keyed: use VOX
    #[arg(long, group = "sink")]
    device: Option<String>,
    /// The sample rate of the WAV file
    #[arg(long, value_name = "HZ", default_value_t = SAMPLE_RATE_HZ, conflicts_with = "device")]
    rate: u32,
    /// The input has one packet a line, in hex; each becomes one burst
    #[arg(long, group = "content")]
    packets: bool,
    /// Send the known test pattern for at least this long
    #[arg(long, value_name = "SECONDS", group = "content", value_parser = within(0.001, 86_400.0))]
    test_pattern: Option<f64>,
    /// Chase's bare stream, with no header or check, in --mode codem, dpsk16, codem-2sb or dpsk16-diversity
    #[arg(long, group = "content")]
    raw: bool,
}

pub fn run(args: Args) -> Outcome {
    let path = args.file.as_deref().unwrap_or(Path::new("-"));
    refuse_overwriting(args.file.as_deref(), args.output.as_deref())?;
    let sink = if args.raw {
        send_raw(path, args.mode.parse()?, &args)?
    } else {
        send_bursts(path, burst_mode(&args.mode)?, &args)?
    };
    note(format_args!("Sent {:.1} s of {}.", seconds(sink.finish()?), args.mode));
    Ok(())
}

impl Args {
    /// Opened after the input is read, since it may take over Ctrl-C.
    fn sink(&self, tracks: usize) -> Outcome<Sink> {
        Sink::open(self.output.as_deref(), self.device.as_deref(), self.rate, tracks)
    }
}

fn burst_mode(name: &str) -> Outcome<Mode> {
    name.parse::<Mode>().map_err(|error| match name.parse::<RawMode>() {
        Ok(mode) => Failure::Setup(format!("{mode} is only a bare stream; add --raw")),
        _ if name.eq_ignore_ascii_case("rtty") => {
            Failure::Setup("RTTY is only received; `codem modes` lists the modes to send in".into())
        }
        _ => Failure::from(error),
    })
}

fn send_raw(path: &Path, mode: RawMode, args: &Args) -> Outcome<Sink> {
    let bytes = files::read(path, MAX_FILE_BYTES).reading(path)?;
    if bytes.is_empty() {
        return Err(Failure::Setup(
            "there is nothing to send; give a file, or bytes on standard input".into(),
        ));
    }
    let mut sink = args.sink(mode.tracks())?;
    let (mut transmitter, pieces) = (RawTransmitter::new(mode), bytes.chunks(RAW_PIECE_BYTES));
    for piece in progress::bar(Some(pieces.len() as u64)).wrap_iter(pieces) {
        sink.write(transmitter.push(piece))?;
    }
    sink.write(transmitter.finish()).map(|()| sink)
}

fn send_bursts(path: &Path, mode: Mode, args: &Args) -> Outcome<Sink> {
    if let Some(duration_s) = args.test_pattern {
        let count = (duration_s / (mode.burst_seconds() + BURST_GAP_S)).ceil() as usize;
        send(std::iter::repeat_n(modem::test_pattern(mode), count), BURST_GAP_S, args)
    } else if args.packets {
        let text = files::read_text(path, 4 * MAX_FILE_BYTES).reading(path)?;
        send(packets(&text, mode)?.into_iter(), PACKET_GAP_S, args)
    } else {
        let file = files::read(path, MAX_FILE_BYTES).reading(path)?;
        send(broadcast::bursts(&file, mode).into_iter(), BURST_GAP_S, args)
    }
}

fn send(bursts: impl ExactSizeIterator<Item = Burst>, gap_s: f64, args: &Args) -> Outcome<Sink> {
    let (mut sink, bar) = (args.sink(1)?, progress::bar(Some(bursts.len() as u64)));
    for (index, burst) in bar.wrap_iter(bursts).enumerate() {
        let gap = vec![0.0; if index == 0 { 0 } else { samples(gap_s) }];
        sink.write(vec![[gap, modem::transmit(&Transmission::Data(burst))].concat()])?;
    }
    Ok(sink)
}

/// Blank lines are skipped, and spaces between digits ignored.
fn packets(text: &str, mode: Mode) -> Outcome<Vec<Burst>> {
    let mut bursts = Vec::new();
    for (index, line) in text.lines().enumerate().filter(|(_, line)| !line.trim().is_empty()) {
        let complain =
            |problem: String| Failure::Setup(format!("line {} of the packets {problem}", index + 1));
        let packet = hex::decode(line.split_whitespace().collect::<String>()).map_err(|error| {
            complain(format!("is not hex ({error}); give two digits 0-9, a-f for each byte"))
        })?;
        if packet.len() > mode.packet_bytes() {
            let (length, most) = (packet.len(), mode.packet_bytes());
            return Err(complain(format!("has {length} bytes and {mode} carries {most}; split it")));
        }
        bursts.push(Burst::new(mode, Service::Packet, packet));
    }
    if bursts.is_empty() {
        return Err(Failure::Setup("there are no packets to send; give one a line, in hex".into()));
    }
    Ok(bursts)
}
