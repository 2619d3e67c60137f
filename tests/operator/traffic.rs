//! Reading other stations' links from recordings.

use crate::support::Desk;

fn recording(name: &str) -> String {
    format!("{}/recordings/{name}.flac", env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn a_conversation_is_read_as_text_and_its_file_is_stored() {
    let desk = Desk::new();
    std::fs::copy(recording("conversation"), desk.path("a.flac")).unwrap();
    let text = String::from_utf8(desk.run("codem rx a.flac --mode all --folder heard")).unwrap();
    let lines: Vec<_> = text.lines().map(|line| (&line[6..17], line.split_once(": ").unwrap().1)).collect();
    assert_eq!(lines[0], ("N0AAA>N0BBB", "Good evening. Are you ready for the list?"));
    assert_eq!(
        lines[2..],
        [("N0BBB>N0AAA", "Got it. The truck leaves at 0600."), ("N0AAA>N0BBB", "Thanks, 73")]
    );
    assert!(desk.text("heard/supplies.csv").starts_with("item,count\nwater,240\n"));
    assert!(desk.text("heard/transcript.txt").contains("Ready here"));
}

#[test]
fn the_links_of_both_releases_in_one_recording_give_their_files() {
    let (desk, numbers) =
        (Desk::new(), |last: u32| (1..=last).map(|number| format!("{number}\n")).collect::<String>());
    let read = |name| codem::Recording::open(recording(name)).unwrap().flat_map(Result::unwrap);
    desk.write(
        "all",
        crate::support::encode_samples(["link-harq", "link-caller", "link"].into_iter().flat_map(read)),
    );
    let events = desk.events("all --pcm s16le -o out");
    assert_eq!(desk.text("out"), [1500, 400, 1500].map(numbers).concat());
    let sent = events.iter().filter(|event| event["event"] == "traffic" && event["from"] == "N0AAA");
    assert!(
        sent.map(|event| event["hex"].as_str().unwrap())
            .collect::<String>()
            .ends_with(&hex::encode(numbers(1500)))
    );
    let packets = events.iter().filter(|event| event["event"] == "packet");
    assert!(packets.into_iter().all(|event| event["bytes"] == event["hex"].as_str().unwrap().len() / 2));
}
