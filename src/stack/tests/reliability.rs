//! Bytes arrive once and in order, or both ends say that they did not.

use rayon::prelude::*;

use super::air::{Air, CALLS};
use crate::app::transfer::{FileReceiver, FileSender, MemoryStore};
use crate::dsp::ms;
use crate::fec::bits::Sequence;
use crate::mac::Purpose;
use crate::modem::{Band, Control, Event, Family, HeardControl, LengthClass, Quality};
use crate::protocol::{Ending, Notice, Phase};
use crate::testing::random_bytes;

fn exchange(lost: &[usize], ruined: &[usize]) -> Air {
    let (request, reply) = (random_bytes(5000, 1), random_bytes(900, 2));
    let mut air = Air::new(2, 1);
    (air.lost, air.ruined) = (lost.to_vec(), ruined.to_vec());
    air.stations[1].to_write = reply.clone();
    air.send(0, 1, &request);
    air.finish();
    assert!(air.stations[1].received == request && air.stations[0].received == reply, "{lost:?} {ruined:?}");
    for station in &air.stations {
        assert_eq!(station.endings(), [Ending::Closed], "{lost:?} {ruined:?}");
    }
    air
}

#[test]
fn losing_any_one_frame_or_any_two_costs_only_time() {
    let frames = exchange(&[], &[]).frames.len();
    assert!(frames >= 8);
    for first in 0..frames {
        exchange(&[first], &[]);
        exchange(&[], &[first]);
        for second in 0..frames + 6 {
            exchange(&[first, second], &[]);
            exchange(&[first], &[second]);
            exchange(&[], &[first, second]);
        }
    }
}

/// Fades, lost frames and two-way traffic; in a quarter simultaneous calls, in a quarter a second
/// link on the frequency, and in a quarter a third station that calls one of the two.
/// Returns whether it closed in order.
fn rough_transfer(seed: u64) -> bool {
    let mut dice = Sequence::new(seed);
    let mut air = Air::new([2, 4, 3, 2][seed as usize % 4], seed);
    let (mean_db, depth_db, period_s) =
        (dice.below(25) as f32, dice.below(12) as f32, 7.0 + dice.below(90) as f64);
    air.level_db = Box::new(move |from, time_s| {
        mean_db + depth_db * (6.3 * time_s / period_s + from as f64).sin() as f32
    });
    air.loss_percent = dice.below(20);
    // Every pairing of this release and the first.
    for (index, station) in air.stations.iter_mut().enumerate() {
        station.link.settings.harq = seed >> (2 + index % 2) & 1 == 0;
    }
    let data = [0, 1, 2, 3].map(|_| random_bytes(dice.below(300 << (mean_db as usize / 5)), dice.word()));
    air.stations[1].to_write = data[1].clone();
    air.send(0, 1, &data[0]);
    air.stations[0].closes = false;
    match seed % 4 {
        0 => assert!(air.stations[1].link.call(CALLS[0].parse().unwrap(), Purpose::Stream)),
        1 => {
            air.run_for(dice.below(20) as u64);
            air.send(2, 3, &data[2]);
        }
        2 => {
            air.run_until(3600, |air| !air.stations[0].notices.is_empty());
            air.stations[2].link.settings.timeout_s = 15;
            air.stations[1].link.settings.answers.clear();
            air.send(2, 1, &data[2]);
        }
        _ => {}
    }
    air.run_until(3600, |air| {
        air.stations[0].received.len() == data[1].len() || !air.stations[0].endings().is_empty()
    });
    air.stations[0].closes = true;
    air.finish();
    for (from, to) in [(0, 1), (1, 0), (2, 3)].into_iter().filter(|(_, to)| *to < air.stations.len()) {
        let (sender, receiver) = (&air.stations[from], &air.stations[to]);
        assert!(data[from].starts_with(&receiver.received), "seed {seed}: wrong bytes");
        if sender.endings() == [Ending::Closed] && sender.to_write.is_empty() {
            assert_eq!(receiver.received.len(), data[from].len(), "seed {seed}: bytes lost unannounced");
        }
        let opened =
            receiver.notices.iter().filter(|notice| matches!(notice, Notice::Connected { .. })).count();
        let ended = receiver.endings().iter().filter(|&&ending| ending != Ending::NoAnswer).count();
        assert_eq!(opened, ended, "seed {seed}: a link ended unannounced");
    }
    air.stations[..2].iter().all(|station| station.endings() == [Ending::Closed])
}

#[test]
fn a_thousand_rough_transfers_have_no_wrong_byte_and_no_hang() {
    let failed: Vec<u64> = (0..1000).into_par_iter().filter(|&seed| !rough_transfer(seed)).collect();
    let by_kind = [0, 1, 2, 3].map(|kind| failed.iter().filter(|&seed| seed % 4 == kind).count());
    println!("Of 250 links of each kind, these failed and said so: {by_kind:?}");
    // Here any overlap destroys both bursts, so one of two links often starves the other.
    assert!(by_kind[0] + by_kind[2] + by_kind[3] <= 15 && by_kind[1] <= 100, "{by_kind:?}");
}

#[test]
fn a_link_survives_a_blackout_of_two_minutes_at_any_moment() {
    for (start_s, level_db) in
        (15..55).step_by(2).flat_map(|start_s| [(f64::from(start_s), 12.0), (f64::from(start_s), -9.0)])
    {
        let (mut air, data) = (Air::new(2, 1), random_bytes(if level_db < 0.0 { 500 } else { 30_000 }, 1));
        air.level_db = Box::new(
            move |_, time_s| if (start_s..start_s + 120.0).contains(&time_s) { -60.0 } else { level_db },
        );
        air.send(0, 1, &data);
        air.finish();
        assert!(air.stations[1].received == data, "{start_s} {level_db}");
    }
}

#[test]
fn a_dead_channel_is_reported_at_both_ends_within_the_time_out() {
    let mut air = Air::new(2, 1);
    air.level_db = Box::new(|_, time_s| if time_s < 20.0 { 10.0 } else { -60.0 });
    air.send(0, 1, &random_bytes(100_000, 1));
    air.run_until(20 + 180 + 25, |air| {
        air.stations.iter().all(|station| station.endings() == [Ending::Lost])
    });
    air.finish();
}

#[test]
fn a_time_out_shorter_than_a_burst_does_not_break_a_good_link() {
    let (mut air, data) = (Air::new(2, 1), random_bytes(30_000, 1));
    air.stations.iter_mut().for_each(|station| station.link.settings.timeout_s = 5);
    air.send(0, 1, &data);
    air.finish();
    assert!(air.stations[1].received == data);
}

#[test]
fn an_unanswered_call_gives_up() {
    let mut air = Air::new(2, 1);
    air.stations[1].link.settings.answers.clear();
    air.send(0, 1, b"x");
    air.run_until(180 + 35, |air| air.stations[0].endings() == [Ending::NoAnswer]);
    assert!(air.stations[1].keyings.is_empty());
}

#[test]
fn a_mode_that_cannot_work_ends_the_link_at_both_ends() {
    let mut air = Air::new(2, 1);
    air.level_db = Box::new(|_, _| 0.0);
    air.stations[0].link.settings.mode = crate::modem::Mode::ladder(Band::Wide).last();
    air.send(0, 1, &random_bytes(100, 1));
    air.finish();
    assert_eq!(
        [0, 1].map(|index| air.stations[index].endings()),
        [[Ending::Stalled], [Ending::AbortedByPeer]]
    );
}

#[test]
fn false_control_words_change_nothing() {
    for (family, word_bits) in
        [(Family::Serial, Control::SERIAL_WORD_BITS), (Family::Multicarrier, Control::WORD_BITS)]
    {
        let [undisturbed, disturbed] = [false, true].map(|has_false_words| {
            let (mut air, data, mut dice) = (Air::new(2, 1), random_bytes(40_000, 1), Sequence::new(1));
            air.stations[0].link.settings.harq = family == Family::Serial;
            air.send(0, 1, &data);
            air.run_until(60, |air| air.stations[0].link.is_linked());
            air.run_until(600, |air| {
                let class = LengthClass::of_family(family, Band::Wide).next().unwrap();
                let control = Control { band: Band::Wide, class, word: dice.word() >> (64 - word_bits) };
                let heard = HeardControl {
                    control,
                    start_sample: air.now,
                    end_sample: air.now,
                    quality: Quality::default(),
                };
                if has_false_words && air.now.is_multiple_of(ms(200)) {
                    air.stations[dice.below(2)].link.handle_event(air.now, &Event::Control(heard));
                }
                !air.stations[0].endings().is_empty()
            });
            assert!(air.stations[1].received == data);
            air.frames.iter().map(|frame| (frame.from, frame.time.clone())).collect::<Vec<_>>()
        });
        assert_eq!(undisturbed, disturbed);
    }
}

#[test]
fn a_reader_that_pauses_holds_the_sender_back_and_loses_nothing() {
    let (mut air, data) = (Air::new(2, 1), random_bytes(400_000, 1));
    air.level_db = Box::new(|_, _| 35.0);
    air.stations[1].reads = false;
    air.send(0, 1, &data);
    air.run_for(400);
    assert!((128_000..160_000).contains(&air.stations[0].link.progress().sent_bytes));
    air.stations[1].reads = true;
    air.finish();
    assert!(air.stations[1].received == data);
}

#[test]
fn a_station_that_restarts_can_call_again_at_once() {
    let mut air = Air::new(2, 1);
    air.send(0, 1, b"old");
    air.stations[0].closes = false;
    air.run_for(10);
    air.stations[0] = Air::new(1, 2).stations.remove(0);
    air.send(0, 1, b"new");
    air.run_for(15);
    assert_eq!(
        (&air.stations[1].received[..], air.stations[1].endings()),
        (&b"oldnew"[..], vec![Ending::Lost, Ending::Closed])
    );
}

/// Sends a file, cutting the channel for good at `cut_share` of it. Returns what did not have to be sent.
fn send_file(content: &[u8], store: &mut MemoryStore, cut_share: f64) -> u64 {
    let mut air = Air::new(2, 1);
    let (mut sender, mut receiver) =
        (FileSender::new([("f".to_owned(), content.to_vec())]), FileReceiver::default());
    air.stations.iter_mut().for_each(|station| station.reads = false);
    air.send(0, 1, &[]);
    air.stations[0].closes = false;
    air.run_until(3600, |air| {
        if air.stations[0].link.progress().phase == Phase::Connected {
            sender.pump(&mut air.stations[0].link);
        }
        receiver.pump(&mut air.stations[1].link, store);
        if receiver.arriving().is_some_and(|(offer, held)| held as f64 >= cut_share * offer.length as f64) {
            air.level_db = Box::new(|_, _| -60.0);
        }
        !air.stations[0].endings().is_empty()
    });
    sender.resumed_bytes
}

#[test]
fn a_file_cut_at_sixty_percent_resumes_unless_it_has_changed() {
    let (file, changed, mut store) =
        (random_bytes(100_000, 1), random_bytes(100_000, 2), MemoryStore::default());
    assert_eq!(send_file(&file, &mut store, 0.6), 0);
    assert!(store.files.is_empty());
    assert!((60_000..75_000).contains(&send_file(&file, &mut store, 2.0)));
    send_file(&file, &mut store, 0.6);
    assert_eq!(send_file(&changed, &mut store, 2.0), 0);
    assert!(store.files == [("f".to_owned(), file), ("f".to_owned(), changed)]);
}
