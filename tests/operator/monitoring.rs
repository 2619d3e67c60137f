//! `survey`, its pictures and logs, and `ping`.

use serde_json::Value;

use crate::support::{Air, Desk, Random, encode_samples};

fn objects(lines: &[u8]) -> Vec<Value> {
    str::from_utf8(lines).unwrap().lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
}

#[test]
fn a_survey_is_printed_drawn_and_logged_and_so_is_its_log() {
    let (desk, mut random) = (Desk::new(), Random(1));
    desk.write(
        "raw",
        encode_samples((0..300_000).map(|n| 0.1 * random.noise() + 0.05 * (0.5 * f64::from(n)).sin() as f32)),
    );
    let events = objects(&desk.run("codem survey raw --pcm s16le --json --plot a.png --log log"));
    assert_eq!(
        events.iter().map(|event| event["event"].as_str().unwrap()).collect::<Vec<_>>(),
        ["channel", "channel", "channel", "summary"]
    );
    for event in &events {
        assert!(
            ["noise_dbfs", "passband_low_hz", "passband_high_hz", "occupancy", "crashes_per_minute"]
                .iter()
                .all(|key| event[key].is_f64())
        );
        let carrier = &event["carriers"][0];
        assert!(
            (carrier["hz"].as_f64().unwrap() - 954.93).abs() < 0.1 && carrier["snr_db"].is_f64(),
            "{event}"
        );
    }
    assert!(desk.read("a.png").starts_with(b"\x89PNG"));
    assert_eq!(
        desk.run("codem survey raw --pcm s16le --csv --interval 5 --log log")
            .split(|&byte| byte == b'\n')
            .count(),
        7
    );
    assert!(objects(&desk.read("log")).iter().filter(|event| event["utc"].is_string()).count() == 8);
    assert!(String::from_utf8(desk.run("codem survey log --plot log.svg")).unwrap().contains("hour UTC"));
    assert!(desk.text("log.svg").contains("Noise, dBFS"));
}

#[test]
fn a_station_answers_a_ping_unless_told_not_to() {
    for (options, status) in [("", 0), ("--ignore-pings", 1)] {
        let desk = Desk::new();
        let mut station =
            desk.start_piped(&format!("station --call N0BBB --port 0 --kiss-port 0 {options}"), "station");
        let mut pinger = desk.start_piped("ping N0BBB --call N0AAA --log log", "pinger");
        let _air = Air::crossed([&mut station, &mut pinger], 10_000);
        assert_eq!(pinger.exit_code(), Some(status), "{}", desk.text("pinger"));
        let ping = objects(&desk.read("log")).into_iter().find(|event| event["event"] == "ping").unwrap();
        assert_eq!(ping["there"]["bytes_per_minute"].as_u64() > Some(20_000), status == 0, "{ping}");
        assert_eq!(desk.text("pinger").contains("Bytes a minute"), status == 0);
    }
}

#[test]
fn a_link_and_who_was_heard_are_logged() {
    let desk = Desk::new();
    desk.write("a", "a");
    let mut station = desk.start_piped("station --call N0BBB --port 0 --kiss-port 0 --log log", "station");
    let mut sender = desk.start_piped("send N0BBB a --call N0AAA", "sender");
    let _air = Air::crossed([&mut station, &mut sender], 10_000);
    assert_eq!((sender.exit_code(), station.exit_code()), (Some(0), Some(0)));
    let log = objects(&desk.read("log"));
    for (event, key) in [("heard", "call"), ("connected", "caller"), ("disconnected", "peer")] {
        assert!(log.iter().any(|line| line["event"] == event && line[key] == "N0AAA"), "{event}: {log:?}");
    }
}

#[test]
fn every_station_in_a_log_is_counted() {
    let desk = Desk::new();
    let heard = |n| {
        format!(
            r#"{{"event":"heard","call":"N{}A","mode":"x","snr_db":1,"offset_hz":0,"time_s":1}}"#,
            n % 21_600
        ) + "\n"
    };
    desk.write("raw", vec![1; 240_000]);
    desk.run("codem survey raw --pcm s16le --log log");
    desk.write("log", desk.text("log") + &(0..25_000).map(heard).collect::<String>());
    assert!(String::from_utf8(desk.run("codem survey log")).unwrap().contains("Stations heard: 21600."));
}
