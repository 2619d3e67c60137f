//! The options that `rx`, `monitor` and `survey` share: where the audio comes from, and how it is received.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::{About, Outcome};
use crate::audio::card::{Capture, DEFAULT_BUFFER_MS};
use crate::audio::{self, Format, Input, RawEncoding, RawFormat, Side, Sideband, Source, Tuning};
use crate::dsp::SAMPLE_RATE_HZ;
use crate::modem::classic::raw::RawReceiver;
use crate::modem::packet::{PacketMode, PacketReceiver};
use crate::modem::rtty::{RttyOptions, RttyReceiver};
use crate::modem::{Mode, Options, ardop, classic};
use crate::station::others::Other;
use crate::station::stream::StreamReceiver;

/// What some editors put before UTF-8.
pub const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Where the audio comes from.
#[derive(Clone, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Sound {
    /// A WAV, FLAC, MP3, M4A, Ogg, WebM or other recording; - is standard input
    #[arg(required_unless_present = "device", conflicts_with = "device")]
    pub audio: Option<PathBuf>,
    /// Listen to this sound card, as `codem devices` names it
    #[arg(long)]
    pub device: Option<String>,
    /// The audio is bare samples in this encoding
    #[arg(long, value_name = "ENCODING", conflicts_with = "device", help_heading = "Audio")]
    pcm: Option<RawEncoding>,
    /// The rate of bare samples
    #[arg(long, value_name = "HZ", requires = "pcm", default_value_t = SAMPLE_RATE_HZ, help_heading = "Audio")]
    rate: u32,
    /// The channels of bare samples; 2 with --iq
    #[arg(
        long,
        value_name = "N",
        requires = "pcm",
        default_value_t = 1,
        default_value_if("iq", "true", "2"),
        help_heading = "Audio"
    )]
    channels: usize,
    /// The side of a stereo signal [default: both for rx, otherwise mix]
    #[arg(long, conflicts_with = "iq", help_heading = "Audio")]
    side: Option<Side>,
    /// The two channels are I and Q
    #[arg(long, help_heading = "Audio")]
    iq: bool,
    /// The sideband received; lower mirrors the spectrum
    #[arg(long, value_enum, default_value_t, help_heading = "Audio")]
    sideband: Sideband,
    /// The frequency of the signal's middle in the audio [default: 1500]
    #[arg(long, alias = "center", value_name = "HZ", allow_negative_numbers = true, help_heading = "Audio")]
    centre: Option<f64>,
}

#[derive(Clone, clap::Args)]
pub struct Listen {
    #[command(flatten)]
    pub sound: Sound,
    /// Do not cancel jamming carriers
    #[arg(long, help_heading = "Receiver")]
    no_notch: bool,
    /// Do not blank static crashes
    #[arg(long, help_heading = "Receiver")]
    no_blanker: bool,
    /// `all`, `ardop`, `afsk300`, `bpsk300`, `rtty`, or the format of --raw. Bursts name their own mode and need none
    /// [default for monitor: all]
    #[arg(short, long, help_heading = "Receiver")]
    mode: Option<String>,
    /// Chase's bare stream, in --mode codem, dpsk16, codem-2sb or dpsk16-diversity
    #[arg(long, requires = "mode", help_heading = "Receiver")]
    raw: bool,
    #[command(flatten)]
    classic: classic::Settings,
    #[command(flatten)]
    rtty: RttyOptions,
}

impl Sound {
    /// The recording or sound card, for messages.
    pub fn name(&self) -> &Path {
        self.audio.as_deref().unwrap_or(Path::new(self.device.as_deref().unwrap_or_default()))
    }

    /// Whether it names a log of JSON lines, and not audio.
    pub fn is_log(&self) -> bool {
        let mut start = [0; 5];
        let file = self.audio.as_ref().filter(|path| path.is_file() && self.pcm.is_none());
        file.is_some_and(|path| File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok())
            && start.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&start).starts_with(b"{\"")
    }

    /// Opens the audio from its start.
    pub fn open(&self, default_side: Side) -> Outcome<Input> {
        let format = Format { rate_hz: self.rate, channels: self.channels };
        let source: Box<dyn Source> = match &self.device {
            Some(name) => Box::new(Capture::open(name, DEFAULT_BUFFER_MS)?),
            None => {
                let raw = self.pcm.map(|encoding| RawFormat { encoding, format });
                audio::open(self.name(), raw).reading(self.name())?
            }
        };
        let side = self.side.unwrap_or(default_side);
        let tuning = Tuning { side, iq: self.iq, sideband: self.sideband, centre_hz: self.centre };
        Input::new(source, tuning).reading(self.name())
    }
}

impl Listen {
    /// Opens the audio from its start. A stream decides for itself which sides it takes.
    pub fn open(&self, side_for_bursts: Side) -> Outcome<Input> {
        let side_for_stream =
            |stream: StreamReceiver| if stream.tracks() == 2 { Side::Both } else { Side::Mix };
        let default_side =
            if self.packet_mode().is_some() || self.is_ardop() { Side::Mix } else { side_for_bursts };
        let default_side = self.stream()?.map_or(default_side, side_for_stream);
        self.sound.open(default_side)
    }

    /// The receiver's settings.
    pub fn options(&self) -> Options {
        Options {
            notch: !self.no_notch,
            blanker: !self.no_blanker,
            classic: self.classic.clone(),
            ..Options::default()
        }
    }

    /// Whether every kind of signal was asked for.
    pub fn is_all(&self) -> bool {
        !self.raw && self.mode.as_deref().is_some_and(|name| name.eq_ignore_ascii_case("all"))
    }

    /// The receivers that run beside the one for bursts.
    pub fn others(&self, is_all_by_default: bool) -> Vec<Other> {
        let is_all = self.is_all() || is_all_by_default && self.mode.is_none();
        let modes = PacketMode::ALL.into_iter().filter(|&mode| is_all || self.packet_mode() == Some(mode));
        let packets = modes.map(|mode| Other::Packet(Box::new(PacketReceiver::new(mode))));
        let ardop =
            (is_all || self.is_ardop()).then(|| Other::Ardop(Box::new(ardop::Receiver::new(self.options()))));
        let rtty = is_all.then(|| {
            StreamReceiver::Rtty(Box::new(RttyReceiver::new(RttyOptions {
                is_wary: true,
                ..self.rtty.clone()
            })))
        });
        packets.chain(ardop).chain(rtty.or(self.stream().ok().flatten()).map(Other::Stream)).collect()
    }

    /// Whether ARDOP was asked for.
    pub fn is_ardop(&self) -> bool {
        !self.raw && self.mode.as_deref().is_some_and(|name| name.eq_ignore_ascii_case(ardop::NAME))
    }

    /// The packet mode that was asked for, if one was.
    pub fn packet_mode(&self) -> Option<PacketMode> {
        self.mode.as_deref().filter(|_| !self.raw).and_then(PacketMode::named)
    }

    /// The receiver of the stream that was asked for, if one was.
    pub fn stream(&self) -> Outcome<Option<StreamReceiver>> {
        Ok(match self.mode.as_deref() {
            Some(name) if name.eq_ignore_ascii_case("rtty") => {
                Some(StreamReceiver::Rtty(Box::new(RttyReceiver::new(self.rtty.clone()))))
            }
            Some(name) if self.raw => {
                let mode = name.parse()?;
                Some(StreamReceiver::Raw(Box::new(RawReceiver::new(mode, self.classic.clone())), mode))
            }
            Some(_) if self.packet_mode().is_some() || self.is_ardop() || self.is_all() => None,
            Some(name) => name.parse::<Mode>().map(|_| None)?,
            None => None,
        })
    }
}
