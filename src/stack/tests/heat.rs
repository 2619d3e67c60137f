//! The duty limit, and the level of a link.

use super::air::Air;
use crate::dsp::{ms, seconds};
use crate::mac::{Outcome, Purpose};
use crate::modem::packet::{Modulator, PacketMode};
use crate::protocol::{Bulletin, Ending, Request, Settings};
use crate::stack::{Command, Driver, Link, PttChange};
use crate::testing::random_bytes;

/// The greatest keyed share of any two minutes, in percent.
fn worst_percent(air: &Air, station: usize) -> f64 {
    let keyings = &air.stations[station].keyings;
    let keyed_until = |end: u64| {
        let from = end.saturating_sub(ms(120_000));
        keyings.iter().map(|keying| keying.end.min(end).saturating_sub(keying.start.max(from))).sum::<u64>()
    };
    seconds(keyings.iter().map(|keying| keyed_until(keying.end)).max().unwrap_or(0)) / 1.2
}

/// Two stations. The second has release 0.1's time-out, and unless `harq` its transport.
fn limited(percents: [u32; 2], harq: bool, level_db: f32) -> Air {
    let mut air = Air::new(2, 1);
    air.level_db = Box::new(move |_, _| level_db);
    (air.stations[1].link.settings.harq, air.stations[1].link.settings.timeout_s) = (harq, 90);
    (0..2).for_each(|index| air.stations[index].link.settings.duty_percent = percents[index]);
    air
}

#[test]
fn a_link_keeps_to_the_limit_and_at_half_keeps_nearly_half_its_speed() {
    let data = random_bytes(900_000, 1);
    for (harq, level_db) in [(true, 15.0), (true, -5.0), (false, 15.0), (false, -5.0)] {
        let delivered = [100, 50, 25, 10].map(|percent| {
            let mut air = limited([percent, 100], harq, level_db);
            air.send(0, 1, &data);
            air.run_for(600);
            let case = format!("{percent}% with HARQ {harq} at {level_db} dB");
            assert!(worst_percent(&air, 0) <= f64::from(percent), "{case}: {}", worst_percent(&air, 0));
            assert!(air.stations.iter().all(|station| station.endings().is_empty()), "{case}");
            assert!(data.starts_with(&air.stations[1].received), "{case}");
            air.stations[1].received.len() as f32
        });
        let shares = delivered.map(|bytes| bytes / delivered[0]);
        assert!(shares[1] >= 0.45 && shares[2] > 0.15 && shares[3] > 0.0, "{harq} {level_db}: {shares:?}");
    }
}

#[test]
fn data_both_ways_and_a_far_end_that_wants_to_close_wait_through_the_rests() {
    let data = [1, 2].map(|seed| random_bytes(30_000, seed));
    for (harq, percents, first_bytes) in
        [(true, [30, 30], 30_000), (false, [30, 30], 30_000), (true, [100, 40], 10), (false, [100, 50], 10)]
    {
        let mut air = limited(percents, harq, 18.0);
        air.stations[1].to_write = data[1].clone();
        air.stations[0].link.settings.morse_id = true;
        air.send(0, 1, &data[0][..first_bytes]);
        air.finish();
        for index in 0..2 {
            assert_eq!(air.stations[index].endings(), [Ending::Closed], "{harq} {percents:?}");
            assert!(worst_percent(&air, index) <= f64::from(percents[index]));
        }
        assert!(air.stations[0].received == data[1] && air.stations[1].received == data[0][..first_bytes]);
        assert!(air.frames.iter().rfind(|frame| frame.from == 0).unwrap().is_morse());
    }
}

#[test]
fn everything_without_a_link_keeps_to_the_limit_and_still_goes_out() {
    let work: [fn(&mut Air); 5] = [
        |air| (0..8).for_each(|seed| air.stations[0].link.send_datagram(&random_bytes(400, seed)).unwrap()),
        |air| {
            let link = &mut air.stations[0].link;
            link.settings.packet = PacketMode::named("afsk300").map(|mode| Modulator::new(mode, None));
            (0..12).for_each(|seed| link.send_datagram(&random_bytes(120, seed)).unwrap())
        },
        |air| {
            let bulletin = Bulletin {
                name: "news".into(),
                group: String::new(),
                payload: random_bytes(8000, 1),
                wants_replies: true,
                level_db: Some(0.0),
                limit_s: None,
            };
            air.stations[0].link.request(&Request::Bulletins(vec![bulletin])).unwrap()
        },
        |air| assert!(air.stations[0].link.call("N0ZZZ".parse().unwrap(), Purpose::Stream)),
        |air| air.stations[0].link.request(&Request::Ping("N0ZZZ".parse().unwrap())).unwrap(),
    ];
    for (case, start) in work.into_iter().enumerate() {
        for percent in [10, 25] {
            let mut air = limited([percent, 100], true, 5.0);
            start(&mut air);
            air.finish();
            let worst = worst_percent(&air, 0);
            assert!(worst > 2.0 && worst <= f64::from(percent), "case {case} at {percent}%: {worst}");
        }
    }
}

#[test]
fn a_tone_is_cut_to_the_limit_and_counts_as_full_power() {
    let mut link = Link::new(Settings { duty_percent: 10, ..Settings::new("N0AAA".parse().unwrap(), 1) });
    let mut driver = Driver::default();
    driver.tune_samples = ms(8000) as usize;
    for _ in 0..3 {
        driver.handle_command(&mut link, Command::Tune(0.0));
        while let Some(change) = driver.poll_ptt() {
            let PttChange::Key(audio) = change else { continue };
            driver.handle_audio(&mut link, audio, |_| Vec::new());
            driver.end_keying(&mut link, Outcome::Sent);
        }
    }
    let heat = link.mac.duty.heat(driver.now());
    assert!((9.5..=10.0).contains(&heat.keyed_percent), "{heat:?}");
    assert!((heat.keyed_percent - heat.mean_power_percent).abs() < 0.5, "{heat:?}");
}

#[test]
fn the_level_falls_while_there_is_too_much_signal_and_is_back_within_a_burst_of_a_fade() {
    let run = |lowers_level| {
        let mut air = Air::new(2, 1);
        air.stations[0].link.settings.lowers_level = lowers_level;
        air.level_db = Box::new(|_, time_s| if time_s < 100.0 { 45.0 } else { 20.0 });
        air.send(0, 1, &random_bytes(600_000, 1));
        air.run_for(200);
        air
    };
    let [fixed, lowered] = [false, true].map(run);
    let levels_db = |air: &Air, times_s: std::ops::Range<f64>| -> Vec<f32> {
        let frames =
            air.frames.iter().filter(|frame| frame.from == 0 && times_s.contains(&seconds(frame.time.start)));
        frames.map(|frame| frame.level_db).collect()
    };
    assert!(levels_db(&fixed, 0.0..200.0).iter().all(|&level_db| level_db == 0.0));
    assert!(
        levels_db(&lowered, 80.0..100.0).iter().all(|&level_db| level_db < -8.0),
        "{:?}",
        levels_db(&lowered, 0.0..100.0)
    );
    assert!(levels_db(&lowered, 100.0..200.0)[2..].iter().all(|&level_db| level_db == 0.0));
    assert!(lowered.frames.iter().all(|frame| frame.level_db <= 0.0));
    let [fixed, lowered] = [fixed, lowered].map(|air| air.stations[1].received.len() as f32);
    assert!(lowered > 0.9 * fixed, "{lowered} against {fixed}");
}
