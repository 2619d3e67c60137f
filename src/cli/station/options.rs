//! The options of `station`, `send`, `tune` and `setup`. Each is also a key of the config file.

use std::net::{IpAddr, Ipv4Addr};
use std::path::PathBuf;

use clap::builder::BoolishValueParser;
use clap::{Arg, ArgAction, value_parser};

use crate::audio::Side;
use crate::audio::card::DEFAULT_BUFFER_MS;
use crate::cli::channel::within;
use crate::mac::dial::{MAX_FREQUENCIES, place};
use crate::mac::{Callsign, Timing};
use crate::modem::packet::{CENTRES_HZ, PacketMode};
use crate::modem::{Band, Mode, UnknownMode};
use crate::protocol::ardop::Upgrade;
use crate::protocol::group_name;
use crate::radio::Method;
use crate::station::audio_io::OutputSide;

const AUDIO: &str = "Audio";
const RADIO: &str = "Radio";
const LINK: &str = "Link";
const NETS: &str = "Nets (station only)";
const HOSTS: &str = "Host ports and inbox (station only)";

#[derive(Clone, Debug, clap::Args)]
#[command(mut_args = negatable)]
pub struct Options {
    /// A TOML file of these options, as `key = value`; the command line overrides it [default: the one
    /// that `codem setup` wrote]
    #[arg(short, long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Read no config file
    #[arg(long)]
    pub no_config: bool,
    /// Whether the sound cards are those of the default config file, and were not asked for.
    #[arg(skip)]
    pub has_default_cards: bool,
    /// This station's callsign
    #[arg(long, value_name = "CALLSIGN")]
    pub call: Option<Callsign>,
    /// Print a log instead of showing the terminal UI
    #[arg(long)]
    pub no_ui: bool,
    /// Save what is received to this new WAV file
    #[arg(long, value_name = "WAV")]
    pub record: Option<PathBuf>,
    /// Append the stations heard, each link and the channel's figures to this file, as JSON Lines
    #[arg(long, value_name = "FILE")]
    pub log: Option<PathBuf>,
    /// The socket through which `attach` and `send` reach a station, or `off` [default: by callsign, in
    /// the user's runtime folder]
    #[arg(long, value_name = "PATH")]
    pub control: Option<PathBuf>,

    /// The sound card, as `codem devices` names it; or `pipe` for standard input and output
    #[arg(long, alias = "device", value_name = "DEVICE", help_heading = AUDIO)]
    pub audio: Option<String>,
    /// The sound card to record from, if not --audio
    #[arg(long, alias = "input-device", value_name = "DEVICE", help_heading = AUDIO)]
    pub input: Option<String>,
    /// The sound card to play on, if not --audio
    #[arg(long, alias = "output-device", value_name = "DEVICE", help_heading = AUDIO)]
    pub output: Option<String>,
    /// The side of a stereo input that the radio is on
    #[arg(long, value_enum, ignore_case = true, default_value_t, help_heading = AUDIO)]
    pub side: Side,
    /// The side of a stereo output that the radio is on
    #[arg(long, value_name = "SIDE", value_enum, ignore_case = true, default_value_t, help_heading = AUDIO)]
    pub output_side: OutputSide,
    /// The sound card's period; raise it if there are overruns or underruns
    #[arg(long, value_name = "MS", default_value_t = DEFAULT_BUFFER_MS, help_heading = AUDIO,
        value_parser = value_parser!(u32).range(5..=250))]
    pub buffer_ms: u32,
    /// The transmit level, from -60 to 0
    #[arg(long, value_name = "DB", default_value_t = 0.0, allow_negative_numbers = true, help_heading = AUDIO,
        value_parser = within(-60.0, 0.0))]
    pub drive_db: f64,
    /// Do not cancel jamming carriers
    #[arg(long, help_heading = AUDIO)]
    pub no_notch: bool,
    /// Do not blank static crashes
    #[arg(long, help_heading = AUDIO)]
    pub no_blanker: bool,

    /// How the radio is keyed
    #[arg(long, value_name = "METHOD", value_enum, ignore_case = true, default_value_t, help_heading = RADIO)]
    pub ptt: Method,
    /// Where rigctld listens; host or port may be left out. Given, it works the dial whatever keys the
    /// radio [default: 127.0.0.1:4532]
    #[arg(long, value_name = "HOST:PORT", help_heading = RADIO)]
    pub rigctld: Option<String>,
    /// The same for flrig [default: 127.0.0.1:12345]
    #[arg(long, value_name = "HOST:PORT", help_heading = RADIO)]
    pub flrig: Option<String>,
    /// Choose among these dial frequencies: scan them, call on them and move links between them.
    /// Nothing is sent on any other
    #[arg(long, value_name = "KHZ,...", help_heading = RADIO, value_parser = Frequencies::parse)]
    pub frequencies: Option<Frequencies>,
    /// The wait for an antenna tuner after each change of frequency
    #[arg(long, value_name = "MS", default_value_t = 100, help_heading = RADIO, value_parser = value_parser!(u32).range(0..=10_000))]
    pub settle_ms: u32,
    /// Stop transmitting if the radio reports an SWR over this; 0 never stops
    #[arg(long, value_name = "SWR", default_value_t = 3.0, help_heading = RADIO, value_parser = swr_limit)]
    pub swr_limit: f32,
    /// Have rigctld key the radio's data input (T 3) and not its default one (T 1)
    #[arg(long, help_heading = RADIO)]
    pub ptt_data: bool,
    /// The serial port, or a CM108's device if it is not found by itself
    #[arg(long, value_name = "PATH", help_heading = RADIO)]
    pub ptt_device: Option<PathBuf>,
    /// The serial line or GPIO pin is low to transmit
    #[arg(long, help_heading = RADIO)]
    pub ptt_invert: bool,
    /// The CM108's pin
    #[arg(long, value_name = "PIN", default_value_t = 3, help_heading = RADIO, value_parser = value_parser!(u8).range(1..=8))]
    pub ptt_gpio: u8,
    /// The wait between keying and the signal
    #[arg(long, value_name = "MS", default_value_t = Timing::default().lead_ms, help_heading = RADIO,
        value_parser = value_parser!(u32).range(0..=2000))]
    pub lead_ms: u32,
    /// The wait between the signal and unkeying; with VOX, the radio's hang time
    #[arg(long, value_name = "MS", default_value_t = Timing::default().tail_ms, help_heading = RADIO,
        value_parser = value_parser!(u32).range(0..=2000))]
    pub tail_ms: u32,
    /// Unkey the radio after this long, from 35 to 600, whatever else has gone wrong
    #[arg(long, value_name = "SECONDS", default_value_t = 60, help_heading = RADIO,
        value_parser = value_parser!(u64).range(35..=600))]
    pub key_limit_s: u64,
    /// Key the radio for at most this share of any two minutes, from 10 to 100. A transfer otherwise
    /// keys it about 90% of the time
    #[arg(long, value_name = "PERCENT", default_value_t = 100, help_heading = RADIO, value_parser = duty_percent)]
    pub duty_percent: u32,
    /// Keep to --drive-db even while the other station hears more than the top speed needs
    #[arg(long, help_heading = RADIO)]
    pub fixed_level: bool,

    /// Send data in this mode instead of adapting to the channel
    #[arg(short, long, help_heading = LINK)]
    pub mode: Option<Mode>,
    /// The widest signal to send: 500, 2400 for an SSB channel, or 2700 where both radios pass that
    #[arg(long, value_name = "HZ", default_value = "2400", help_heading = LINK, value_parser = Width::parse)]
    pub bandwidth: Width,
    /// Do not answer `codem ping`
    #[arg(long, help_heading = LINK)]
    pub ignore_pings: bool,
    /// Do not compress data
    #[arg(long, help_heading = LINK)]
    pub no_compression: bool,
    /// Identify in Morse as well
    #[arg(long, help_heading = LINK)]
    pub morse_id: bool,
    /// Give up a call, or a link on which nothing is heard, after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 180, help_heading = LINK,
        value_parser = value_parser!(u32).range(5..=3600))]
    pub timeout_s: u32,
    /// Wait at most this long for an unknown signal to clear before calling
    #[arg(long, value_name = "SECONDS", default_value_t = 20, help_heading = LINK,
        value_parser = value_parser!(u32).range(0..=3600))]
    pub busy_wait_s: u32,

    /// The VARA-style command port; data is on the next, and 0 turns both off
    #[arg(long, default_value_t = 8300, help_heading = HOSTS, value_parser = value_parser!(u16).range(..65535))]
    pub port: u16,
    /// The ARDOP command port, 8515 by convention; data is on the next, and 0 turns both off
    #[arg(long, value_name = "PORT", default_value_t = 0, help_heading = HOSTS, value_parser = value_parser!(u16).range(..65535))]
    pub ardop_port: u16,
    /// Whether an ARDOP contact with another codem station moves to codem's own link
    #[arg(long, value_name = "HOW", value_enum, ignore_case = true, default_value_t, help_heading = HOSTS)]
    pub ardop_upgrade: Upgrade,
    /// The KISS port; 0 turns it off [default: 8100, if that is free]
    #[arg(long, value_name = "PORT", help_heading = HOSTS)]
    pub kiss_port: Option<u16>,
    /// The mode of KISS frames; afsk300 and bpsk300 are AX.25 packet [default: --mode, or one that suits the stations lately heard]
    #[arg(long, value_name = "MODE", help_heading = HOSTS, value_parser = kiss_mode)]
    pub kiss_mode: Option<KissMode>,
    /// Where in the audio afsk300 or bpsk300 is sent [default: 1700 and 1500]
    #[arg(long, alias = "center", value_name = "HZ", help_heading = HOSTS,
        value_parser = within(*CENTRES_HZ.start(), *CENTRES_HZ.end()))]
    pub centre: Option<f64>,
    /// The address to listen on. Whoever can reach it can key the radio
    #[arg(long, value_name = "ADDRESS", default_value_t = Ipv4Addr::LOCALHOST.into(), help_heading = HOSTS)]
    pub bind: IpAddr,
    /// The folder for files from `codem send`
    #[arg(long, value_name = "FOLDER", default_value = "inbox", help_heading = HOSTS)]
    pub inbox: PathBuf,
    /// Refuse files once the inbox holds this much; 0 refuses their calls
    #[arg(long, value_name = "MB", default_value_t = 1000, help_heading = HOSTS)]
    pub inbox_limit_mb: u32,

    /// While idle, store the files and mail of other stations' links here, and their transcript
    #[arg(long, value_name = "DIR", help_heading = NETS)]
    pub folder: Option<PathBuf>,
    /// Take the bulletins of these groups, beside those for all
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', action = ArgAction::Set, help_heading = NETS, value_parser = group_name)]
    pub groups: Vec<String>,
    /// Carry posts for other stations. Read docs/nets.md first: you answer for what you relay
    #[arg(long, help_heading = NETS)]
    pub relay: bool,
    /// The most that a relay holds for others; a quarter of it for any one author
    #[arg(long, value_name = "MB", default_value_t = 4, help_heading = NETS, value_parser = value_parser!(u32).range(1..=256))]
    pub relay_limit_mb: u32,
}

/// Dial frequencies, in hertz.
#[derive(Clone, Debug, Default)]
pub struct Frequencies(pub Vec<u64>);

impl Frequencies {
    /// Nothing, or `none`, overrides a config file's list.
    fn parse(text: &str) -> Result<Self, String> {
        let mut listed_hz: Vec<u64> = Vec::new();
        for item in
            text.split([',', ';', ' ']).filter(|item| !item.is_empty() && !item.eq_ignore_ascii_case("none"))
        {
            let khz = item.parse::<f64>().ok().filter(|khz| {
                (1000.0..=500_000.0).contains(khz)
                    || (135.0..=138.0).contains(khz)
                    || (472.0..=479.0).contains(khz)
            });
            let hz = (khz
                .ok_or(format!("{item:?} is not a dial frequency in kHz; write them as 7101,10145.5"))?
                * 1e3)
                .round() as u64;
            listed_hz.extend(place(&listed_hz, Some(hz)).is_none().then_some(hz));
        }
        if listed_hz.len() > MAX_FREQUENCIES {
            Err(format!("give at most {MAX_FREQUENCIES} frequencies"))
        } else {
            Ok(Self(listed_hz))
        }
    }
}

fn duty_percent(text: &str) -> Result<u32, &'static str> {
    let percent = text.trim().trim_end_matches('%').trim_end().parse().ok();
    percent.filter(|percent| (10..=100).contains(percent)).ok_or("use a whole number from 10 to 100")
}

fn swr_limit(text: &str) -> Result<f32, &'static str> {
    let limit = text
        .trim()
        .trim_end_matches(":1")
        .parse()
        .ok()
        .filter(|&limit| limit == 0.0 || (1.1..=100.0).contains(&limit));
    limit.ok_or("use an SWR from 1.1 to 100, or 0 for no limit")
}

/// How KISS frames go on the air.
#[derive(Clone, Copy, Debug)]
pub enum KissMode {
    Native(Mode),
    Packet(PacketMode),
}

fn kiss_mode(name: &str) -> Result<KissMode, UnknownMode> {
    PacketMode::named(name)
        .map_or_else(|| name.parse().map(KissMode::Native), |mode| Ok(KissMode::Packet(mode)))
}

/// Lets `--flag=false` override a config file's `flag = true`.
fn negatable(arg: Arg) -> Arg {
    if !matches!(arg.get_action(), ArgAction::SetTrue) {
        return arg;
    }
    let optional = arg.action(ArgAction::Set).num_args(0..=1).require_equals(true).value_name("BOOL");
    let flag =
        optional.value_parser(BoolishValueParser::new()).default_value("false").default_missing_value("true");
    flag.hide_default_value(true).hide_possible_values(true)
}

/// The choices of `--bandwidth`, in hertz.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    Narrow = 500,
    Wide = 2400,
    Extended = 2700,
}

impl Width {
    /// Host programs call the wider two 2300 and 2750.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        match text.trim() {
            "500" => Ok(Self::Narrow),
            "2300" | "2400" => Ok(Self::Wide),
            "2700" | "2750" => Ok(Self::Extended),
            _ => Err("use 500, 2400 or 2700"),
        }
    }

    pub fn band(self) -> Band {
        if self == Self::Narrow { Band::Narrow } else { Band::Wide }
    }
}
