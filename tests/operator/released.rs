//! What every release must still decode.

use crate::support::Desk;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn with_recording(name: &str) -> Desk {
    let desk = Desk::new();
    std::fs::copy(format!("{ROOT}/recordings/{name}"), desk.path("r.flac")).unwrap();
    desk
}

fn numbers() -> Vec<u8> {
    (1..=1500).flat_map(|number| format!("{number}\n").into_bytes()).collect()
}

#[test]
fn each_reference_burst_spells_its_modes_name() {
    for (name, bursts) in [("native.flac", 42), ("classic.flac", 27), ("serial.flac", 16), ("dense.flac", 1)]
    {
        let events = with_recording(name).events("r.flac");
        assert_eq!(events.len(), bursts + 1, "{name}");
        for event in &events[..bursts] {
            assert_eq!(event["event"], "packet", "{event}");
            let text = String::from_utf8(hex::decode(event["hex"].as_str().unwrap()).unwrap()).unwrap();
            assert_eq!(event["mode"], text.trim_end_matches('.'));
        }
    }
}

#[test]
fn the_recorded_files_come_back() {
    assert!(with_recording("fading.flac").run("codem rx r.flac") == numbers());
    assert!(
        with_recording("chase-raw.flac").run("codem rx r.flac --raw --mode codem").starts_with(&numbers())
    );
}

#[test]
fn the_recorded_link_is_heard_whole() {
    let events = with_recording("link.flac").events("r.flac");
    let count = |key: &str, value: &str| events.iter().filter(|event| event[key] == value).count();
    assert_eq!(
        [count("service", "link-setup"), count("service", "link-data"), count("event", "control")],
        [3, 4, 4]
    );
    assert_eq!(count("event", "damaged"), 0);
}

#[test]
fn the_recorded_links_with_hybrid_arq_are_heard_whole() {
    for name in ["link-harq.flac", "link-2700.flac"] {
        let events = with_recording(name).events("r.flac");
        let count = |key: &str, value: &str| events.iter().filter(|event| event[key] == value).count();
        assert_eq!(
            [count("service", "link-setup"), count("service", "link-data"), count("event", "damaged")],
            [3, 4, 0],
            "{name}"
        );
    }
}
