//! Two stations joined frame by frame, with no audio, and a script of what is lost.

use std::collections::VecDeque;

use super::*;
use crate::dsp::ms;
use crate::mac::{Mac, Outcome, Part, Timing, Turn};
use crate::modem::Quality;
use crate::modem::ardop::{Bandwidth, Event, Format, Frame, Kind, Margin, NO_SESSION, Reception};
use crate::protocol::{self, Connection, Context, Ending, Mailbox, Notice, Phase, Protocol};
use crate::testing::random_bytes;

const CALLS: [&str; 2] = ["N0AAA", "N0BBB-7"];

struct Station {
    ardop: Ardop,
    mac: Mac,
    settings: protocol::Settings,
    mailbox: Mailbox,
    /// The frames of its keying with their ends, when that ends, and whether it is the protocol's.
    on_air: VecDeque<(u64, Frame)>,
    unkeying: Option<(u64, bool)>,
    got: Vec<u8>,
}

impl Station {
    fn with<T>(&mut self, work: impl FnOnce(&mut Ardop, &mut Context) -> T) -> T {
        work(
            &mut self.ardop,
            &mut Context {
                mac: &mut self.mac,
                settings: &self.settings,
                mailbox: &mut self.mailbox,
                link: &Default::default(),
                others: protocol::Activity::Idle,
            },
        )
    }

    fn reports(&mut self) -> Vec<Report> {
        std::iter::from_fn(|| self.ardop.poll_report()).collect()
    }

    fn ending(&self) -> Option<Ending> {
        self.mailbox
            .notices
            .iter()
            .find_map(|notice| if let Notice::Ended(ending) = notice { Some(*ending) } else { None })
    }

    fn step(&mut self) {
        let now = self.mac.now();
        if let Some((_, is_own)) = self.unkeying.take_if(|(end, _)| now >= *end) {
            let sent = self.mac.handle_sent(Outcome::Sent, Timing::default(), false).unwrap();
            self.with(|ardop, context| is_own.then(|| ardop.handle_sent(sent, context)));
        }
        self.with(|ardop, context| ardop.handle_time(context));
        self.got.extend(self.ardop.read());
        if !self.mac.can_key() {
            return;
        }
        let keying = match self.with(|ardop, context| ardop.poll_reply(context)) {
            None if self.ardop.activity() == protocol::Activity::Linked => None,
            None => match self.mac.poll_turn(Timing::default()) {
                Turn::Own(keying) => Some((keying, false)),
                Turn::Nobody => None,
                Turn::Protocols => {
                    self.with(|ardop, context| ardop.poll_transmit(context)).map(|keying| (keying, true))
                }
            },
            reply => reply.map(|keying| (keying, true)),
        };
        let Some((keying, is_own)) = keying else { return };
        is_own.then(|| self.mac.key(&keying, 0.0, Timing::default()));
        self.unkeying = Some((now + keying.keyed_samples(Timing::default()), is_own));
        for (start, part) in keying.parts() {
            if let Part::Ardop(frame, _) = part {
                self.on_air.push_back((now + ms(70) + start + part.samples(), frame.clone()));
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Heard,
    Damaged,
    Lost,
}

struct Air {
    stations: [Station; 2],
    snr_db: f32,
    /// Every frame: when it ended, who sent it, and its kind.
    log: Vec<(u64, usize, Kind)>,
}

impl Air {
    fn new(offers: [&str; 2]) -> Self {
        let station = |side: usize| {
            let mut ardop = Ardop::default();
            ardop.enable(Default::default());
            let (call, offer) = (CALLS[side].parse().ok(), offers[side].parse().unwrap());
            ardop.settings =
                Settings { call, offer, is_listening: true, upgrade: Upgrade::Off, ..Settings::default() };
            let settings = protocol::Settings::new(CALLS[side].parse().unwrap(), 1);
            let (mac, mailbox) = (Mac::new(side as u64), Mailbox::default());
            Station {
                ardop,
                mac,
                settings,
                mailbox,
                on_air: VecDeque::new(),
                unkeying: None,
                got: Vec::new(),
            }
        };
        Self { stations: [0, 1].map(station), snr_db: 30.0, log: Vec::new() }
    }

    fn linked(offer: &str) -> Self {
        let mut air = Self::new([offer; 2]);
        air.call(5);
        air.run(8, |_, _| Fate::Heard);
        assert!(air.stations.iter().all(|station| station.ardop.progress().phase == Phase::Connected));
        air
    }

    fn call(&mut self, tries: u32) {
        assert!(self.stations[0].with(|ardop, context| ardop.call(
            CALLS[1].parse().unwrap(),
            tries,
            true,
            context
        )));
    }

    fn run(&mut self, seconds: u64, mut fate: impl FnMut(usize, &mut Frame) -> Fate) {
        for side in (0..100 * seconds as usize).map(|step| step % 2) {
            let now = self.stations[side].mac.now() + ms(20);
            self.stations[side].mac.timers.now = now;
            self.stations[side].step();
            let Some(&(end, _)) = self.stations[side].on_air.front().filter(|frame| now >= frame.0) else {
                continue;
            };
            let mut frame = self.stations[side].on_air.pop_front().unwrap().1;
            self.log.push((end, side, frame.header.kind));
            let (fate, other) = (fate(side, &mut frame), &mut self.stations[1 - side]);
            if fate != Fate::Lost && !other.mac.is_keyed() {
                let heard = Reception {
                    header: frame.header,
                    samples: end - frame.header.kind.body_samples() as u64 - ms(200)..end,
                    quality: Quality { snr_db: self.snr_db, ..Quality::default() },
                    margin: Margin::steady(self.snr_db),
                    blocks: vec![(fate == Fate::Heard).then_some(false)],
                    is_combined: false,
                    damaged: frame.payload.clone(),
                    frame: (fate == Fate::Heard).then_some(frame),
                };
                other.with(|ardop, context| ardop.handle_heard(Event::Heard(Box::new(heard)), context));
            }
        }
    }

    fn sent(&self, side: usize) -> Vec<String> {
        self.log.iter().filter(|frame| frame.1 == side).map(|frame| frame.2.to_string()).collect()
    }
}

#[test]
fn a_contact_follows_the_deployed_dialogue() {
    let mut air = Air::linked("500MAX");
    air.stations[1].ardop.write(b"hello");
    air.run(9, |_, _| Fate::Heard);
    air.stations[0].with(|ardop, context| ardop.close(context));
    air.run(20, |_, _| Fate::Heard);
    let (mut caller, mut callee) = (air.sent(0), air.sent(1));
    caller.dedup();
    callee.dedup();
    assert_eq!(caller, ["ConReq500M", "ConAck500", "IDLE", "DataACK", "DISC", "IDFrame"]);
    assert_eq!(callee, ["ConAck500", "DataACK", "BREAK", "4PSK.200.100S.E", "IDLE", "END", "IDFrame"]);
    assert_eq!(air.stations[0].got, b"hello");
    assert!(air.stations.iter().all(|station| station.ending() == Some(Ending::Closed)));
}

#[test]
fn data_arrives_once_and_in_order_whatever_is_lost() {
    for (bandwidth, seed) in Bandwidth::ALL.into_iter().zip(1..) {
        let mut air = Air::linked(&format!("{}FORCED", bandwidth.hz()));
        let data = [0, 1].map(|side| random_bytes(bandwidth.hz() as usize * 3, seed + 10 * side));
        (0..2).for_each(|side| assert_eq!(air.stations[side].ardop.write(&data[side]), data[side].len()));
        let mut dice = random_bytes(9999, seed).into_iter();
        air.run(1500, |_, frame| match dice.next().unwrap() {
            0..50 => Fate::Lost,
            50..90 if matches!(frame.header.kind, Kind::Data { .. }) => Fate::Damaged,
            _ => Fate::Heard,
        });
        assert!(air.stations[1].got == data[0] && air.stations[0].got == data[1], "{bandwidth:?}");
        let fits =
            |kind| !matches!(kind, Kind::Data { format, .. } if format.bandwidth_hz() > bandwidth.hz());
        assert!(air.log.iter().all(|frame| fits(frame.2)));
    }
}

#[test]
fn the_receiver_steers_the_sender_to_the_fastest_format_that_it_reads() {
    for (snr_db, expected) in [(30.0, "16QAM.2000.100"), (11.0, "4PSK.2000.100"), (-6.0, "4FSK.500.100")] {
        let mut air = Air::new(["2000MAX"; 2]);
        air.snr_db = snr_db;
        air.call(5);
        air.run(8, |_, _| Fate::Heard);
        air.stations[0].ardop.write(&[1; 50_000]);
        air.run(70, |_, _| Fate::Heard);
        assert_eq!(air.stations[0].ardop.progress().ardop_formats[0], Format::named(expected), "{snr_db} dB");
    }
}

#[test]
fn a_call_ends_when_it_is_refused_or_its_tries_are_used() {
    let mut air = Air::new(["500MAX", "1000FORCED"]);
    air.call(5);
    air.run(15, |_, _| Fate::Heard);
    assert_eq!(
        (air.sent(0), air.sent(1)),
        (vec!["ConReq500M".into()], vec!["ConRejBW".into(), "IDFrame".into()])
    );
    assert!(
        air.stations[0]
            .reports()
            .contains(&Report::Rejected { peer: CALLS[1].parse().unwrap(), is_busy: false })
    );

    let mut air = Air::new(["500MAX"; 2]);
    air.call(3);
    air.run(20, |_, _| Fate::Lost);
    assert_eq!((air.sent(0).len(), air.stations[0].ending()), (3, Some(Ending::NoAnswer)));
}

#[test]
fn a_call_waits_for_a_busy_channel() {
    let mut air = Air::new(["500MAX"; 2]);
    air.stations[0].mac.is_busy = true;
    air.call(3);
    air.run(10, |_, _| Fate::Heard);
    assert!(air.log.is_empty());
    air.stations[0].mac.is_busy = false;
    air.run(8, |_, _| Fate::Heard);
    assert_eq!(air.stations[0].ardop.progress().phase, Phase::Connected);
}

#[test]
fn silence_never_changes_the_frame_and_ends_in_a_time_out() {
    let mut air = Air::linked("1000MAX");
    air.log.clear();
    air.stations[0].ardop.write(&[1; 5000]);
    air.run(150, |_, _| Fate::Lost);
    let mut sent = air.sent(0);
    sent.dedup();
    assert!(
        sent.ends_with(&["4PSK.1000.100.E", "DISC", "IDFrame"].map(String::from)) && sent.len() <= 4,
        "{sent:?}"
    );
    assert_eq!(air.stations[0].ending(), Some(Ending::Lost));
}

#[test]
fn an_end_outside_the_session_closes_it_and_a_lost_end_is_repeated() {
    for is_lost in [false, true] {
        let (mut air, mut ends) = (Air::linked("500MAX"), 0);
        air.stations[0].with(|ardop, context| ardop.close(context));
        air.run(20, |_, frame| {
            ends += usize::from(frame.header.kind == Kind::End);
            if frame.header.kind == Kind::End && ends == 1 {
                frame.header.session = NO_SESSION;
                return if is_lost { Fate::Lost } else { Fate::Heard };
            }
            Fate::Heard
        });
        assert_eq!((ends, air.stations[0].ending()), (1 + usize::from(is_lost), Some(Ending::Closed)));
    }
}

#[test]
fn both_ends_of_a_long_transfer_identify_within_ten_minutes() {
    let mut air = Air::linked("200MAX");
    air.stations[0].ardop.write(&[1; 50_000]);
    air.run(592, |_, _| Fate::Heard);
    assert!((0..2).all(|side| air.sent(side).contains(&"IDFrame".into())));
    assert_eq!(air.stations[1].ardop.progress().phase, Phase::Connected);
}

#[test]
fn a_ping_stops_at_its_answer() {
    let mut air = Air::new(["500MAX"; 2]);
    air.snr_db = 4.0;
    assert!(air.stations[0].with(|ardop, context| ardop.ping(CALLS[1].parse().unwrap(), 5, context)));
    let mut fates = [Fate::Lost].into_iter();
    air.run(30, |_, _| fates.next().unwrap_or(Fate::Heard));
    assert_eq!(
        (air.sent(0), air.sent(1)),
        (vec!["Ping".into(); 2], vec!["PingAck".into(), "IDFrame".into()])
    );
    assert!(air.stations[0].reports().contains(&Report::PingAck { snr_db: 4, quality: 80 }));
}

#[test]
fn a_broadcast_is_delivered_once_and_what_stays_damaged_is_marked() {
    let (mut air, data) = (Air::new(["500MAX"; 2]), random_bytes(150, 1));
    air.stations[0].ardop.settings.fec_repeats = 1;
    assert_eq!(air.stations[0].with(|ardop, context| ardop.broadcast(&data, context)), 150);
    let mut fates = [Fate::Damaged, Fate::Heard, Fate::Damaged, Fate::Damaged].into_iter();
    air.run(40, |_, _| fates.next().unwrap_or(Fate::Heard));
    let expected = data
        .chunks(64)
        .zip([false, true, false])
        .map(|(bytes, is_damaged)| Report::Broadcast { bytes: bytes.to_vec(), is_damaged });
    assert!(air.stations[1].reports().starts_with(&expected.collect::<Vec<_>>()));
    assert_eq!(air.sent(0).len(), 7);
}
