use std::io::{Read, Write};
use std::net::TcpStream;

use super::*;
use crate::dsp::seconds;
use crate::host::port::testing::{WEB_REQUESTS, arrived, connect, is_closed};
use crate::protocol::{Ending, Phase, Request};
use crate::stack::tests::air::Air;
use crate::testing::random_bytes;

/// A host on the first of two stations, all in simulated time.
struct Bench {
    air: Air,
    server: Server,
    commands: TcpStream,
    data: TcpStream,
    started: Instant,
    requests: Vec<stack::Command>,
    is_for_host: bool,
}

impl Bench {
    fn new() -> Self {
        let (mut air, anywhere) = (Air::new(2, 1), SocketAddr::from(([127, 0, 0, 1], 0)));
        air.stations[0].reads = false;
        air.stations[0].link.settings.answers.clear();
        let server = Server::bind(anywhere, anywhere, &air.stations[0].link.settings, false).unwrap();
        let [commands, data] = [&server.port, &server.data.port].map(|port| connect(port.address()));
        let mut bench = Self {
            air,
            server,
            commands,
            data,
            started: Instant::now(),
            requests: Vec::new(),
            is_for_host: true,
        };
        bench.step();
        bench
    }

    /// A fifth of a second; returns the lines that the host got.
    fn step(&mut self) -> Vec<String> {
        (0..10).for_each(|_| self.air.step());
        let station = &mut self.air.stations[0];
        station.notices.drain(..).for_each(|notice| self.server.handle_notice(&notice, self.is_for_host));
        let wall = self.started + Duration::from_secs_f64(seconds(self.air.now));
        self.requests.extend(self.server.serve(&mut station.link, Moment { wall, samples: self.air.now }));
        choose_calls(Some(&self.server), None, &mut station.link.settings);
        station.link.mac.is_held = self.server.has_taken_radio();
        let text = String::from_utf8(arrived(&mut self.commands)).unwrap();
        assert!(!text.contains('\n') && (text.is_empty() || text.ends_with('\r')));
        text.split_terminator('\r').map(str::to_owned).collect()
    }

    /// Sends commands, and returns every line up to the one expected.
    fn until(&mut self, commands: &str, expected: &str) -> Vec<String> {
        self.commands.write_all(commands.as_bytes()).unwrap();
        let mut lines = Vec::new();
        for _ in 0..5000 {
            lines.extend(self.step());
            if lines.iter().any(|line| line.starts_with(expected)) {
                return lines;
            }
        }
        panic!("no {expected} in {lines:?}");
    }
}

/// Writes as new Pat does, and returns the simulated time until `BUFFER 0`.
fn upload_as_new_pat(bench: &mut Bench, message: &[u8]) -> f64 {
    let (mut pieces, mut counter) = (message.chunks(127).peekable(), 0);
    let (start, mut last_buffer) = (bench.air.now, bench.air.now);
    while pieces.peek().is_some() || counter > 0 {
        while let Some(piece) = pieces.next_if(|piece| counter < 7 * piece.len()) {
            bench.data.write_all(piece).unwrap();
            counter += piece.len();
        }
        for line in bench.step() {
            assert_ne!(line, "DISCONNECTED");
            if let Some(count) = line.strip_prefix("BUFFER ") {
                (counter, last_buffer) = (count.parse().unwrap(), bench.air.now);
            }
        }
        assert!(seconds(bench.air.now - last_buffer) < 21.0, "BUFFER is overdue");
    }
    assert!(bench.air.stations[1].received == message, "BUFFER 0 came too early");
    seconds(bench.air.now - start)
}

#[test]
fn new_pats_rules_hold_for_fifty_kilobytes_at_the_slowest_rate() {
    let mut bench = Bench::new();
    bench.air.stations[0].link.settings.mode = Mode::all().next();
    let opening = bench
        .until("PUBLIC ON\rCWID ON\rCOMPRESSION TEXT\rMYCALL N0AAA-1\rLISTEN OFF\rVERSION\r", "VERSION ");
    assert_eq!(opening[..opening.len() - 1], ["OK", "OK", "OK", "OK", "REGISTERED N0AAA-1", "OK"]);
    let dial = bench.until("BW2750\rP2P SESSION\rCONNECT N0AAA-1 N0BBB\r", "CONNECTED");
    assert_eq!(dial, ["OK", "OK", "OK", "CONNECTED N0AAA-1 N0BBB 2300", "LINK REGISTERED"]);
    assert!(!bench.air.stations[0].link.settings.allows_2700_hz);
    upload_as_new_pat(&mut bench, &random_bytes(50_000, 1));
    assert_eq!(
        bench.until("DISCONNECT\r", "DISCONNECTED").iter().filter(|line| *line != "IAMALIVE").count(),
        2
    );
    assert_eq!(bench.air.stations[1].endings(), [Ending::Closed]);
}

#[test]
fn new_pats_small_window_does_not_starve_a_fast_link() {
    let mut bench = Bench::new();
    bench.until("CONNECT N0AAA N0BBB\r", "CONNECTED");
    let duration_s = upload_as_new_pat(&mut bench, &random_bytes(100_000, 1));
    let mode = bench.air.stations[0].link.progress().sending_mode.unwrap();
    assert!(8.0 * 100_000.0 / duration_s > 0.75 * mode.net_bps(), "{duration_s} s in {mode}");
}

#[test]
fn disconnect_delivers_what_was_written_just_after_it_and_leftovers_are_discarded() {
    let mut bench = Bench::new();
    bench.data.write_all(b"leftover").unwrap();
    bench.step();
    bench.until("CONNECT N0AAA N0BBB\r", "CONNECTED");
    bench.until("DISCONNECT\r", "OK");
    bench.data.write_all(b"last words").unwrap();
    let lines = bench.until("", "DISCONNECTED");
    assert_eq!(
        (&bench.air.stations[1].received[..], &lines[lines.len() - 2][..]),
        (&b"last words"[..], "BUFFER 0")
    );
}

#[test]
fn a_listening_host_gets_the_call_then_the_data_then_the_end() {
    let mut bench = Bench::new();
    bench.until("MYCALL N0XXX N0CCC\rBW500\rLISTEN ON\r", "OK");
    bench.air.send(1, 2, b"mail");
    let mut lines = bench.until("", "CONNECTED");
    lines.dedup();
    assert_eq!(lines, ["PENDING", "CONNECTED N0BBB N0CCC 500", "LINK REGISTERED", lines[3].as_str()]);
    assert!(lines[3].starts_with("BITRATE (") && lines[3].ends_with(" bps RX"));
    assert_eq!(bench.until("", "DISCONNECTED"), ["DISCONNECTED"]);
    assert_eq!(arrived(&mut bench.data), b"mail");
}

#[test]
fn data_waits_for_a_client_that_comes_late_and_is_reported_if_none_does() {
    for comes in [true, false] {
        let mut bench = Bench::new();
        // The connection is closed, and a second that the port does not know stands in.
        let elsewhere = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        bench.data = connect(elsewhere.local_addr().unwrap());
        bench.until("LISTEN ON\r", "OK");
        bench.air.send(1, 0, b"mail");
        let lines: Vec<String> = (0..100).flat_map(|_| bench.step()).collect();
        assert!(
            bench.air.stations[1].endings() == [Ending::Closed] && !lines.contains(&"DISCONNECTED".into())
        );
        let mut late = comes.then(|| connect(bench.server.data.port.address()));
        bench.until("", "DISCONNECTED");
        assert_eq!(late.as_mut().map(arrived), comes.then(|| b"mail".to_vec()));
        assert_eq!(bench.server.has_dropped_data, !comes);
    }
}

#[test]
fn a_second_client_of_the_data_port_is_closed() {
    let mut bench = Bench::new();
    let mut second = connect(bench.server.data.port.address());
    bench.step();
    second.set_nonblocking(false).unwrap();
    assert_eq!(second.read(&mut [0]).unwrap(), 0);
}

#[test]
fn every_dial_ends_in_exactly_one_disconnected() {
    for commands in [
        "CONNECT N0AAA N0ZZZ\r",
        "CONNECT N0AAA\r",
        "CONNECT N0AAA N0BBB VIA N0CCC\r",
        "CONNECT N0AAA N0ZZZ\rDISCONNECT\r",
        "CONNECT N0AAA N0ZZZ\rABORT\rABORT\r",
        "CONNECT N0AAA X\r",
    ] {
        let mut bench = Bench::new();
        let lines = [bench.until(commands, "DISCONNECTED"), bench.until("DISCONNECT\r", "IAMALIVE")].concat();
        assert_eq!(lines.iter().filter(|line| line.ends_with("CONNECTED")).count(), 1, "{commands}");
    }
}

#[test]
fn a_host_that_vanishes_takes_its_link_with_it_and_the_next_is_served_at_once() {
    let mut bench = Bench::new();
    bench.until("CONNECT N0AAA N0BBB\r", "CONNECTED");
    bench.commands = connect(bench.server.port.address());
    assert!(bench.until("VERSION\r", "VERSION").len() <= 2);
    bench.air.run_for(30);
    assert_eq!(bench.air.stations[0].link.progress().phase, Phase::Idle);
    assert!(bench.air.stations[1].link.is_finished());
}

#[test]
fn a_host_that_never_reads_is_dropped_and_one_that_floods_is_held_back() {
    let mut bench = Bench::new();
    bench.until("CONNECT N0AAA N0BBB\r", "CONNECTED");
    let flood = random_bytes(1 << 20, 1);
    for _ in 0..100 {
        let _ = bench.data.write(&flood);
        bench.step();
    }
    assert!(
        bench.air.stations[0].link.progress().queued_bytes + bench.server.data.waiting_bytes() <= 320 << 10
    );
    for _ in 0..100_000 {
        let _ = bench.commands.write(&b"VERSION\r".repeat(500));
        bench.server.serve(&mut bench.air.stations[0].link, bench.server.now);
        if !bench.server.has_host() {
            return;
        }
    }
    panic!("the host's backlog grew without bound");
}

#[test]
fn nothing_of_a_link_or_call_is_sent_after_the_host_is_told_that_it_is_over() {
    for (opening, awaited, closing, last_line) in [
        ("CONNECT N0AAA N0BBB\r", "CONNECTED", "DISCONNECT\r", "DISCONNECTED"),
        ("CONNECT N0AAA N0BBB\r", "CONNECTED", "ABORT\r", "DISCONNECTED"),
        ("CONNECT N0AAA N0ZZZ\r", "IAMALIVE", "DISCONNECT\r", "DISCONNECTED"),
        ("CONNECT N0AAA N0ZZZ\r", "IAMALIVE", "", "DISCONNECTED"),
        ("LISTEN ON\r", "CONNECTED", "", "DISCONNECTED"),
        ("", "PENDING", "", "CANCELPENDING"),
    ] {
        for (level_db, loss_percent) in [(18.0, 0), (-10.0, 0), (5.0, 25)] {
            let mut bench = Bench::new();
            (bench.air.level_db, bench.air.loss_percent) = (Box::new(move |_, _| level_db), loss_percent);
            if !opening.starts_with("CONNECT") {
                bench.air.stations[0].link.settings.answers.push(Purpose::Files);
                bench.air.stations[1].closes = true;
                let purpose = if opening.is_empty() { Purpose::Files } else { Purpose::Stream };
                bench.air.stations[1].link.call("N0AAA".parse().unwrap(), purpose);
            }
            bench.until(&format!("CWID ON\r{opening}"), awaited);
            let asked_at = bench.air.now;
            bench.until(closing, last_line);
            let told_at = bench.air.now;
            bench.air.run_for(700);
            let last = bench.air.frames.iter().rfind(|frame| frame.from == 0).unwrap();
            assert!(last.time.end < told_at && last.is_morse(), "{opening}{closing} at {level_db} dB");
            // Pat waits a minute.
            assert!(
                closing.is_empty() || seconds(told_at - asked_at) < 55.0,
                "{opening}{closing} at {level_db} dB"
            );
        }
    }
}

#[test]
fn a_dial_waits_for_the_last_links_sign_off() {
    let mut bench = Bench::new();
    bench.until("CONNECT N0AAA N0BBB\r", "CONNECTED");
    bench.until("ABORT\r", "OK");
    assert_eq!(bench.until("CONNECT N0AAA N0BBB\r", "CONNECTED")[..2], ["DISCONNECTED", "OK"]);
}

#[test]
fn a_web_page_is_closed_with_nothing_obeyed() {
    for request in WEB_REQUESTS {
        let mut bench = Bench::new();
        bench.commands.write_all(&[request, b"\rTUNE -1\rCQFRAME N0AAA 500\r"].concat()).unwrap();
        assert!((0..50).flat_map(|_| bench.step()).next().is_none() && is_closed(&mut bench.commands));
        assert!(bench.air.frames.is_empty() && !bench.requests.contains(&stack::Command::Tune(-1.0)));
    }
}

#[test]
fn the_data_port_carries_what_looks_like_a_web_request() {
    let mut bench = Bench::new();
    bench.until("CONNECT N0AAA N0BBB\r", "CONNECTED");
    upload_as_new_pat(&mut bench, &WEB_REQUESTS.concat());
}

#[test]
fn abort_ends_a_tuning_tone() {
    let mut bench = Bench::new();
    bench.until("TUNE -5\rABORT\r", "OK");
    assert_eq!(bench.requests, [stack::Command::Tune(-5.0), stack::Command::EndTune]);
}

#[test]
fn a_host_is_given_only_calls_to_its_own_callsigns_spelt_its_own_way() {
    let mut bench = Bench::new();
    bench.until("MYCALL N0AAA-5 N0CCC/P-0\rLISTEN ON\r", "OK");
    bench.air.send(1, 0, b"for the configured callsign");
    bench.air.run_for(190);
    assert!(bench.air.stations[0].keyings.is_empty());
    bench.air.stations[1].link.call("N0CCC/P".parse().unwrap(), Purpose::Stream);
    assert!(bench.until("", "CONNECTED").contains(&"CONNECTED N0BBB N0CCC/P-0 2300".to_owned()));
}

#[test]
fn a_hosts_morse_and_cq_go_with_it() {
    let mut bench = Bench::new();
    bench.air.stations[0].link.mac.is_busy = true;
    bench.until("CWID ON\rIGNOREKISSDCD ON\rCQFRAME N0AAA 500\r", "OK");
    bench.commands.shutdown(std::net::Shutdown::Both).unwrap();
    bench.step();
    let link = &mut bench.air.stations[0].link;
    assert!(!link.settings.morse_id && !link.settings.datagrams_ignore_busy);
    link.mac.is_busy = false;
    bench.air.run_for(30);
    assert!(bench.air.frames.is_empty());
}

#[test]
fn a_host_that_half_closes_the_data_port_still_gets_its_data() {
    let (mut bench, reply) = (Bench::new(), random_bytes(20_000, 1));
    bench.air.stations[1].to_write = reply.clone();
    bench.until("CONNECT N0AAA N0BBB\r", "CONNECTED");
    bench.data.write_all(b"request").and_then(|()| bench.data.shutdown(std::net::Shutdown::Write)).unwrap();
    bench.until("DISCONNECT\r", "DISCONNECTED");
    assert!(arrived(&mut bench.data) == reply && bench.air.stations[1].received == b"request");
}

#[test]
fn settings_that_vara_has_and_that_mean_nothing_here_are_accepted() {
    let lines = Bench::new().until("DRIVELEVEL -5\rRETRIES 10\rENCRYPTION OFF\r", "OK");
    assert_eq!(lines, ["OK"; 3]);
}

#[test]
fn a_host_widens_the_signal_only_as_far_as_the_operator_allows() {
    for (band, allows_2700_hz, told) in
        [(Band::Narrow, false, 500), (Band::Wide, false, 2300), (Band::Wide, true, 2750)]
    {
        let mut bench = Bench::new();
        (bench.server.configured.band, bench.server.configured.allows_2700_hz) = (band, allows_2700_hz);
        let lines = bench.until("BW2750\rCONNECT N0AAA N0BBB\r", "CONNECTED");
        assert!(lines.contains(&format!("CONNECTED N0AAA N0BBB {told}")), "{lines:?}");
        let settings = &bench.air.stations[0].link.settings;
        assert_eq!((settings.band, settings.allows_2700_hz), (band, allows_2700_hz));
    }
}

#[test]
fn nothing_answers_while_the_host_has_stopped_listening() {
    let own = "N0AAA".parse().unwrap();
    let bulletin = crate::protocol::Bulletin {
        name: "news".into(),
        group: String::new(),
        payload: random_bytes(300, 1),
        wants_replies: true,
        level_db: None,
        limit_s: None,
    };
    for request in [
        Request::Call { caller: "N0BBB".parse().unwrap(), callee: own, purpose: Purpose::Files, nonce: None },
        Request::Ping(own),
        Request::FindRoute { path: vec!["N0BBB".parse().unwrap(), own], is_near: true },
        Request::Bulletins(vec![bulletin]),
    ] {
        for is_on in [true, false] {
            let mut bench = Bench::new();
            bench.air.stations[0].link.settings.answers.push(Purpose::Files);
            bench.until(if is_on { "LISTEN ON\r" } else { "LISTEN OFF\r" }, "OK");
            assert_eq!(bench.air.stations[0].link.may_start(), is_on, "the outbox");
            bench.air.stations[1].link.request(&request).unwrap();
            let lines: Vec<String> = (0..300).flat_map(|_| bench.step()).collect();
            assert_eq!(!bench.air.stations[0].keyings.is_empty(), is_on, "{request:?}");
            assert_eq!(lines.contains(&"PENDING".into()), is_on, "{request:?}");
        }
    }
}

#[test]
fn a_call_is_left_without_a_word_if_the_host_stops_listening_just_after_pending() {
    for purpose in [Purpose::Stream, Purpose::Files] {
        let mut bench = Bench::new();
        bench.air.stations[0].link.settings.answers.push(Purpose::Files);
        bench.air.stations[1].link.call("N0AAA".parse().unwrap(), purpose);
        bench.until("LISTEN ON\r", "PENDING");
        let lines = bench.until("LISTEN OFF\r", "CANCELPENDING");
        let keyings = bench.air.stations[0].keyings.len();
        bench.air.run_for(700);
        assert_eq!(lines, ["OK", "CANCELPENDING"]);
        assert!(keyings <= 1 && bench.air.stations[0].keyings.len() == keyings);
    }
}

#[test]
fn a_scan_is_held_for_all_that_the_station_sends_and_is_then_released() {
    let work: [fn(&mut Air); 3] = [
        |air| {
            (air.stations[1].to_write, air.stations[1].closes) = (random_bytes(40_000, 1), true);
            air.stations[1].link.call("N0AAA".parse().unwrap(), Purpose::Files);
        },
        |air| air.send(0, 1, &random_bytes(40_000, 1)),
        |air| air.stations[0].link.send_datagram(&random_bytes(4000, 1)).unwrap(),
    ];
    for start in work {
        let mut bench = Bench::new();
        bench.air.stations[0].link.settings.answers.push(Purpose::Files);
        (bench.air.stations[0].reads, bench.is_for_host) = (true, false);
        bench.until(&"LISTEN OFF\rLISTEN ON\r".repeat(3), "OK");
        start(&mut bench.air);
        let mut held_until = 0;
        for _ in 0..3500 {
            for line in bench.step() {
                match line.as_str() {
                    // LinBPQ's patience, with one second on each frequency.
                    "PENDING" => held_until = bench.air.now + crate::dsp::ms(5000),
                    "CANCELPENDING" => held_until = 0,
                    _ => {}
                }
            }
            assert!(!bench.air.stations[0].link.mac.is_keyed() || bench.air.now < held_until);
        }
        let station = &bench.air.stations[0];
        assert!(held_until == 0 && seconds(station.keyings.last().unwrap().end) < 200.0);
        assert!(station.link.is_finished());
    }
}
