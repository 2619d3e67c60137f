use crate::dsp::seconds;
use crate::mac::{Outcome, Part};
use crate::modem::Transmission;
use crate::protocol::{Bulletin, BulletinReport, Indication, Request};
use crate::stack::tests::air::{Air, CALLS};
use crate::testing::random_bytes;

fn bulletin() -> Bulletin {
    let payload = random_bytes(5000, 1);
    Bulletin {
        name: "notice".into(),
        group: String::new(),
        payload,
        wants_replies: true,
        level_db: None,
        limit_s: None,
    }
}

/// A sender, and listeners at these levels who hear each other at 5 dB.
fn net(levels_db: &'static [f32], seed: u64) -> Air {
    let mut air = Air::new(levels_db.len() + 1, seed);
    air.busy_db = Some(0.0);
    air.path_db =
        Some(Box::new(|from, to, _, _| if from.min(to) == 0 { levels_db[from + to - 1] } else { 5.0 }));
    air
}

/// When each station had it, and the sender's last word.
fn send(
    air: &mut Air,
    bulletin: Bulletin,
    mut each_step: impl FnMut(&mut Air),
) -> (Vec<Option<f64>>, BulletinReport) {
    let (mut times_s, mut last) = (vec![None; air.stations.len()], None);
    air.stations[0].link.request(&Request::Bulletins(vec![bulletin.clone()])).unwrap();
    air.run_until(1800, |air| {
        each_step(air);
        for (station, time_s) in air.stations.iter_mut().zip(&mut times_s) {
            while let Some(indication) = station.link.poll_indication() {
                match indication {
                    Indication::BulletinHeard(payload) => {
                        assert!(
                            payload.starts_with(&bulletin.payload)
                                && time_s.replace(seconds(air.now)).is_none()
                        )
                    }
                    Indication::BulletinSent(report) if report.is_over => last = Some(*report),
                    _ => {}
                }
            }
        }
        last.is_some()
    });
    (times_s, last.unwrap())
}

#[test]
fn the_strong_are_done_early_the_weak_later_and_the_sender_learns_who_has_it() {
    let mut shares = Vec::new();
    for seed in 0..8 {
        let mut air = net(&[20.0, 14.0, 9.0, 5.0, 1.0, -2.0], seed);
        let (times_s, report) = send(&mut air, bulletin(), |_| {});
        assert!(
            times_s[1] < Some(30.0) && times_s[1] < times_s[6] && times_s[6] < Some(130.0),
            "{times_s:?}"
        );
        assert!(report.served.len() == 6 && report.lacking.is_empty() && report.sent_s < 70, "{report:?}");
        let (keyed_s, overlapped_s) = air.keyed_and_overlapped_s();
        shares.push(overlapped_s / keyed_s);
    }
    assert!(shares.iter().sum::<f64>() / 8.0 < 0.05, "{shares:?}");
}

#[test]
fn a_listener_who_comes_late_is_served_too() {
    let mut air = net(&[10.0, 10.0], 1);
    let (times_s, report) =
        send(&mut air, bulletin(), |air| air.stations[2].is_off = seconds(air.now) < 19.0);
    assert!(times_s[1] < times_s[2] && report.served.len() == 2, "{times_s:?} {report:?}");
}

#[test]
fn it_stops_at_its_limit_and_names_who_lacks_it() {
    let mut air = net(&[10.0, -7.0], 1);
    let (times_s, report) = send(&mut air, Bulletin { limit_s: Some(60), ..bulletin() }, |_| {});
    assert!(times_s[2].is_none() && report.sent_s <= 62, "{report:?}");
    assert_eq!([report.served, report.lacking], [1, 2].map(|index| vec![CALLS[index].parse().unwrap()]));
}

#[test]
fn listeners_that_are_not_asked_or_not_in_the_group_stay_silent_and_still_get_it() {
    for bulletin in
        [Bulletin { wants_replies: false, ..bulletin() }, Bulletin { group: "ARES".into(), ..bulletin() }]
    {
        let mut air = net(&[-3.0], 1);
        let (times_s, report) = send(&mut air, bulletin, |_| {});
        assert!(times_s[1].is_some() && report.served.is_empty() && air.stations[1].keyings.is_empty());
    }
}

#[test]
fn a_line_takes_one_short_burst_and_reaches_only_its_group() {
    let mut air = net(&[0.0, 0.0], 1);
    air.stations[1].link.settings.groups = vec!["ARES".into()];
    air.stations[0]
        .link
        .request(&Request::GroupLine { group: "ARES".into(), text: "Net at 1900 on 3596".into() })
        .unwrap();
    air.finish();
    let is_line = |told: &Indication| matches!(told, Indication::GroupLine { text, .. } if text == "Net at 1900 on 3596");
    let heard = [1, 2].map(|index| {
        std::iter::from_fn(|| air.stations[index].link.poll_indication()).any(|told| is_line(&told))
    });
    assert!(heard == [true, false] && air.frames.len() == 1 && air.keyed_and_overlapped_s().0 < 2.0);
}

#[test]
fn polls_without_end_get_a_tenth_of_a_listeners_time_at_most() {
    let mut air = net(&[10.0], 1);
    send(&mut air, bulletin(), |_| {});
    let is_poll = |number: &usize| {
        air.frames[*number].from == 0
            && matches!(air.frames[*number].part, Part::Burst(Transmission::Data(_)))
    };
    let roll_call = (0..air.frames.len()).filter(is_poll).nth(1).unwrap();
    let (mut event, link) =
        (air.hear(1, roll_call, crate::stack::tests::air::Stage::End).unwrap(), &mut air.stations[1].link);
    let mut keyed_s = 0.0;
    for now in (air.now..air.now + crate::dsp::ms(3_600_000)).step_by(2400) {
        if let Some(keying) = link.poll_transmit(now) {
            keyed_s += seconds(keying.keyed_samples(link.settings.timing));
            link.handle_sent(now, Outcome::Sent);
        }
        if let (crate::modem::Event::Burst(poll), true) = (&mut event, now % 12_000 < 2400) {
            poll.announcement.end_sample = now - 6000;
            link.handle_event(now, &event);
        }
    }
    assert!((100.0..=402.0).contains(&keyed_s), "{keyed_s}");
}
