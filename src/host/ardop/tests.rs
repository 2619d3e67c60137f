//! Hosts on loopback sockets, and whole stations joined by audio.

use std::io::Write;
use std::net::{Ipv4Addr, TcpStream};

use super::*;
use crate::channel::{Channel, Conditions, PEAK_POWER, Preset};
use crate::host::port::testing::{WEB_REQUESTS, arrived, connect, is_closed};
use crate::host::vara::choose_calls;
use crate::modem::Band;
use crate::protocol::ardop::Upgrade;
use crate::protocol::{self, Notice};
use crate::stack::Transceiver;
use crate::testing::random_bytes;

const STEP_SAMPLES: usize = 480;

/// A station, its server and a host.
struct Desk {
    station: Transceiver,
    server: Server,
    sockets: [TcpStream; 2],
    said: String,
    blocks: Vec<u8>,
    /// The band of its link, and whether that is ARDOP.
    link: Option<(Band, bool)>,
}

impl Desk {
    fn new(call: &str, upgrade: Upgrade) -> Self {
        let configured = Settings { call: call.parse().ok(), upgrade, ..Settings::default() };
        let server =
            Server::bind([(Ipv4Addr::LOCALHOST, 0).into(); 2], configured, Default::default(), false)
                .unwrap();
        let sockets = server.sockets.ports.each_ref().map(|port| connect(port.address()));
        let station = Transceiver::new(protocol::Settings::new(call.parse().unwrap(), 1));
        let mut desk = Self { station, server, sockets, said: String::new(), blocks: Vec::new(), link: None };
        desk.serve();
        desk
    }

    /// Wall time stands still, so only the audio runs the timers.
    fn serve(&mut self) {
        let link = &mut self.station.link;
        while let Some(notice) = link.poll_notice() {
            if let Notice::Connected { band, .. } = notice {
                self.link = Some((band, link.progress().is_ardop));
            }
            self.server.handle_notice(&notice, link);
        }
        choose_calls(None, None, &mut link.settings);
        self.server.serve(link, Moment { samples: self.station.driver.now(), ..self.server.now });
        link.mac.is_held = self.server.has_taken_radio();
        self.said += &String::from_utf8(arrived(&mut self.sockets[0])).unwrap();
        self.blocks.extend(arrived(&mut self.sockets[1]));
    }

    fn ask(&mut self, lines: &str) -> String {
        self.sockets[0].write_all(format!("{lines}\r").as_bytes()).unwrap();
        self.reply()
    }

    fn reply(&mut self) -> String {
        let known = self.said.len();
        for _ in 0..2000 {
            self.serve();
            if self.said.len() > known {
                break;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        self.said[known..].trim_end_matches('\r').replace('\r', "|")
    }

    fn write(&mut self, bytes: &[u8]) -> String {
        self.sockets[1].write_all(&[&(bytes.len() as u16).to_be_bytes(), bytes].concat()).unwrap();
        self.reply()
    }

    fn got(&self, tag: &str) -> Vec<u8> {
        let (mut rest, mut bytes) = (&self.blocks[..], Vec::new());
        while let Some((length, after)) = rest.split_first_chunk() {
            let block;
            (block, rest) = after.split_at(u16::from_be_bytes(*length).into());
            bytes.extend(block.strip_prefix(tag.as_bytes()).unwrap_or_default());
        }
        bytes
    }
}

struct Pair {
    desks: [Desk; 2],
    channels: [Channel; 2],
    heard: [Vec<f32>; 2],
}

impl Pair {
    fn new(upgrades: [Upgrade; 2]) -> Self {
        let conditions = Conditions { offset_hz: 40.0, ..Conditions::new(Preset::Awgn, 20.0) };
        Self {
            desks: [Desk::new("N0AAA", upgrades[0]), Desk::new("N0BBB-7", upgrades[1])],
            channels: [1, 2].map(|seed| Channel::new(&conditions, PEAK_POWER, seed)),
            heard: Default::default(),
        }
    }

    fn run_until(&mut self, limit_s: usize, mut is_done: impl FnMut(&mut [Desk; 2]) -> bool) {
        for _ in 0..limit_s * 12_000 / STEP_SAMPLES {
            for side in 0..2 {
                let mut heard = std::mem::take(&mut self.heard[side]);
                if self.desks[side].station.driver.now() == 0 {
                    heard = self.channels[1 - side].process(&[0.0; 2 * STEP_SAMPLES]);
                }
                let sent = self.desks[side].station.process(&heard);
                self.heard[1 - side].extend(self.channels[side].process(&sent));
                self.desks[side].serve();
            }
            if is_done(&mut self.desks) {
                return;
            }
        }
        panic!("not done in {limit_s} s: {:?}", self.desks.each_ref().map(|desk| &desk.said));
    }

    /// A whole contact. Returns what carried it.
    fn contact(&mut self, bandwidth: &str, mut meddle: impl FnMut(&mut [Desk; 2])) -> (Band, bool) {
        self.desks[0].ask(&format!("ARQBW {bandwidth}MAX"));
        assert_eq!(self.desks[0].ask("ARQCALL N0BBB-7 5"), "ARQCALL N0BBB-7 5|NEWSTATE ISS");
        self.run_until(60, |desks| {
            meddle(desks);
            desks.iter().all(|desk| desk.said.contains("\rCONNECTED"))
        });
        assert!(self.desks[0].said.contains(&format!("\rCONNECTED N0BBB-7 {bandwidth}\r")));
        let (before, after) = self.desks[1].said.split_once("\rCONNECTED ").unwrap();
        assert!(before.contains("TARGET N0BBB-7") && after.starts_with(&format!("N0AAA {bandwidth}\r")));
        let data = [1, 2].map(|seed| random_bytes(14, seed));
        (0..2).for_each(|side| assert!(self.desks[side].write(&data[side]).starts_with("BUFFER ")));
        self.run_until(40, |desks| (0..2).all(|side| desks[side].got("ARQ") == data[1 - side]));
        self.desks[0].ask("DISCONNECT");
        self.run_until(40, |desks| desks.iter().all(|desk| desk.said.contains("DISCONNECTED\r")));
        for desk in &self.desks {
            assert!(
                desk.said.contains("BUFFER 0\r") && desk.said.matches("NEWSTATE DISC").count() == 1,
                "{}",
                desk.said
            );
            assert_eq!(desk.station.link.settings.band, Band::Wide);
        }
        self.desks[0].link.unwrap()
    }
}

#[test]
fn the_openings_of_pat_and_linbpq_are_answered_word_for_word() {
    let mut desk = Desk::new("N0AAA", Upgrade::Off);
    for (command, reply) in [
        ("INITIALIZE", "BUFFER 0|INITIALIZE"),
        ("STATE", "STATE DISC"),
        ("PROTOCOLMODE ARQ", "PROTOCOLMODE now ARQ"),
        ("ARQTIMEOUT 90", "ARQTIMEOUT now 90"),
        ("LISTEN false", "LISTEN now FALSE"),
        ("MYCALL", "MYCALL N0AAA"),
        ("mycall k1abc-10", "MYCALL now K1ABC-10"),
        ("MYAUX", "MYAUX "),
        ("MYAUX K1ABC, W1AW-T", "MYAUX now K1ABC,W1AW-T"),
        ("GRIDSQUARE FN31PR", "GRIDSQUARE now FN31pr"),
        ("ARQBW 500MAX", "ARQBW now 500MAX"),
        ("CWID False", "CWID now FALSE"),
        ("BUSYDET 7", "BUSYDET now 7"),
        ("BUSYDET", "BUSYDET 7"),
        ("DISCONNECT", "DISCONNECT IGNORED"),
    ] {
        assert_eq!(desk.ask(command), reply);
    }
    assert_eq!(desk.write(b"early"), "BUFFER 5");
    assert_eq!(desk.ask("PURGEBUFFER"), "BUFFER 0|PURGEBUFFER");
}

#[test]
fn bad_commands_get_a_fault_and_change_nothing() {
    let (mut desk, long) = (Desk::new("N0AAA", Upgrade::Off), format!("MYCALL N0BBB{}", " ".repeat(999)));
    for command in [
        "NOSUCH",
        "MYCALL N0CALLXX",
        "ARQBW 600MAX",
        "ARQTIMEOUT -1",
        "LISTEN 2",
        "ARQCALL N0BBB",
        "PING N0BBB 99",
        "FECMODE x",
        "MYCALL \x1b[2J",
        &long,
    ] {
        let reply = desk.ask(command);
        assert!(reply.starts_with("FAULT ") && !reply.contains(char::is_control), "{reply:?}");
    }
    assert_eq!(desk.ask("MYCALL"), "MYCALL N0AAA");
}

#[test]
fn a_web_page_is_no_host() {
    let mut desk = Desk::new("N0AAA", Upgrade::Off);
    desk.sockets[0].write_all(&[WEB_REQUESTS[0], b"ARQCALL N0BBB 5\r"].concat()).unwrap();
    while !is_closed(&mut desk.sockets[0]) {
        desk.serve();
    }
    assert!(desk.station.link.is_finished() && !desk.server.has_link());
}

#[test]
fn a_contact_stays_in_ardop_if_either_station_says_so() {
    let mut pair = Pair::new([Upgrade::Off, Upgrade::Wide]);
    assert_eq!(pair.contact("2000", |_| {}), (Band::Wide, true));
    pair.run_until(5, |desks| desks[0].got("IDF") == b"ID:N0BBB-7 []:");
}

#[test]
fn two_codems_move_to_their_own_link_within_what_both_allow() {
    assert_eq!(Pair::new([Upgrade::Wide, Upgrade::Within]).contact("2000", |_| {}), (Band::Narrow, false));
    assert_eq!(Pair::new([Upgrade::Wide; 2]).contact("2000", |_| {}), (Band::Wide, false));
    assert_eq!(Upgrade::Wide.band(crate::modem::ardop::Bandwidth::Hz200), None);
}

#[test]
fn a_native_call_that_is_not_answered_falls_back_to_ardop() {
    let deafen = |desks: &mut [Desk; 2]| desks[1].station.link.settings.answers.clear();
    assert_eq!(Pair::new([Upgrade::Within; 2]).contact("500", deafen), (Band::Narrow, true));
}

#[test]
fn a_failed_call_is_told_in_the_words_of_both_hosts() {
    let mut pair = Pair::new([Upgrade::Within; 2]);
    pair.desks[1].ask("LISTEN FALSE");
    pair.desks[0].ask("ARQCALL N0BBB-7 1");
    pair.run_until(12, |desks| desks[0].said.contains("STATUS END ARQ CALL\rNEWSTATE DISC\r"));
    assert!(pair.desks[1].said.contains("PENDING\r") && pair.desks[1].said.contains("CANCELPENDING\r"));
}

#[test]
fn what_is_queued_is_broadcast() {
    let mut pair = Pair::new([Upgrade::Off; 2]);
    pair.desks[0].ask("FECMODE 4PSK.200.100S");
    pair.desks[0].write(b"A bulletin in two frames");
    assert!(pair.desks[0].ask("FECSEND TRUE").starts_with("FECSEND now TRUE"));
    pair.run_until(12, |desks| {
        desks[1].got("FEC") == b"A bulletin in two frames" && desks[0].said.contains("NEWSTATE DISC")
    });
}

#[test]
fn a_call_is_left_if_the_host_stops_listening_and_a_scan_is_held_for_other_keyings() {
    let mut pair = Pair::new([Upgrade::Off; 2]);
    pair.desks[1].ask("LISTEN TRUE");
    pair.desks[0].ask("ARQCALL N0BBB-7 1");
    pair.run_until(12, |desks| desks[1].said.contains("TARGET"));
    pair.desks[1].ask("LISTEN FALSE");
    pair.run_until(30, |desks| desks[0].said.contains("STATUS END ARQ CALL"));
    assert!(!pair.desks[1].said.contains("\rCONNECTED") && pair.desks[1].said.contains("CANCELPENDING"));

    pair.desks[1].ask("LISTEN TRUE");
    pair.desks[1].said.clear();
    pair.desks[1].station.link.send_cq();
    pair.run_until(30, |desks| {
        assert!(!desks[1].station.is_keyed() || desks[1].said.starts_with("PENDING\r"));
        desks[1].said.contains("CANCELPENDING")
    });
}

#[test]
fn a_sender_rests_between_frames_under_a_duty_limit() {
    let (mut pair, data) = (Pair::new([Upgrade::Off; 2]), random_bytes(700, 1));
    pair.desks[0].station.link.settings.duty_percent = 25;
    pair.desks[0].ask("ARQBW 500MAX");
    pair.desks[0].ask("ARQCALL N0BBB-7 5");
    pair.run_until(30, |desks| desks[0].said.contains("\rCONNECTED"));
    pair.desks[0].write(&data);
    let (mut steps, mut keyed_steps) = (0, 0);
    pair.run_until(120, |desks| {
        (steps, keyed_steps) = (steps + 1, keyed_steps + u32::from(desks[0].station.is_keyed()));
        desks[1].got("ARQ") == data
    });
    // Without the limit it is keyed four fifths of the time. The first seconds need no rest.
    assert!(2 * keyed_steps < steps, "{keyed_steps} of {steps}");
}
