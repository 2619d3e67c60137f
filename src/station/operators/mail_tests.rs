//! Stations with real outboxes and inboxes on disk, in simulated time.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Instant;

use super::messages::PostState;
use super::{BulletinOrder, Client, File, Order, Report, Server};
use crate::app::mail::{Envelope, Kind, PostId};
use crate::app::transfer::{Offer, Refusal, Store};
use crate::dsp::{ms, seconds};
use crate::fec::bits::Sequence;
use crate::host::vara::Moment;
use crate::mac::Purpose;
use crate::stack::Link;
use crate::stack::tests::air::{Air, CALLS};
use crate::station::post::{self, PostOffice, Sorter};
use crate::station::telemetry::{self, Feed};
use crate::station::{Inbox, Services, clock};
use crate::testing::random_bytes;

const QUOTA_BYTES: u64 = 400_000;

struct Net {
    air: Air,
    folder: tempfile::TempDir,
    /// Each station that is on.
    running: Vec<Option<(Services<'static>, Client)>>,
    reports: Vec<Vec<Report>>,
    feed: Feed,
}

impl Net {
    /// Stations hear each other at 10 dB if `hears` says so. All but those of `plain` are relays.
    fn new(count: usize, seed: u64, hears: impl Fn(usize, usize) -> bool, plain: &[usize]) -> Self {
        let mut air = Air::new(count, seed);
        air.level_db = Box::new(|_, _| 10.0);
        air.busy_db = Some(0.0);
        air.hidden = (0..count)
            .flat_map(|one| (0..one).map(move |other| [one, other]))
            .filter(|&[one, other]| !hears(one, other))
            .collect();
        for (index, station) in air.stations.iter_mut().enumerate() {
            (station.reads, station.link.settings.answers, station.link.settings.is_relay) =
                (false, vec![Purpose::Files], !plain.contains(&index));
        }
        let (running, reports) = ((0..count).map(|_| None).collect(), vec![Vec::new(); count]);
        let mut net = Self {
            air,
            folder: tempfile::tempdir().unwrap(),
            running,
            reports,
            feed: telemetry::connect(false).0,
        };
        (0..count).for_each(|index| net.start(index));
        net
    }

    /// It remembers only what is on the disk.
    fn start(&mut self, index: usize) {
        let (station, call, inbox) = (
            &mut self.air.stations[index],
            CALLS[index].parse().unwrap(),
            self.folder.path().join(CALLS[index]),
        );
        station.link.settings.seed += 1000;
        (station.link, station.is_off) = (Link::new(station.link.settings.clone()), false);
        station.notices.clear();
        let (mut server, listener) = Server::new(call);
        let mut office =
            PostOffice::open(&post::folder(&inbox, call), call, clock::unix_s(), station.link.settings.seed);
        office.quota_bytes = if station.link.settings.is_relay { QUOTA_BYTES } else { 0 };
        (server.office, server.takes_messages) = (Some(office), true);
        self.running[index] = Some((
            Services::new(server, Box::leak(Box::new(Inbox::new(inbox, 1 << 30)))),
            listener.connect(""),
        ));
    }

    /// As `kill -9` does.
    fn kill(&mut self, index: usize) {
        (self.running[index], self.air.stations[index].is_off) = (None, true);
    }

    fn step(&mut self) {
        self.air.step();
        let now = Moment { wall: Instant::now(), samples: self.air.now };
        for ((station, running), reports) in
            self.air.stations.iter_mut().zip(&mut self.running).zip(&mut self.reports)
        {
            let Some((services, client)) = running else { continue };
            std::mem::take(&mut station.notices)
                .iter()
                .for_each(|notice| services.handle_notice(notice, &mut station.link, now, &self.feed));
            services.serve(&mut station.link, now, &self.feed);
            reports.extend(client.reports.try_iter());
        }
    }

    fn run_until(&mut self, limit_s: u64, mut is_done: impl FnMut(&mut Self) -> bool) -> bool {
        let limit = self.air.now + ms(1000 * limit_s);
        while self.air.now < limit {
            if is_done(self) {
                return true;
            }
            // A station answers what it has been told a step later.
            (0..3).for_each(|_| self.step());
            let now = self.air.now;
            let offices =
                self.running.iter().flatten().filter_map(|(services, _)| services.operators.office.as_ref());
            let free = self.running.iter().flatten().map(|(services, _)| services.operators.free_at);
            let due = offices
                .flat_map(|office| &office.outbox.items)
                .map(|item| item.due)
                .chain(free)
                .filter(|&due| due > now)
                .min();
            self.air.skip_idle_steps_until(due.unwrap_or(limit).min(now + ms(20_000)));
        }
        false
    }

    fn order(&mut self, index: usize, order: Order) -> Report {
        self.running[index].as_ref().unwrap().1.orders.send(order).unwrap();
        let before = self.reports[index].len();
        self.step();
        let is_answer = |report: &&Report| {
            matches!(
                report,
                Report::Ok
                    | Report::Refused { .. }
                    | Report::Outbox { .. }
                    | Report::Inbox { .. }
                    | Report::Content { .. }
                    | Report::Roster { .. }
            )
        };
        self.reports[index][before..].iter().find(is_answer).unwrap().clone()
    }

    fn post(&mut self, from: usize, to: usize, name: &str, content: &[u8], hours: f64) {
        let files = vec![File { name: name.into(), content: content.into() }];
        assert_eq!(
            self.order(from, Order::Post { to: CALLS[to].into(), files, text: None, hours: Some(hours) }),
            Report::Ok
        );
    }

    fn is_delivered(&self, author: usize) -> bool {
        self.reports[author].iter().any(|report| matches!(report, Report::Delivered { .. }))
    }

    fn inbox(&self, index: usize) -> BTreeMap<String, Vec<u8>> {
        let entries =
            std::fs::read_dir(self.folder.path().join(CALLS[index])).into_iter().flatten().flatten();
        entries
            .filter_map(|entry| {
                Some((entry.file_name().into_string().ok()?, std::fs::read(entry.path()).ok()?))
            })
            .collect()
    }
}

fn row(one: usize, other: usize) -> bool {
    one.abs_diff(other) == 1
}

#[test]
fn a_post_finds_its_way_over_three_hops_and_its_receipt_comes_back() {
    let (mut net, content) = (Net::new(4, 1, row, &[]), random_bytes(2000, 1));
    net.post(0, 3, "form.txt", &content, 1.0);
    assert!(net.run_until(150, |net| {
        assert!(!net.is_delivered(0) || net.inbox(3).len() == 1);
        net.is_delivered(0)
    }));
    let via = [1, 2].map(|index| CALLS[index].parse().unwrap()).to_vec();
    assert!(net.reports[3].iter().any(
        |report| matches!(report, Report::Received { from, via: its, .. } if from == "N0AAA" && *its == via)
    ));
    assert!(
        net.inbox(3) == [("form.txt".into(), content)].into()
            && net.inbox(1).is_empty()
            && net.inbox(2).is_empty()
    );
    let Report::Roster { stations } = net.order(0, Order::Roster) else { panic!() };
    assert_eq!(stations.iter().find(|station| station.call.to_string() == CALLS[3]).unwrap().via, Some(via));
}

#[test]
fn no_post_crosses_four_hops_or_a_station_that_is_no_relay_and_its_author_is_told() {
    for (count, plain) in [(5, &[][..]), (3, &[1])] {
        let mut net = Net::new(count, 1, row, plain);
        net.post(0, count - 1, "a", b"text", 1.0);
        assert!(net.run_until(3800, |net| {
            net.reports[0].iter().any(|report| matches!(report, Report::Expired { .. }))
        }));
        // The pauses grow, so the hour's tries take little of it.
        assert!(net.inbox(count - 1).is_empty() && net.air.keyed_and_overlapped_s().0 < 300.0);
    }
}

#[test]
fn a_post_is_stored_once_whoever_is_killed_whenever() {
    for (victim, after_s) in
        (0..3).flat_map(|victim| (0..60).step_by(4).map(move |after_s| (victim, after_s + victim as u64)))
    {
        let mut net = Net::new(3, after_s, row, &[]);
        net.post(0, 2, "a", b"text", 24.0);
        net.run_until(after_s, |_| false);
        net.kill(victim);
        net.run_until(30, |_| false);
        net.start(victim);
        assert!(net.run_until(4 * 3600, |net| net.is_delivered(0)), "{victim} after {after_s} s");
        assert_eq!(net.inbox(2), [("a".into(), b"text".into())].into(), "{victim} after {after_s} s");
    }
}

#[test]
fn a_post_goes_as_soon_as_its_addressee_is_heard_unless_it_was_cancelled() {
    let mut net = Net::new(2, 1, row, &[0, 1]);
    net.kill(1);
    ["kept", "cancelled"].into_iter().for_each(|name| net.post(0, 1, name, b"text", 72.0));
    net.run_until(6 * 3600, |_| false);
    let Report::Outbox { posts } = net.order(0, Order::Outbox) else { panic!() };
    assert!(posts.iter().all(|post| (5..12).contains(&post.tries)), "{posts:?}");
    let id = posts.iter().find(|post| post.name == "cancelled").unwrap().id.to_string();
    assert_eq!(net.order(0, Order::Cancel { id: id[..5].into() }), Report::Ok);
    net.start(1);
    net.order(1, Order::Cq);
    assert!(net.run_until(60, |net| net.is_delivered(0)));
    let Report::Outbox { posts } = net.order(0, Order::Outbox) else { panic!() };
    assert_eq!(
        posts.iter().map(|post| post.state).collect::<Vec<_>>(),
        [PostState::Delivered, PostState::Cancelled]
    );
    assert_eq!(net.inbox(1).into_keys().collect::<Vec<_>>(), ["kept"]);
}

#[test]
fn a_chat_call_with_nobody_there_leaves_a_message_that_can_be_read() {
    let mut net = Net::new(2, 1, row, &[]);
    net.order(0, Order::Call { to: CALLS[1].into() });
    let is_told = |report: &Report| matches!(report, Report::Text { text, .. } if text.starts_with("No operator is at N0BBB"));
    assert!(net.run_until(10, |net| net.reports[0].iter().any(is_told)));
    [Order::Say { text: "back at 7".into() }, Order::HangUp]
        .into_iter()
        .for_each(|order| drop(net.order(0, order)));
    assert!(net.run_until(30, |net| !net.inbox(1).is_empty()));
    let Report::Inbox { items } = net.order(1, Order::Inbox) else { panic!() };
    let name = items[0].name.clone();
    assert_eq!(items[0].from, CALLS[0].parse().ok());
    assert_eq!(
        net.order(1, Order::Read { name: name.clone() }),
        Report::Content { name, text: Some("back at 7\n".into()), cut: false }
    );
    let journal =
        post::folder(&net.folder.path().join(CALLS[1]), CALLS[1].parse().unwrap()).join("journal.jsonl");
    assert!(matches!(
        net.order(1, Order::Read { name: journal.display().to_string() }),
        Report::Refused { .. }
    ));
}

#[test]
fn two_stations_that_send_to_each_other_at_once_both_deliver() {
    for seed in 0..4 {
        let mut net = Net::new(2, seed, row, &[]);
        for from in 0..2 {
            let files = vec![File { name: "a".into(), content: vec![from as u8] }];
            net.order(from, Order::Send { to: Some(CALLS[1 - from].into()), files });
        }
        assert!(net.run_until(120, |net| {
            (0..2).all(|to| net.inbox(to) == [("a".into(), vec![1 - to as u8])].into())
        }));
    }
}

#[test]
fn a_relay_keeps_to_its_quota_and_takes_no_loop() {
    let (folder, [own, to]) =
        (tempfile::tempdir().unwrap(), ["N0BBB", "N0CCC"].map(|call| call.parse().unwrap()));
    let (mut office, mut inbox) =
        (PostOffice::open(folder.path(), own, 0, 1), Inbox::new(folder.path().into(), 0));
    office.quota_bytes = QUOTA_BYTES;
    let mut offer = |from: &str, via, id| {
        let envelope = Envelope {
            kind: Kind::Post,
            id: PostId(id),
            from: from.parse().unwrap(),
            to,
            via,
            written_s: 0,
            expires_s: 9,
            name: "a".into(),
        };
        let (offer, mut sorter) = (
            Offer::new(&envelope.emit(0), b""),
            Sorter { office: &mut office, inbox: &mut inbox, peer: None },
        );
        sorter.open(&offer).and_then(|_| sorter.finish(&offer))
    };
    assert_eq!(offer("N0AAA", vec![own], 0), Err(Refusal::NoRoom));
    assert_eq!((0..200).filter(|&id| offer("N0AAA", Vec::new(), id).is_ok()).count(), 24);
    assert_eq!((0..200).filter(|&id| offer(&format!("N{id}X"), Vec::new(), id).is_ok()).count(), 73);
}

#[test]
fn an_outbox_of_version_1_is_read_and_a_later_one_is_left_alone() {
    let (folder, own) = (tempfile::tempdir().unwrap(), "N0AAA".parse().unwrap());
    let post = r#"{"version":1,"kind":"post","id":"000000000abc","from":"N0AAA","to":"N0BBB","via":[],"written_s":5,"expires_s":99,"name":"a","bytes":2}"#;
    let outbox = folder.path().join("outbox");
    std::fs::create_dir(&outbox).unwrap();
    std::fs::write(outbox.join("000000000abc-N0AAA.post"), format!("{post}\nhi")).unwrap();
    std::fs::write(outbox.join("later.post"), post.replace(":1,", ":2,")).unwrap();
    let mut office = PostOffice::open(folder.path(), own, 9, 1);
    office.outbox.items[0].stage = crate::app::mail::Stage::Sending(own);
    assert_eq!(office.load(), [("post/1/000000000abc/N0AAA,N0BBB/4/90/a".into(), b"hi".into())]);
    assert!(
        matches!(&office.news[..], [post::News::Warning(text)] if text.contains("later release"))
            && outbox.join("later.post").exists()
    );
}

fn disk_bytes(path: &Path) -> u64 {
    let size = |entry: std::fs::DirEntry| {
        if entry.path().is_dir() { disk_bytes(&entry.path()) } else { entry.metadata().unwrap().len() }
    };
    std::fs::read_dir(path).into_iter().flatten().flatten().map(size).sum()
}

/// They stand in a ring, and each hears four to either side. `-- --nocapture` shows the counts.
#[test]
fn twenty_stations_that_come_and_go_for_a_day_lose_and_double_nothing() {
    let (mut net, mut dice) = (
        Net::new(20, 1, |one, other| (one.abs_diff(other) + 4) % 20 <= 8, &[3, 7, 11, 15, 19]),
        Sequence::new(1),
    );
    net.air.loss_percent = 3;
    let (mut posts, mut bulletins) = (BTreeMap::new(), BTreeMap::new());
    for turn in 0..96 {
        // Every quarter of an hour one station comes or goes, and another has something to send.
        let (switched, from, content) =
            (dice.below(20), dice.below(20), random_bytes(dice.below(3000), turn));
        match net.running[switched] {
            None => net.start(switched),
            Some(_) if net.running.iter().flatten().count() > 14 => net.kill(switched),
            Some(_) => (0..20)
                .filter(|&index| net.running[index].is_none())
                .nth(dice.below(6))
                .into_iter()
                .for_each(|index| net.start(index)),
        }
        let (to, name) = ((from + 1 + dice.below(19)) % 20, format!("{turn}"));
        if net.running[from].is_some() && turn % 12 == 0 {
            let files = vec![File { name: name.clone(), content: content.clone() }];
            net.order(from, Order::Bulletin(BulletinOrder { files, ..Default::default() }));
            bulletins.insert(name, content);
        } else if net.running[from].is_some() && turn < 80 {
            net.post(from, to, &name, &content, 4.0);
            posts.insert(name, (from, to, content));
        }
        net.run_until(900, |_| false);
    }
    (0..20)
        .filter(|&index| net.running[index].is_none())
        .collect::<Vec<_>>()
        .into_iter()
        .for_each(|index| net.start(index));
    net.run_until(1800, |_| false);

    let (mut delivered, mut expired) = (0, 0);
    for (name, (from, to, _)) in &posts {
        let count = |is_delivered: bool| {
            let is_it = |report: &&Report| match report {
                Report::Delivered { name: its, .. } => is_delivered && its == name,
                Report::Expired { name: its, .. } => !is_delivered && its == name,
                _ => false,
            };
            net.reports[*from].iter().filter(is_it).count()
        };
        assert!(
            count(true) + count(false) == 1 && (count(true) == 0 || net.inbox(*to).contains_key(name)),
            "post {name}"
        );
        (delivered, expired) = (delivered + count(true), expired + count(false));
    }
    for (index, call) in CALLS.iter().enumerate() {
        // A second copy would have another name.
        for (name, content) in net.inbox(index) {
            assert!(
                bulletins.get(&name) == Some(&content)
                    || posts.get(&name).is_some_and(|post| post.1 == index && post.2 == content),
                "{name}"
            );
        }
        let own = net.folder.path().join(call).join(".station");
        assert!(
            disk_bytes(&own) < 20_000
                && net.running[index]
                    .as_ref()
                    .unwrap()
                    .0
                    .operators
                    .office
                    .as_ref()
                    .unwrap()
                    .outbox
                    .items
                    .is_empty()
        );
    }
    let (keyed_s, overlapped_s) = net.air.keyed_and_colliding_s();
    println!(
        "{delivered} delivered, {expired} expired in {:.0} s; {overlapped_s:.0} of {keyed_s:.0} s keyed overlapped",
        seconds(net.air.now)
    );
    assert!(delivered > 3 * expired && overlapped_s < 0.05 * keyed_s);
}
