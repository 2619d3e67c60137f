//! Sharing the channel with other links.

use super::air::{Air, Frame, Stage};
use crate::dsp::{ms, seconds};
use crate::fec::bits::Sequence;
use crate::mac::{Part, access};
use crate::modem::harq::GroupState;
use crate::modem::{Block, Event, Service, Transmission};
use crate::protocol::{Ending, Notice, Phase};
use crate::testing::random_bytes;

#[test]
fn a_third_station_defers_through_every_gap_even_if_it_hears_only_one_end() {
    for (seed, hidden) in (0..12).zip([vec![], vec![[2, 0]], vec![[2, 1]]].into_iter().cycle()) {
        let (mut air, callee) = (Air::new(3, seed), if hidden == [[2, 1]] { 0 } else { 1 });
        air.hidden = hidden;
        air.send(0, 1, &random_bytes(50_000, 1));
        air.stations[0].closes = false;
        air.run_for(5 + 3 * seed);
        air.send(2, callee, b"me next");
        air.stations[2].link.send_datagram(&[0, 1]).unwrap();
        // The transfer, and then an idle link.
        for _ in 0..200 {
            air.run_for(1);
            assert!(
                access::is_taken(&air.stations[2].link.mac.timers) && air.stations[2].keyings.is_empty(),
                "{seed}"
            );
        }
        assert_eq!(air.stations[2].link.progress().phase, Phase::Waiting);
        air.stations[0].closes = true;
        air.run_until(60, |air| !air.stations[0].endings().is_empty());
        air.stations[0].closes = false;
        air.run_for(40);
        assert_eq!((air.stations[2].endings(), air.overlap_s()), (vec![Ending::Closed], 0.0), "{seed}");
    }
}

#[test]
fn a_call_in_progress_stops_retrying_when_a_link_is_heard_and_goes_on_afterwards() {
    let mut air = Air::new(4, 1);
    air.hidden = vec![[2, 0], [2, 1], [3, 0], [3, 1]];
    air.stations[3].link.settings.answers.clear();
    air.send(0, 1, &random_bytes(200_000, 1));
    air.send(2, 3, b"x");
    air.run_for(10);
    air.hidden.clear();
    air.run_until(60, |air| air.stations[2].link.progress().phase == Phase::Waiting);
    let tries = air.stations[2].keyings.len();
    air.run_until(600, |air| !air.stations[0].endings().is_empty());
    assert!(air.now > ms(120_000) && air.stations[2].keyings.len() == tries);
    air.finish();
    assert_eq!([0, 2].map(|index| air.stations[index].endings()), [[Ending::Closed], [Ending::NoAnswer]]);
}

#[test]
fn a_call_that_never_finds_the_channel_free_is_reported() {
    let mut air = Air::new(3, 1);
    air.send(0, 1, b"x");
    air.stations[0].closes = false;
    air.run_for(10);
    air.send(2, 1, b"y");
    air.run_for(1900);
    assert!(air.stations[2].endings() == [Ending::ChannelBusy] && air.stations[2].keyings.is_empty());
}

#[test]
fn a_call_that_is_still_waiting_gives_way_to_one_for_this_station() {
    let mut air = Air::new(3, 1);
    air.stations[0].link.mac.is_busy = true;
    air.send(0, 2, &[]);
    air.send(1, 0, b"for you");
    air.run_for(15);
    assert_eq!(air.stations[0].notices[..2], [Notice::Ended(Ending::ChannelBusy), Notice::Pending]);
    assert_eq!(air.stations[0].received, b"for you");
}

#[test]
fn another_links_undecodable_burst_with_our_tag_has_no_effect() {
    // It comes on an idle link; or just when the other station's would, but on another frequency.
    for (delay_ms, offset_hz, harq) in
        [(5000, 0.0, false), (200, 40.0, false), (2500, 0.0, true), (200, 40.0, true)]
    {
        let [with, without] = [true, false].map(|intrudes| {
            let mut air = Air::new(2, 1);
            air.stations[0].link.settings.harq = harq;
            air.send(0, 1, &random_bytes(500, 1));
            air.stations[0].closes = false;
            air.run_until(60, |air| air.stations[0].link.progress().sent_bytes == 500);
            let is_data = |frame: &Frame| {
                matches!(&frame.part, Part::Burst(Transmission::Data(burst)) if burst.service == Service::LinkData)
 || matches!(frame.part, Part::Burst(Transmission::Harq(_)))
            };
            let number = air.frames.iter().position(is_data).unwrap();
            let Some(Event::Burst(mut received)) = air.hear(1, number, Stage::End) else { panic!() };
            let start = air.stations[1].keyings.last().unwrap().end + ms(delay_ms);
            (received.announcement.start_sample, received.announcement.end_sample) = (start, start + ms(500));
            (received.quality.offset_hz, received.quality.snr_db) = (offset_hz, -20.0);
            received.blocks.fill(Block::Failed(None));
            received.groups.fill(GroupState::Short(0.5));
            air.run_until(60, |air| air.now >= start + ms(500));
            if intrudes {
                air.stations[1].link.handle_event(air.now, &Event::Started(received.announcement));
                air.stations[1].link.handle_event(air.now, &Event::Burst(received));
            }
            air.run_for(30);
            air.stations[0].closes = true;
            air.finish();
            air.frames.into_iter().map(|frame| (frame.time, frame.part)).collect::<Vec<_>>()
        });
        assert!(with == without, "{delay_ms}");
    }
}

/// Returns how many transfers ended whole and how many were reported, and the share of the keyed
/// time that overlapped.
fn eight_stations_for_an_hour(seed: u64) -> (usize, usize, f64) {
    const STATIONS: usize = 8;
    let (mut air, mut dice) = (Air::new(STATIONS, seed), Sequence::new(seed));
    let levels_db = [(); STATIONS].map(|()| 2.0 + dice.below(20) as f32);
    air.level_db =
        Box::new(move |from, time_s| levels_db[from] + 4.0 * (time_s / 9.0 + from as f64).sin() as f32);
    (air.loss_percent, air.busy_db) = (3, Some(6.0));
    // Each caller's callee and data, and what each station was sent on each link.
    let mut transfers: [Option<(usize, Vec<u8>)>; STATIONS] = Default::default();
    let mut arrived: Vec<(usize, Vec<u8>)> = Vec::new();
    let (mut whole, mut reported) = (Vec::new(), 0);
    while seconds(air.now) < 3600.0 || air.stations.iter().any(|station| !station.link.is_finished()) {
        assert!(seconds(air.now) < 7200.0, "a transfer never ended");
        air.step();
        for (index, transfer) in transfers.iter_mut().enumerate() {
            let station = &mut air.stations[index];
            station.notices.extend(std::iter::from_fn(|| station.link.poll_notice()));
            for notice in std::mem::take(&mut station.notices) {
                if let Notice::Ended(ending) = notice {
                    arrived.push((index, std::mem::take(&mut station.received)));
                    match transfer.take() {
                        Some(transfer) if ending == Ending::Closed => whole.push(transfer),
                        Some(_) => reported += 1,
                        None => {}
                    }
                }
            }
            let link = &mut air.stations[index].link;
            if let Some((_, data)) = transfer.as_ref().filter(|_| link.progress().phase == Phase::Connected) {
                assert_eq!(link.write(data), data.len());
                link.close();
            }
            // A call every four minutes from each, which is about as much as the channel carries.
            let is_idle = transfer.is_none() && air.stations[index].link.progress().phase == Phase::Idle;
            if seconds(air.now) < 3600.0 && is_idle && dice.below(240 * 50) == 0 {
                let callee = (index + 1 + dice.below(STATIONS - 1)) % STATIONS;
                *transfer = Some((callee, random_bytes(1 + dice.below(10_000), dice.word())));
                air.send(index, callee, &[]);
                air.stations[index].closes = false;
            }
        }
    }
    assert!(transfers.iter().all(Option::is_none) && whole.iter().all(|transfer| arrived.contains(transfer)));
    let (keyed_s, overlapped_s) = air.keyed_and_overlapped_s();
    (whole.len(), reported, overlapped_s / keyed_s)
}

#[test]
fn eight_stations_calling_at_random_for_an_hour_seldom_overlap() {
    for seed in 1..=8 {
        let (whole, reported, overlap) = eight_stations_for_an_hour(seed);
        println!("{whole} transfers whole, {reported} reported, {:.1}% overlap", 100.0 * overlap);
        assert!(whole >= 40 && reported <= whole / 2 && overlap < 0.05);
    }
}
