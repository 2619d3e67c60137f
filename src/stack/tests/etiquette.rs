//! When a station transmits, and when it does not.

use super::air::{Air, CALLS};
use crate::dsp::{ms, seconds};
use crate::mac::keying::Part;
use crate::mac::setup::Setup;
use crate::mac::{Purpose, Timing};
use crate::modem::{Band, Service, Transmission};
use crate::protocol::{Ending, Notice, Phase};
use crate::testing::random_bytes;

#[test]
fn unequal_slow_radios_need_no_retry_and_never_overlap() {
    for delays_ms in [[(0, 0), (1000, 1000)], [(1000, 30), (50, 700)], [(333, 777), (999, 0)]] {
        let (mut air, data) = (Air::new(2, 1), random_bytes(20_000, 1));
        for (station, (lead_ms, tail_ms)) in air.stations.iter_mut().zip(delays_ms) {
            station.link.settings.timing = Timing { lead_ms, tail_ms, latency_ms: 0 };
        }
        air.stations[1].to_write = data.clone();
        air.send(0, 1, &data);
        air.finish();
        for station in &air.stations {
            assert!(station.received == data);
            assert_eq!(station.link.progress().timeouts, 0, "{delays_ms:?}");
        }
        assert_eq!(air.overlap_s(), 0.0, "{delays_ms:?}");
    }
}

#[test]
fn simultaneous_calls_make_one_link() {
    let mut overlap_s = 0.0;
    for seed in 0..50 {
        let mut air = Air::new(2, seed);
        air.send(0, 1, b"one");
        air.send(1, 0, b"two");
        air.finish();
        assert_eq!([&air.stations[0].received, &air.stations[1].received], [b"two", b"one"], "{seed}");
        assert!(air.stations.iter().all(|station| station.endings() == [Ending::Closed]));
        overlap_s += air.overlap_s() / 50.0;
    }
    assert!(overlap_s < 15.0, "{overlap_s}");
}

#[test]
fn two_way_traffic_with_lost_frames_seldom_overlaps() {
    let mut air = Air::new(2, 1);
    air.loss_percent = 15;
    air.stations[1].to_write = random_bytes(150_000, 2);
    air.send(0, 1, &random_bytes(200_000, 1));
    air.finish();
    assert_eq!(air.stations[1].received.len(), 200_000);
    assert!(air.overlap_s() < 0.02 * seconds(air.now), "{} of {}", air.overlap_s(), seconds(air.now));
}

#[test]
fn a_frame_decoded_too_late_is_never_answered() {
    let mut air = Air::new(2, 1);
    air.stations[1].slowness = ms(1500);
    air.send(0, 1, b"x");
    air.finish();
    assert!(air.stations[1].keyings.is_empty());
}

#[test]
fn a_call_waits_for_a_busy_channel_but_not_for_ever() {
    for (busy_s, expected_s) in [(7, 7.0), (60, 20.0)] {
        let mut air = Air::new(2, 1);
        air.stations[0].link.mac.is_busy = true;
        air.send(0, 1, b"x");
        air.run_for(busy_s);
        air.stations[0].link.mac.is_busy = false;
        air.finish();
        assert!((seconds(air.stations[0].keyings[0].start) - expected_s).abs() < 0.1);
    }
}

#[test]
fn both_stations_identify_within_ten_minutes_of_every_transmission_and_last() {
    for (morse, bytes) in [(false, 1_000_000), (true, 1_000_000), (true, 0)] {
        let mut air = Air::new(2, 1);
        air.stations.iter_mut().for_each(|station| station.link.settings.morse_id = morse);
        air.send(0, 1, &random_bytes(bytes, 1));
        air.stations[0].closes = false;
        air.run_for(1800);
        assert_eq!(air.stations[1].link.progress().phase, Phase::Connected);
        air.stations[0].closes = true;
        air.finish();
        let identifies = |part: &Part| match part {
            Part::Morse(_) => true,
            Part::Burst(Transmission::Data(burst)) => {
                !morse && Setup::parse(burst.tag, &burst.payload).is_some()
            }
            _ => false,
        };
        for from in 0..2 {
            let own = || air.frames.iter().filter(|frame| frame.from == from);
            for frame in own() {
                let next =
                    own().find(|later| later.time.start >= frame.time.start && identifies(&later.part));
                assert!(next.unwrap().time.end <= frame.time.start + ms(600_000));
            }
            assert_eq!(air.stations[from].link.progress().timeouts, 0);
        }
        assert_eq!(air.overlap_s(), 0.0);
    }
}

#[test]
fn a_narrow_station_at_either_end_keeps_to_500_hz() {
    for narrow in 0..2 {
        let mut air = Air::new(2, 1);
        air.stations[narrow].link.settings.band = Band::Narrow;
        air.stations[1].to_write = random_bytes(2000, 2);
        air.send(0, 1, &random_bytes(2000, 1));
        air.finish();
        assert_eq!(air.stations[0].received.len(), 2000);
        // Only a wide caller's call can be wide.
        for frame in &air.frames[narrow..] {
            assert!(match &frame.part {
                Part::Burst(Transmission::Data(burst)) => burst.mode.band() == Band::Narrow,
                Part::Burst(Transmission::Control(control)) => control.band == Band::Narrow,
                Part::Burst(Transmission::Harq(burst)) => burst.header.baud.band() == Band::Narrow,
                _ => frame.is_morse(),
            });
        }
    }
}

#[test]
fn a_question_and_its_answer_take_two_keyings() {
    let mut air = Air::new(2, 1);
    air.stations[0].link.call(CALLS[1].parse().unwrap(), Purpose::Stream);
    air.run_for(10);
    let (start, keyings) = (air.now, air.stations[0].keyings.len());
    let mut lines = 1;
    air.stations[0].link.write(b"FC EM ABCDEFGHIJKL 527 123 0\r");
    air.run_until(60, |air| {
        for station in air.stations.iter_mut().filter(|station| !station.received.is_empty()) {
            lines += 1;
            station.link.write(&std::mem::take(&mut station.received));
        }
        lines == 21
    });
    assert_eq!(air.stations[0].keyings.len() - keyings, 10);
    assert!(seconds(air.now - start) / 20.0 < 1.0, "{}", seconds(air.now - start));
}

#[test]
fn the_timer_table_holds_every_deadline() {
    for seed in 0..8 {
        let [polled, woken] = [false, true].map(|skips| {
            let mut air = Air::new(3, seed);
            air.loss_percent = 30;
            air.stations[2].link.send_datagram(&[0; 100]).unwrap();
            air.send(0, 1, &random_bytes(20_000, 1));
            air.run_until(3600, |air| {
                // The hosts of this model answer what they are told a step later.
                air.step();
                let is_done = air.stations.iter().all(|station| station.link.is_finished());
                if skips && !is_done {
                    air.step();
                    air.skip_idle_steps();
                }
                is_done
            });
            air.frames.iter().map(|frame| (frame.from, frame.time.clone())).collect::<Vec<_>>()
        });
        let difference = polled.iter().zip(&woken).find(|(one, other)| one != other);
        assert!(polled == woken, "{seed}: {difference:?}");
    }
}

#[test]
fn callsigns_with_prefixes_and_suffixes_link_and_identify_whole() {
    let (mut air, calls) = (Air::new(2, 1), ["EA8/N0AAA", "N0BBB/P-7"].map(|call| call.parse().unwrap()));
    for (station, call) in air.stations.iter_mut().zip(calls) {
        (station.link.settings.callsigns, station.link.settings.morse_id) = (vec![call], true);
    }
    (air.stations[0].to_write, air.stations[0].closes) = (b"hola".to_vec(), true);
    air.stations[0].link.call(calls[1], Purpose::Stream);
    air.finish();
    assert_eq!(air.stations[1].received, b"hola");
    assert!(
        matches!(air.stations[1].notices[1], Notice::Connected { caller, callee, .. } if [caller, callee] == calls)
    );
    for (from, call) in calls.into_iter().enumerate() {
        assert_eq!(air.frames.iter().rfind(|frame| frame.from == from).unwrap().part, Part::Morse(call));
    }
}

#[test]
fn a_station_that_closes_down_at_any_moment_identifies_in_seconds_and_the_other_is_told() {
    for (leaver, level_db) in [(0, 18.0), (1, 18.0), (0, 0.0), (1, 0.0)] {
        let (mut slowest_s, mut last_s, mut untold) = (0f64, 0f64, 0);
        for moment in 0..100 {
            let mut air = Air::new(2, 1);
            air.level_db = Box::new(move |_, _| level_db);
            air.send(0, 1, &random_bytes(200_000, 1));
            air.run_until(90, |air| {
                air.now >= ms(20_000 + 340 * moment)
                    && air.stations[leaver].keyings.last().unwrap().end <= air.now
            });
            let asked_at = air.now;
            air.stations[leaver].link.shut_down();
            air.run_until(40, |air| !air.stations[leaver].link.mac.owes_transmission());
            let is_identity = |part: &Part| matches!(part, Part::Burst(Transmission::Data(burst)) if burst.service == Service::LinkSetup);
            let mut own =
                air.frames.iter().filter(|frame| frame.from == leaver && frame.time.start > asked_at);
            assert!(is_identity(&own.clone().next_back().unwrap().part));
            let identified_at = own.find(|frame| is_identity(&frame.part)).unwrap().time.end;
            slowest_s = slowest_s.max(seconds(identified_at - asked_at));
            last_s = last_s.max(seconds(air.now - asked_at));
            air.run_for(1);
            untold += usize::from(air.stations[1 - leaver].endings() != [Ending::AbortedByPeer]);
        }
        println!(
            "{leaver} at {level_db} dB: identified in {slowest_s:.1} s, gone in {last_s:.1} s, {untold} untold"
        );
        assert!(slowest_s < 8.0 && untold == 0);
    }
}
