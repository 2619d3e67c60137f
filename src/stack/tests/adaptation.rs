//! The mode follows the channel.

use super::air::{Air, information_bits};
use crate::dsp::seconds;
use crate::mac::keying::Part;
use crate::modem::{Band, Baud, Mode, Service, Transmission};
use crate::protocol::Ending;
use crate::testing::random_bytes;

/// The modes of a station's data bursts that start after this time.
fn modes_after(air: &Air, from: usize, time_s: f64) -> Vec<Mode> {
    let frames = air.frames.iter().filter(|frame| frame.from == from && seconds(frame.time.start) > time_s);
    let mode = |part: &Part| match part {
        Part::Burst(Transmission::Data(burst)) if burst.service == Service::LinkData => Some(burst.mode),
        _ => None,
    };
    frames.filter_map(|frame| mode(&frame.part)).collect()
}

/// A mode's rate over that of the fastest mode that works at this peak SNR.
fn efficiency(mode: Mode, level_db: f32) -> f64 {
    let working =
        Mode::ladder(Band::Wide).filter(|mode| mode.rating().awgn_db + mode.rating().papr_db <= level_db);
    mode.net_bps() / working.map(Mode::net_bps).fold(0.0, f64::max)
}

#[test]
fn with_a_released_station_it_climbs_within_two_bursts_and_falls_without_losing_the_link() {
    let mut air = Air::new(2, 1);
    air.stations[1].link.settings.harq = false;
    air.level_db = Box::new(|_, time_s| if (100.0..200.0).contains(&time_s) { 22.0 } else { -2.0 });
    air.send(0, 1, &random_bytes(250_000, 1));
    air.run_for(400);
    assert!(air.stations.iter().all(|station| station.endings().is_empty()));
    for (time_s, burst, level_db) in [(0.0, 2, -2.0), (100.0, 2, 22.0), (200.0, 3, -2.0)] {
        let modes = modes_after(&air, 0, time_s);
        assert!((0.65..1.5).contains(&efficiency(modes[burst], level_db)), "{time_s}: {:?}", &modes[..5]);
    }
}

#[test]
fn each_direction_has_its_own_mode() {
    let (mut air, levels_db) = (Air::new(2, 1), [24.0, 0.0]);
    air.stations[0].link.settings.harq = false;
    air.level_db = Box::new(move |from, _| levels_db[from]);
    air.stations[1].to_write = random_bytes(4000, 2);
    air.send(0, 1, &random_bytes(80_000, 1));
    air.finish();
    for (from, level_db) in levels_db.into_iter().enumerate() {
        assert!((0.65..1.5).contains(&efficiency(modes_after(&air, from, 30.0)[0], level_db)));
        assert_eq!(air.stations[from].endings(), [Ending::Closed]);
    }
}

#[test]
fn hybrid_arq_keeps_half_of_the_capacity_of_a_swinging_path() {
    // At −4 dB probes take an eighth of a burst, the long preambles and words as much again, and a
    // swing of 5 dB changes the capacity fivefold within a burst or two. So less is kept there.
    for (mean_db, least_share) in [(-4.0, 0.42), (6.0, 0.5), (20.0, 0.5)] {
        let level_db = move |time_s: f64| mean_db + 5.0 * (time_s / 5.5).sin() as f32;
        let mut air = Air::new(2, 1);
        air.level_db = Box::new(move |_, time_s| level_db(time_s));
        air.send(0, 1, &random_bytes(700_000, 1));
        air.run_for(400);
        let bits = |level_db: f32| {
            let each =
                Baud::Wide.modulations().iter().map(|&one| information_bits(Baud::Wide, one, level_db));
            2250.0 * each.fold(0.0, f32::max)
        };
        let share = 8.0 * air.stations[1].received.len() as f32
            / (0..400).map(|time_s| bits(level_db(time_s.into()))).sum::<f32>();
        assert!(share > least_share, "{mean_db} dB: {share}");
    }
}

#[test]
fn bursts_widen_to_2700_hz_only_where_both_allow_it_and_the_radios_pass_it() {
    let widened = |allows: [bool; 2], edge_share: f32, level_db: f32| {
        let (mut air, data) = (Air::new(2, 1), random_bytes(90_000, 1));
        (air.edge_share, air.level_db) = (edge_share, Box::new(move |_, _| level_db));
        for (station, allows) in air.stations.iter_mut().zip(allows) {
            station.link.settings.allows_2700_hz = allows;
        }
        air.send(0, 1, &data);
        air.finish();
        assert!(air.stations[1].received == data);
        let is_extended = |part: &Part| match part {
            Part::Burst(Transmission::Harq(burst)) => Some(burst.header.baud == Baud::Extended),
            _ => None,
        };
        air.frames.iter().filter_map(|frame| is_extended(&frame.part)).collect::<Vec<bool>>()
    };
    assert!(!widened([true, true], 0.3, 18.0).contains(&false));
    assert!(
        matches!(&widened([true, true], 0.02, 18.0)[..], [true, true, rest @ ..] if rest.len() > 3 && !rest.contains(&true))
    );
    for (allows, level_db) in [([true, false], 18.0), ([false, true], 18.0), ([true, true], 5.0)] {
        assert!(!widened(allows, 1.0, level_db).contains(&true));
    }
}

#[test]
fn every_mode_can_be_pinned() {
    for mode in Mode::all() {
        let (mut air, data) = (Air::new(2, 1), random_bytes(3 * mode.packet_bytes(), 1));
        (air.level_db, air.loss_percent) = (Box::new(|_, _| 45.0), 8);
        air.stations[0].link.settings.mode = Some(mode);
        air.send(0, 1, &data);
        air.finish();
        assert!(air.stations[1].received == data, "{mode}");
        assert!(modes_after(&air, 0, 0.0).iter().all(|&used| used == mode));
    }
}

#[test]
fn text_is_compressed_unless_that_is_turned_off() {
    let text: Vec<u8> =
        (0..3000).flat_map(|n| format!("QSL {n} de N0AAA, all copied.\r\n").into_bytes()).collect();
    let [with, without] = [true, false].map(|compress| {
        let mut air = Air::new(2, 1);
        air.stations[0].link.settings.compress = compress;
        air.send(0, 1, &text);
        air.finish();
        assert!(air.stations[1].received == text);
        air.now
    });
    assert!(3 * with < without);
}
