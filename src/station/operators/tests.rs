use std::time::Instant;

use super::clients::MAX_REPORTS;
use super::*;
use crate::app::transfer::MemoryStore;
use crate::host::vara::Moment;
use crate::mac::Purpose;
use crate::stack::tests::air::{Air, CALLS};
use crate::station::logbook::Record;
use crate::station::{Services, operators, telemetry};
use crate::testing::random_bytes;

/// Two stations with a server and an inbox each, in simulated time.
struct Bench<'a> {
    air: Air,
    services: [Services<'a>; 2],
    entrances: [operators::Listener; 2],
}

impl<'a> Bench<'a> {
    fn new(stores: &'a mut [MemoryStore; 2]) -> Self {
        let (mut air, mut entrances, mut calls) = (Air::new(2, 1), Vec::new(), CALLS.iter());
        for station in &mut air.stations {
            (station.reads, station.link.settings.answers) = (false, vec![Purpose::Files]);
        }
        let services = stores.each_mut().map(|store| {
            let (server, entrance) = operators::Server::new(calls.next().unwrap().parse().unwrap());
            entrances.push(entrance);
            Services::new(server, store)
        });
        Self { air, services, entrances: [0, 1].map(|index| entrances[index].clone()) }
    }

    fn sit(&mut self, station: usize, name: &str, answer: bool) -> Client {
        let client = self.entrances[station].connect("");
        assert_eq!(self.order(&client, Order::Hello { name: name.into(), answer, watch: false }), Report::Ok);
        client
    }

    fn step(&mut self) {
        self.air.step();
        let (now, feed) =
            (Moment { wall: Instant::now(), samples: self.air.now }, telemetry::connect(false).0);
        for (station, services) in self.air.stations.iter_mut().zip(&mut self.services) {
            let notices = std::mem::take(&mut station.notices);
            notices.iter().for_each(|notice| services.handle_notice(notice, &mut station.link, now, &feed));
            services.serve(&mut station.link, now, &feed);
        }
    }

    fn until(&mut self, client: &Client, is_wanted: impl Fn(&Report) -> bool) -> Report {
        for _ in 0..20_000 {
            if let Some(report) = client.reports.try_iter().find(&is_wanted) {
                return report;
            }
            self.step();
        }
        panic!("the report never came");
    }

    fn order(&mut self, client: &Client, order: Order) -> Report {
        client.orders.send(order).unwrap();
        self.until(client, |report| matches!(report, Report::Ok | Report::Refused { .. } | Report::Status(_)))
    }
}

fn send(to: Option<&str>, content: &[u8]) -> Order {
    Order::Send { to: to.map(Into::into), files: vec![File { name: "f".into(), content: content.into() }] }
}

fn is_ended(report: &Report) -> bool {
    matches!(report, Report::Ended { .. })
}

#[test]
fn two_operators_chat_and_pass_a_file_and_a_third_is_told_whose_the_link_is() {
    let (mut stores, file) = (Default::default(), random_bytes(5000, 1));
    let mut bench = Bench::new(&mut stores);
    let (near, onlooker, far) =
        (bench.sit(0, "one", false), bench.sit(0, "two", false), bench.sit(1, "far", true));
    assert_eq!(bench.order(&near, Order::Call { to: "n0bbb".into() }), Report::Ok);
    assert_eq!(bench.order(&near, Order::Say { text: "hello".into() }), Report::Ok);
    let heard = bench.until(&far, |report| matches!(report, Report::Text { .. }));
    assert_eq!(heard, Report::Text { from: "N0AAA".into(), text: "hello".into() });

    let refusal = Report::Refused { reason: "the link with N0BBB belongs to one".into() };
    for order in [
        Order::Say { text: "x".into() },
        send(Some("N0CCC"), b""),
        Order::HangUp,
        Order::Abort,
        Order::Cq,
        Order::Tune { on: true },
    ] {
        assert_eq!(bench.order(&onlooker, order), refusal);
    }
    assert_eq!(bench.order(&far, send(None, &file)), Report::Ok);
    let sent = bench.until(&far, |report| matches!(report, Report::Sent { .. }));
    assert!(matches!(sent, Report::Sent { problem: None, yours: true, .. }));
    bench.order(&near, Order::HangUp);
    assert!(matches!(bench.until(&far, is_ended), Report::Ended { in_good_order: true, yours: true, .. }));
    assert!(matches!(bench.until(&onlooker, is_ended), Report::Ended { yours: false, .. }));
    assert!(stores[0].files == [("f".to_owned(), file)]);
}

#[test]
fn nobody_answers_a_chat_unless_somebody_is_there_or_messages_are_taken() {
    let mut stores = Default::default();
    let mut bench = Bench::new(&mut stores);
    let caller = bench.sit(0, "one", false);
    drop(bench.sit(1, "gone", true));
    bench.order(&caller, Order::Call { to: "N0BBB".into() });
    assert!(matches!(bench.until(&caller, is_ended), Report::Ended { in_good_order: false, .. }));
    assert!(bench.air.stations[1].keyings.is_empty());
}

#[test]
fn files_go_on_without_their_sender_and_a_chat_is_closed() {
    let (mut stores, file) = (Default::default(), random_bytes(20_000, 1));
    let mut bench = Bench::new(&mut stores);
    let far = bench.sit(1, "far", true);
    for order in [send(Some("N0BBB"), &file), Order::Call { to: "N0BBB".into() }] {
        (0..500).for_each(|_| bench.step());
        let client = bench.sit(0, "one", false);
        assert_eq!(bench.order(&client, order), Report::Ok);
        bench.until(&client, |report| matches!(report, Report::Link { state: LinkState::Connected, .. }));
        drop(client);
        assert!(matches!(bench.until(&far, is_ended), Report::Ended { in_good_order: true, .. }));
    }
    assert!(stores[1].files == [("f".to_owned(), file)]);
}

#[test]
fn a_client_that_never_reads_is_given_up_and_holds_up_nobody() {
    let mut stores = Default::default();
    let mut bench = Bench::new(&mut stores);
    let (deaf, lively) = (bench.sit(0, "deaf", false), bench.sit(0, "lively", false));
    for _ in 0..=MAX_REPORTS {
        deaf.orders.send(Order::Status).unwrap();
        assert!(matches!(bench.order(&lively, Order::Status), Report::Status(_)));
    }
    assert!(deaf.orders.send(Order::Status).is_err());
}

#[test]
fn a_slow_reader_loses_none_of_a_flood_of_lines() {
    let mut stores = Default::default();
    let mut bench = Bench::new(&mut stores);
    let (near, far) = (bench.sit(0, "one", false), bench.sit(1, "far", true));
    bench.order(&near, Order::Call { to: "N0BBB".into() });
    bench.until(&near, |report| matches!(report, Report::Link { state: LinkState::Connected, .. }));
    let lines: Vec<String> = (0..3000).map(|number| (number % 10).to_string()).collect();
    assert_eq!(bench.order(&near, Order::Say { text: lines.join("\n") }), Report::Ok);
    bench.order(&near, Order::HangUp);
    (0..3000).for_each(|_| bench.step());
    let mut heard = Vec::new();
    while let Report::Text { text, .. } =
        bench.until(&far, |report| is_ended(report) || matches!(report, Report::Text { .. }))
    {
        heard.push(text);
    }
    assert!(heard == lines, "{} lines", heard.len());
}

#[test]
fn an_unanswered_call_is_not_logged_with_the_bytes_of_the_link_before() {
    let mut stores = Default::default();
    let mut bench = Bench::new(&mut stores);
    let client = bench.sit(0, "one", false);
    for to in ["N0BBB", "N0ZZZ"] {
        assert_eq!(bench.order(&client, send(Some(to), b"some bytes")), Report::Ok);
        bench.until(&client, is_ended);
    }
    let Some((Record::Disconnected { peer, sent_bytes, received_bytes, .. }, _)) =
        bench.services[0].records.pop()
    else {
        panic!("the call was not logged");
    };
    assert_eq!((peer.as_deref(), sent_bytes, received_bytes), (Some("N0ZZZ"), 0, 0));
}

#[test]
fn progress_moves_at_both_ends_during_the_first_long_burst() {
    let mut stores = Default::default();
    let mut bench = Bench::new(&mut stores);
    let client = bench.sit(0, "one", false);
    bench.order(&client, send(Some("N0BBB"), &random_bytes(100_000, 1)));
    let (mut unkeyed_at, mut early) = (0, [0; 2]);
    loop {
        bench.step();
        let transfer = |end: usize| bench.services[end].operators.transfer(&bench.air.stations[end].link);
        let done = [0, 1].map(|end| transfer(end).map_or(0, |transfer| transfer.done_bytes));
        if !bench.air.stations[0].link.mac.is_keyed() {
            unkeyed_at = bench.air.now;
        }
        match (bench.air.now - unkeyed_at) / crate::dsp::ms(1000) {
            _ if bench.air.now > crate::dsp::ms(60_000) => panic!("no burst was long"),
            0..3 => early = done,
            3..5 => {}
            _ => return assert!(done[0] > early[0] && done[1] > early[1], "{early:?} {done:?}"),
        }
    }
}
