//! Putting a station together from its options.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::time::Duration;

use super::options::KissMode;
use super::{Options, watch};
use crate::app::transfer::MemoryStore;
use crate::cli::guards::refuse_audio_on_terminal;
use crate::cli::{About, Failure, Outcome};
use crate::mac::{Callsign, Timing};
use crate::modem::packet::Modulator;
use crate::modem::packet::PacketReceiver;
use crate::protocol::{Settings, fits};
use crate::radio::{self, Method, Ptt, Switch, Wiring};
use crate::stack::Link;
use crate::station::audio_io::{AudioIo, CardNames, Cards, LockStep, Pipe};
use crate::station::clock;
use crate::station::history::History;
use crate::station::others::Other;
use crate::station::post::{self, PostOffice};
use crate::station::rig::Rig;
use crate::station::transcript::Folder;
use crate::station::{self, Engine, Listener, Services, Transmitter, control, operators, telemetry};
use crate::system::files;
use crate::system::platform::refuse_suspension;
use crate::system::stop::Stop;
use crate::{modem, ui};

const PIPE: &str = "pipe";

impl Options {
    /// The link's settings. It answers nothing yet.
    pub fn settings(&self) -> Outcome<Settings> {
        let missing =
            || Failure::Setup("the station has no callsign; run `codem setup`, or give --call".into());
        let datagram_mode = if let Some(KissMode::Native(mode)) = self.kiss_mode { Some(mode) } else { None };
        let mut modes = [self.mode, datagram_mode].into_iter().flatten();
        if let Some(mode) = modes.find(|&mode| !fits(mode, self.bandwidth.band())) {
            return Err(Failure::Setup(format!(
                "{mode} or its preamble is wider than 500 Hz; choose a narrow mode, or --bandwidth 2400"
            )));
        }
        Ok(Settings {
            answers: Vec::new(),
            band: self.bandwidth.band(),
            allows_2700_hz: self.bandwidth == super::Width::Extended,
            mode: self.mode,
            datagram_mode,
            packet: if let Some(KissMode::Packet(mode)) = self.kiss_mode {
                Some(Modulator::new(mode, self.centre))
            } else {
                None
            },
            ignores_pings: self.ignore_pings,
            groups: self.groups.clone(),
            frequencies_hz: self.frequencies.clone().unwrap_or_default().0,
            settle_ms: self.settle_ms,
            duty_percent: self.duty_percent,
            // VOX is set to trip at the full level.
            lowers_level: !self.fixed_level && self.ptt != Method::Vox,
            compress: !self.no_compression,
            morse_id: self.morse_id,
            timing: Timing { lead_ms: self.lead_ms, tail_ms: self.tail_ms, latency_ms: 0 },
            timeout_s: self.timeout_s,
            busy_wait_s: self.busy_wait_s,
            ..Settings::new(self.call.ok_or_else(missing)?, RandomState::new().hash_one(0))
        })
    }

    /// For the commands that serve no host.
    pub fn refuse_host_ptt(&self) -> Outcome {
        let message = "only `codem station` has a host to key the radio; choose another --ptt";
        if self.ptt == Method::Host { Err(Failure::Setup(message.into())) } else { Ok(()) }
    }

    pub fn refuse_own_call(&self, call: Callsign) -> Outcome {
        let message = format!("{call} is this station; give the other one's callsign");
        if self.call == Some(call) { Err(Failure::Setup(message)) } else { Ok(()) }
    }

    pub fn is_piped(&self) -> bool {
        self.audio.as_deref() == Some(PIPE)
    }

    pub fn is_control_off(&self) -> bool {
        self.control.as_deref() == Some(Path::new("off"))
    }

    /// The control socket, if one is named.
    pub fn control_path(&self) -> Option<&Path> {
        self.control.as_deref().filter(|_| !self.is_control_off())
    }

    /// The cards for input and for output, as far as they are named.
    pub fn card_names(&self) -> [Option<String>; 2] {
        [&self.input, &self.output].map(|own| own.clone().or(self.audio.clone()))
    }

    /// `None` for the pipe.
    fn cards(&self) -> Outcome<Option<CardNames>> {
        if self.is_piped() {
            return refuse_audio_on_terminal(Path::new("-")).map(|()| None);
        }
        let card = |own: &Option<String>| {
            let missing = || {
                Failure::Setup(
                    "no sound card is named; run `codem setup`, or give --audio one from `codem devices`"
                        .into(),
                )
            };
            own.clone().or(self.audio.clone()).ok_or_else(missing)
        };
        Ok(Some(CardNames {
            input: card(&self.input)?,
            output: card(&self.output)?,
            side: self.side,
            output_side: self.output_side,
            buffer_ms: self.buffer_ms,
        }))
    }

    pub fn wiring(&self) -> Wiring {
        Wiring {
            method: self.ptt,
            rigctld: self.rigctld.clone().unwrap_or_default(),
            flrig: self.flrig.clone().unwrap_or_default(),
            data_input: self.ptt_data,
            device: self.ptt_device.clone(),
            inverted: self.ptt_invert,
            gpio: self.ptt_gpio,
            lead: Duration::from_millis(self.lead_ms.into()),
            card: self.output.clone().or(self.audio.clone()).unwrap_or_default(),
        }
    }

    /// The station's mail, as it is on the disk.
    pub fn post_office(&self) -> Outcome<PostOffice> {
        let Settings { callsigns, seed, .. } = self.settings()?;
        Ok(PostOffice::open(&post::folder(&self.inbox, callsigns[0]), callsigns[0], clock::unix_s(), seed))
    }

    /// The program that controls the radio, if there is one.
    pub fn rig_server(&self) -> Option<Method> {
        let has_list = self.frequencies.as_ref().is_some_and(|listed| !listed.0.is_empty());
        Some(match (self.ptt, &self.rigctld, &self.flrig) {
            (Method::Rigctld | Method::Flrig, ..) => self.ptt,
            (_, None, Some(_)) => Method::Flrig,
            (_, None, None) if !has_list => return None,
            _ => Method::Rigctld,
        })
    }

    /// The way to the radio's dial, if there is one.
    fn rig(&self) -> Option<Rig> {
        Some(Rig::new(
            radio::open_cat(self.rig_server()?, &self.wiring()),
            Some(self.swr_limit).filter(|&limit| limit > 0.0),
        ))
    }

    /// For `tune`, which exists to find such things out.
    pub fn check_ptt(&self) -> Outcome {
        let is_server = matches!(self.ptt, Method::Rigctld | Method::Flrig);
        let switch = is_server.then(|| radio::open(&self.wiring())).transpose()?.flatten();
        Ok(switch.map_or(Ok(()), |mut switch| switch.check().map(drop))?)
    }

    /// The transmitter, and what the operator should be warned of.
    fn transmitter(&self, stop: &Stop) -> Outcome<(Transmitter, Vec<String>)> {
        if self.ptt == Method::None && self.ptt_device.is_some() {
            return Err(Failure::Setup("--ptt-device keys nothing by itself; give --ptt its method".into()));
        }
        let (wiring, limit) = (self.wiring(), Duration::from_secs(self.key_limit_s));
        let mut warnings: Vec<String> = wiring.hazard().map(str::to_owned).into_iter().collect();
        let mut switch = radio::open(&wiring)?;
        let check =
            |switch: &mut Box<dyn Switch>| switch.check().unwrap_or_else(|error| Some(error.to_string()));
        warnings.extend(switch.as_mut().and_then(check).map(|problem| format!("{problem}.")));
        let ptt = switch.map(|switch| Ptt::new(switch, wiring.lead, limit, stop.clone())).transpose()?;
        Ok((Transmitter::new(ptt, self.drive_db as f32, self.ptt == Method::Vox, limit), warnings))
    }
}

/// How operators reach a station.
pub struct Access {
    pub entrance: operators::Listener,
    pub server: Option<control::Server>,
}

/// A station that runs only for one command, which is its only client. It answers nothing.
pub struct Errand<'a> {
    options: &'a Options,
    settings: Settings,
    server: operators::Server,
}

impl<'a> Errand<'a> {
    pub fn new(options: &'a Options) -> Outcome<(Self, operators::Client)> {
        let settings = Settings { ignores_pings: true, ..options.settings()? };
        options.refuse_host_ptt()?;
        let (mut server, entrance) = operators::Server::new(settings.callsigns[0]);
        server.is_temporary = true;
        server.history = History::open(&post::folder(&options.inbox, settings.callsigns[0])).0;
        Ok((Self { options, settings, server }, entrance.connect("this command")))
    }

    pub fn operate(
        self,
        greeting: &[String],
        work: impl FnOnce(Engine, &Stop) -> Result<(), station::Error> + Send,
    ) -> Outcome {
        let mut store = MemoryStore::default();
        operate(self.options, self.settings, Services::new(self.server, &mut store), greeting, None, work)
    }
}

/// Opens the radio and its audio, and shows the station while `work` runs it.
pub fn operate(
    options: &Options,
    settings: Settings,
    services: Services,
    greeting: &[String],
    access: Option<&Access>,
    work: impl FnOnce(Engine, &Stop) -> Result<(), station::Error> + Send,
) -> Outcome {
    let (stop, cards) = (Stop::on_signals()?, options.cards()?);
    refuse_suspension()?;
    let (transmitter, warnings) = options.transmitter(&stop)?;
    let title =
        cards.as_ref().filter(|_| !options.no_ui && ui::is_possible()).map(|cards| cards.input.clone());
    let mut pipe;
    let io: Box<dyn AudioIo> = match cards {
        Some(names) => Box::new(Cards::open(names)?),
        None => {
            pipe = Pipe::open();
            Box::new(LockStep::new(&mut pipe))
        }
    };
    let (feed, console) = telemetry::connect(title.is_some());
    greeting.iter().for_each(|line| feed.log(line));
    warnings.iter().for_each(|line| feed.warn(line));
    let receiver =
        modem::Options { notch: !options.no_notch, blanker: !options.no_blanker, ..Default::default() };
    let mut listener = Listener::new(receiver, feed);
    if options.side == crate::audio::Side::Both {
        listener.use_both_sides();
    }
    if let Some(path) = &options.record {
        if files::is_standard_stream(path) {
            return Err(Failure::Setup("--record cannot use standard output; name a file".into()));
        }
        listener.record(path).writing(path)?;
    }
    if let Some(path) = &options.log {
        listener.log_to(path).writing(path)?;
    }
    if let Some(KissMode::Packet(mode)) = options.kiss_mode.filter(|_| services.kiss.is_some()) {
        listener.hear_others(Box::new(move || vec![Other::Packet(Box::new(PacketReceiver::new(mode)))]));
    }
    if let Some(path) = &options.folder {
        listener.folder = Some(Folder::open(path, true).writing(path)?);
    }
    let link = Link::new(settings);
    let mut engine = Engine::new(io, transmitter, listener, link, services);
    engine.rig = options.rig();
    let console = match access.and_then(|access| access.server.as_ref()) {
        Some(server) => server.relay(console),
        None => console,
    };
    watch(title.as_deref(), &console, access.map(|access| &access.entrance), &stop, || work(engine, &stop))
}
