//! `codem tx`: one-way transmission.

mod sink;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use sink::Sink;

use super::channel::within;
use super::guards::refuse_overwriting;
use super::{About, Failure, Outcome, note, progress};
use crate::app::one_way::{self, MAX_FILE_BYTES};
use crate::dsp::{SAMPLE_RATE_HZ, samples, seconds};
use crate::modem::classic::raw::{RawMode, RawTransmitter};
use crate::modem::packet::{CENTRES_HZ, FRAME_BYTES, Modulator, PacketMode, ax25};
use crate::modem::{self, Burst, Mode, Service, Transmission};
use crate::system::files;

const PACKET_GAP_S: f64 = 1.0;
/// Lets the echoes of one burst die before the next.
const BURST_GAP_S: f64 = 0.1;
const RAW_PIECE_BYTES: usize = 1200;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("sink").required(true))]
pub struct Args {
    /// The file to send, or in a packet mode lines such as `N0AAA>APZ001:text`; - or nothing is standard input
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
    /// Where in the audio a packet mode is sent [default: 1700 for afsk300, 1500 for bpsk300]
    #[arg(long, alias = "center", value_name = "HZ", value_parser = within(*CENTRES_HZ.start(), *CENTRES_HZ.end()))]
    centre: Option<f64>,
}

pub fn run(args: Args) -> Outcome {
    let path = args.file.as_deref().unwrap_or(Path::new("-"));
    refuse_overwriting(args.file.as_deref(), args.output.as_deref())?;
    let sink = if let Some(mode) = PacketMode::named(&args.mode).filter(|_| !args.raw) {
        send_frames(path, Modulator::new(mode, args.centre), &args)?
    } else if args.centre.is_some() {
        return Err(Failure::Setup("--centre is only for afsk300 and bpsk300; leave it out".into()));
    } else if args.raw {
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
        send(std::iter::repeat_n(modem::test_pattern(mode), count).map(audio_of), BURST_GAP_S, args)
    } else if args.packets {
        let packets = packets(path, from_hex, mode.name(), 1..=mode.packet_bytes())?.into_iter();
        send(packets.map(|packet| audio_of(Burst::new(mode, Service::Packet, packet))), PACKET_GAP_S, args)
    } else {
        let file = files::read(path, MAX_FILE_BYTES).reading(path)?;
        send(one_way::bursts(&file, mode).into_iter().map(audio_of), BURST_GAP_S, args)
    }
}

fn audio_of(burst: Burst) -> Vec<f32> {
    modem::transmit(&Transmission::Data(burst))
}

fn send_frames(path: &Path, modulator: Modulator, args: &Args) -> Outcome<Sink> {
    if args.test_pattern.is_some() {
        return Err(Failure::Setup(format!("{} has no test pattern; send it frames", modulator.mode)));
    }
    let from_text = |line: &str| ax25::parse_line(line).map_err(|problem| problem.to_string());
    let frames =
        packets(path, if args.packets { from_hex } else { from_text }, modulator.mode.name(), FRAME_BYTES)?;
    send(frames.iter().map(|frame| modulator.transmit(&[frame])), PACKET_GAP_S, args)
}

fn send(bursts: impl ExactSizeIterator<Item = Vec<f32>>, gap_s: f64, args: &Args) -> Outcome<Sink> {
    let (mut sink, bar) = (args.sink(1)?, progress::bar(Some(bursts.len() as u64)));
    for (index, burst) in bar.wrap_iter(bursts).enumerate() {
        let gap = vec![0.0; if index == 0 { 0 } else { samples(gap_s) }];
        sink.write(vec![[gap, burst].concat()])?;
    }
    Ok(sink)
}

/// Spaces between digits are ignored.
fn from_hex(line: &str) -> Result<Vec<u8>, String> {
    hex::decode(line.split_whitespace().collect::<String>())
        .map_err(|error| format!("is not hex ({error}); give two digits 0-9, a-f for each byte"))
}

/// One packet for each line of a file. Blank lines are skipped.
fn packets(
    path: &Path,
    parse: fn(&str) -> Result<Vec<u8>, String>,
    mode: &str,
    sizes: RangeInclusive<usize>,
) -> Outcome<Vec<Vec<u8>>> {
    let (text, mut packets) = (files::read_text(path, 4 * MAX_FILE_BYTES).reading(path)?, Vec::new());
    for (index, line) in text.lines().enumerate().filter(|(_, line)| !line.trim().is_empty()) {
        let complain =
            |problem: String| Failure::Setup(format!("line {} of the packets {problem}", index + 1));
        let packet = parse(line).map_err(complain)?;
        let (length, least, most) = (packet.len(), *sizes.start(), *sizes.end());
        if length > most {
            return Err(complain(format!("has {length} bytes and {mode} carries {most}; split it")));
        } else if length < least {
            return Err(complain(format!(
                "has {length} bytes; give a whole AX.25 frame, of {least} or more"
            )));
        }
        packets.push(packet);
    }
    if packets.is_empty() {
        return Err(Failure::Setup("there are no packets to send; give one a line".into()));
    }
    Ok(packets)
}
