//! Everything beyond the demo station's audio sockets: a simulated path, and a simulated station
//! that sends one file and then answers calls, CQs, lines and files.

use std::time::{Duration, Instant};

use crate::app::transfer::MemoryStore;
use crate::channel::Channel;
use crate::dsp::seconds;
use crate::host::vara::Moment;
use crate::mac::{Callsign, Purpose};
use crate::protocol::Settings;
use crate::stack::Transceiver;
use crate::station::audio_io::Counterpart;
use crate::station::operators::{self, Client, File, LinkState, Order, Report};
use crate::station::telemetry::{self, Feed};
use crate::station::{self, Services};
use crate::system::stop::Stop;

/// The receiver's gain, which keeps fading peaks, noise and the neighbour from clipping.
const GAIN: f32 = 0.06;

/// How the link that carried the first file ended.
pub struct Delivery {
    pub duration_s: f64,
    pub repeated_blocks: u64,
    pub ending: String,
}

pub struct FarEnd<'a> {
    pub delivery: Option<Delivery>,
    /// Set to run at real speed, and to stay on when the file has arrived.
    pub started: Option<Instant>,
    station: Transceiver,
    services: Services<'a>,
    client: Client,
    feed: Feed,
    /// Outward and back.
    paths: [Channel; 2],
    arriving: Vec<f32>,
    /// Nobody is listening for a sign-off, so the audio ends as soon as this is asked.
    stop: Stop,
}

impl<'a> FarEnd<'a> {
    pub fn new(
        call: Callsign,
        seed: u64,
        paths: [Channel; 2],
        store: &'a mut MemoryStore,
        stop: Stop,
    ) -> Self {
        let (server, entrance) = operators::Server::new(call);
        let far_end = Self {
            delivery: None,
            started: None,
            station: Transceiver::new(Settings {
                answers: vec![Purpose::Files],
                ..Settings::new(call, seed)
            }),
            services: Services::new(server, store),
            client: entrance.connect(""),
            feed: telemetry::connect(false).0,
            paths,
            arriving: vec![0.0; Channel::CHUNK_SAMPLES],
            stop,
        };
        far_end.order(Order::Hello { name: "the simulation".into(), answer: true, watch: false });
        far_end
    }

    pub fn send(&self, to: Callsign, file: File) {
        self.order(Order::Send { to: Some(to.to_string()), files: vec![file] });
    }

    fn order(&self, order: Order) {
        // A simulated operator with too much to say just says less.
        let _ = self.client.orders.try_send(order);
    }

    fn react(&mut self, report: Report) {
        let (link, time_s) = (self.station.link.progress(), seconds(self.station.driver.now()));
        let is_peer = |from: &str| link.peer.is_some_and(|peer| peer.to_string() == from);
        let text = match report {
            Report::Link { state: LinkState::Connected, chat: true, peer, .. } => {
                format!("Hello {peer}, this is a simulated station. Type a line, or send a file.")
            }
            Report::Text { from, text } if is_peer(&from) => {
                let mode = link.receiving_mode.map(|mode| format!(" in {mode}")).unwrap_or_default();
                format!("Copied {} characters{mode}: {text}", text.chars().count())
            }
            Report::Received { name, bytes, .. } => {
                format!("Thanks for {name}: all {bytes} bytes are right.")
            }
            Report::Cq { from } => return self.order(Order::Call { to: from }),
            Report::Ended { reason, .. } => {
                self.delivery.get_or_insert(Delivery {
                    duration_s: time_s,
                    repeated_blocks: link.repeated_blocks,
                    ending: reason,
                });
                return;
            }
            _ => return,
        };
        self.order(Order::Say { text });
    }
}

impl Counterpart for FarEnd<'_> {
    fn read(&mut self) -> Result<Option<Vec<f32>>, station::Error> {
        let due = Duration::from_secs_f64(seconds(self.station.driver.now()));
        match self.started {
            _ if self.stop.is_asked() => return Ok(None),
            Some(started) => std::thread::sleep(due.saturating_sub(started.elapsed())),
            None if self.delivery.is_some() && self.station.link.is_finished() => return Ok(None),
            None => {}
        }
        Ok(Some(self.arriving.iter().map(|sample| GAIN * sample).collect()))
    }

    fn write(&mut self, audio: &[f32]) -> Result<(), station::Error> {
        let sent = self.station.process(&self.paths[0].process(audio));
        self.arriving = self.paths[1].process(&sent);
        let (now, link) =
            (Moment { wall: Instant::now(), samples: self.station.driver.now() }, &mut self.station.link);
        self.services.serve(link, now, &self.feed);
        while let Ok(report) = self.client.reports.try_recv() {
            self.react(report);
        }
        Ok(())
    }
}
