use crate::dsp::{ms, seconds};
use crate::mac::dial::Reading;
use crate::mac::{Part, Purpose, Signature};
use crate::protocol::{Ending, NotQueued, Phase, Request};
use crate::stack::tests::air::{Air, CALLS};
use crate::testing::random_bytes;

const DIALS_HZ: [u64; 5] = [3_596_000, 5_366_000, 7_101_000, 10_145_000, 14_105_000];
const CLOSED_DB: f32 = -99.0;

/// Stations that all have the list, with the level of each frequency at each time.
fn air(stations: usize, seed: u64, levels_db: impl Fn(usize, f64) -> f32 + 'static) -> Air {
    let mut air = Air::new(stations, seed);
    let place = |hz| DIALS_HZ.iter().position(|&dial_hz| Some(dial_hz) == hz);
    air.path_db =
        Some(Box::new(move |_, _, hz, time_s| place(hz).map_or(CLOSED_DB, |place| levels_db(place, time_s))));
    air.busy_db = Some(0.0);
    for (index, station) in air.stations.iter_mut().enumerate() {
        station.link.settings.frequencies_hz = DIALS_HZ.into();
        station.link.handle_dial(Reading::Turned(DIALS_HZ[(seed as usize + 2 * index) % 5]));
    }
    air
}

fn fix(air: &mut Air, index: usize, place: usize) {
    air.stations[index].link.settings.frequencies_hz.clear();
    air.stations[index].link.handle_dial(Reading::Turned(DIALS_HZ[place]));
}

/// The seconds that it takes. Every frequency that was used must have had the last word identified.
fn deliver(air: &mut Air, bytes: usize) -> f64 {
    let (data, start) = (random_bytes(bytes, 1), air.now);
    air.send(0, 1, &data);
    air.run_until(900, |air| {
        air.stations[1].received.len() == bytes || !air.stations[0].endings().is_empty()
    });
    let time_s = seconds(air.now - start);
    air.finish();
    assert!(air.stations[1].received == data, "{:?} after {time_s} s", air.stations[0].endings());
    assert_eq!([0, 1].map(|index| air.stations[index].endings()), [[Ending::Closed]; 2]);
    for (index, station) in air.stations.iter().enumerate() {
        let frames: Vec<_> = air.frames.iter().filter(|frame| frame.from == index).collect();
        let morse = station.link.settings.morse_id;
        for stay in frames.chunk_by(|one, next| one.hz == next.hz) {
            let (last, call) = (stay[stay.len() - 1], CALLS[index].parse().unwrap());
            let signature =
                Signature { morse, ..crate::mac::frame::signature(call, crate::modem::Band::Wide, morse) };
            assert!(
                DIALS_HZ.contains(&last.hz.unwrap()) && signature.is_in(&last.part),
                "{index} at {:?}",
                last.time
            );
        }
    }
    time_s
}

fn last_data_hz(air: &Air) -> Option<u64> {
    air.frames
        .iter()
        .rfind(|frame| matches!(frame.part, Part::Burst(crate::modem::Transmission::Harq(_))))?
        .hz
}

#[test]
fn the_best_frequency_is_found_wherever_the_link_opens() {
    for seed in 0..10 {
        let mut air = air(2, seed, |place, _| [16.0, 4.0, 0.0, -6.0, CLOSED_DB][place]);
        // Radios that are slow to answer, and Morse, only make it slower.
        air.retune_samples = if seed < 5 { ms(20) } else { ms(600) };
        air.stations[0].link.settings.morse_id = seed == 9;
        air.run_for(seed);
        let time_s = deliver(&mut air, 60_000);
        assert!(last_data_hz(&air) == Some(DIALS_HZ[0]) && (time_s < 200.0 || seed == 9), "{seed}: {time_s}");
    }
}

#[test]
fn a_link_goes_on_where_it_was_when_its_frequency_closes() {
    for seed in 0..8 {
        let closes_s = 150.0 + 3.0 * seed as f64;
        let mut air =
            air(
                2,
                seed,
                move |place, time_s| {
                    if place == if time_s < closes_s { 1 } else { 3 } { 14.0 } else { CLOSED_DB }
                },
            );
        let time_s = deliver(&mut air, 150_000);
        assert!(last_data_hz(&air) == Some(DIALS_HZ[3]) && time_s < 420.0, "{seed}: {time_s}");
    }
}

#[test]
fn no_lost_word_or_two_in_a_move_strands_the_stations() {
    let run = |lost: &[usize]| {
        let mut air = air(2, 0, |place, _| [2.0, 9.0, CLOSED_DB, 12.0, 0.0][place]);
        air.lost = lost.into();
        deliver(&mut air, 40_000);
        air
    };
    let whole = run(&[]);
    let moved = whole.frames.iter().rposition(|frame| frame.hz != Some(DIALS_HZ[3])).unwrap() + 3;
    assert!(moved > 12 && last_data_hz(&whole) == Some(DIALS_HZ[3]));
    for first in 0..moved {
        [&[first][..], &[first, first + 1], &[first, first + 2]].into_iter().for_each(|lost| drop(run(lost)));
    }
}

#[test]
fn a_station_on_a_fixed_frequency_calls_a_scanning_one_and_is_called_by_it() {
    for (seed, fixed) in (0..10).flat_map(|seed| [(seed, 0), (seed, 1)]) {
        let mut air = air(2, seed, |_, _| 10.0);
        fix(&mut air, fixed, 2);
        air.run_for(seed);
        assert!(deliver(&mut air, 20_000) < 170.0 && last_data_hz(&air) == Some(DIALS_HZ[2]));
    }
}

#[test]
fn a_caller_tries_first_what_it_is_told_and_passes_over_a_frequency_that_is_in_use() {
    let mut air = air(4, 0, |_, _| 10.0);
    [2, 3].into_iter().for_each(|index| fix(&mut air, index, 4));
    air.send(2, 3, &random_bytes(100_000, 2));
    air.run_for(20);
    air.stations[0].link.call(CALLS[1].parse().unwrap(), Purpose::Stream);
    air.stations[0].link.request(&Request::Prefer(vec![DIALS_HZ[4], DIALS_HZ[3]])).unwrap();
    air.run_until(60, |air| air.stations[0].link.progress().phase == Phase::Connected);
    assert!(air.frames.iter().filter(|frame| frame.from < 2).all(|frame| frame.hz == Some(DIALS_HZ[3])));
}

#[test]
fn it_gives_way_to_whoever_turns_the_dial_and_sends_nothing_off_its_list() {
    let mut air = air(1, 0, |_, _| 10.0);
    air.run_for(10);
    let link = &mut air.stations[0].link;
    link.handle_dial(Reading::Turned(14_230_000));
    link.send_cq();
    air.run_for(900);
    let link = &mut air.stations[0].link;
    let call = Request::Call {
        caller: CALLS[0].parse().unwrap(),
        callee: CALLS[1].parse().unwrap(),
        purpose: Purpose::Stream,
        nonce: None,
    };
    assert_eq!((link.mac.dial.hz(), link.request(&call)), (Some(14_230_000), Err(NotQueued::OffList)));
    assert!(air.frames.is_empty());
    // On a listed frequency it transmits, and after five minutes it scans again.
    air.stations[0].link.handle_dial(Reading::Turned(DIALS_HZ[2]));
    air.run_for(290);
    assert!(air.frames.len() == 1 && air.stations[0].link.mac.dial.is_on(DIALS_HZ[2]));
    air.run_until(20, |air| air.stations[0].link.mac.dial.is_on(DIALS_HZ[3]));
}

#[test]
fn without_a_list_it_never_retunes() {
    let mut air = air(2, 0, |_, time_s| if time_s < 60.0 { 0.0 } else { CLOSED_DB });
    [0, 1].into_iter().for_each(|index| fix(&mut air, index, 1));
    air.send(0, 1, &random_bytes(100_000, 1));
    air.finish();
    assert!(air.stations.iter().all(|station| station.tuned_at == 0));
}
