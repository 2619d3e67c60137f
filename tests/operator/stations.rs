//! Whole stations on piped audio.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{Read, Write};

use crate::support::{Air, Desk, Host, Pair, connect, decode_samples, free_ports, random_bytes, succeed};

const FLAT_OUT: u32 = 10_000;
const LISTENER: &str = "station --call n0bbb --port 0 --kiss-port 0";

#[test]
fn the_demo_moves_its_file() {
    let summary = Desk::new().run("codem demo --bytes 10000");
    assert!(String::from_utf8(summary).unwrap().starts_with("10000 bytes arrived intact"));
}

#[test]
fn a_station_says_that_it_answers_unattended() {
    let log = Desk::new().attempt(&format!("codem {LISTENER} --audio pipe")).stderr;
    assert!(String::from_utf8(log).unwrap().contains("unattended, up to 2400 Hz wide"));
}

#[test]
fn the_pipe_gives_back_as_much_silence_as_it_is_given_audio() {
    let desk = Desk::new();
    desk.write("in", random_bytes(480 * 50 + 100, 1));
    let mut station = desk.command(&format!("codem {LISTENER} --audio pipe"));
    assert!(succeed(station.stdin(File::open(desk.path("in")).unwrap())) == [0; 480 * 50 + 100]);
}

#[test]
fn files_reach_the_inbox_through_a_slow_radio_and_the_recording_replays() {
    let (desk, file) = (Desk::new(), random_bytes(20_000, 1));
    desk.write("a.bin", &file);
    desk.write("empty", "");
    // Options override the config file, which may come from Windows.
    desk.write("send.toml", "\u{feff}call = 'n0aaa'\r\nlead_ms = 10\r\nptt = 'vox'\r\n");
    let mut station = desk.start_piped(&format!("{LISTENER} --record heard.wav"), "station");
    let mut sender =
        desk.start_piped("send N0BBB a.bin empty a.bin --config send.toml --lead-ms 560", "sender");
    // The sender's radio takes half a second to key, once it hears audio.
    let (mut keyed_blocks, mut quiet_blocks) = (0, 0);
    let _air = Air::new([&mut station, &mut sender], FLAT_OUT, move |[from_station, from_sender]| {
        quiet_blocks = if from_sender.iter().all(|&sample| sample == 0.0) { quiet_blocks + 1 } else { 0 };
        keyed_blocks = if quiet_blocks > 1 { 0 } else { keyed_blocks + 1 };
        [if keyed_blocks > 26 { from_sender } else { vec![0.0; 240] }, from_station]
    });
    assert_eq!((sender.exit_code(), station.exit_code()), (Some(0), Some(0)), "{}", desk.text("sender"));
    assert!(
        desk.read("inbox/a.bin") == file
            && desk.read("inbox/a-2.bin") == file
            && desk.path("inbox/empty").exists()
    );
    let bursts = desk
        .events("heard.wav")
        .into_iter()
        .filter(|event| event["event"] == "packet" && event["service"] == "link-data");
    assert!((40_000..42_000).contains(&bursts.map(|burst| burst["bytes"].as_u64().unwrap()).sum::<u64>()));
}

#[test]
fn an_unanswered_call_exits_with_one() {
    let desk = Desk::new();
    desk.write("a", "a");
    let mut sender = desk.start_piped("send N0BBB a --call N0AAA --timeout-s 5", "sender");
    let _air = Air::new([&mut sender], FLAT_OUT, |_| [vec![0.0; 240]]);
    assert!(sender.exit_code() == Some(1) && desk.text("sender").contains("not answered"));
}

#[test]
#[cfg(target_os = "linux")]
fn setup_tries_a_low_drive_first_on_a_config_that_names_none() {
    let (desk, port) = (Desk::new(), free_ports());
    desk.write("own.toml", "call = 'N0AAA'\n");
    desk.write("answers", "\nnull\n\n\n\ny\n\n");
    let mut setup = desk.command(&format!("codem setup --config own.toml --rigctld :{port} --flrig :{port}"));
    let said = String::from_utf8(succeed(setup.stdin(File::open(desk.path("answers")).unwrap()))).unwrap();
    assert!(said.contains("Enter keeps -20 dB") && said.contains("did not confirm"), "{said}");
}

#[test]
fn tune_plays_a_timed_tone_at_the_drive_level() {
    let desk = Desk::new();
    desk.write("in", vec![0; 24_000 * 5]);
    let mut tune = desk.command("codem tune --audio pipe --seconds 2 --drive-db -6");
    let output = tune.stdin(File::open(desk.path("in")).unwrap()).output().unwrap();
    assert!(output.status.success() && String::from_utf8_lossy(&output.stderr).contains("did not confirm"));
    let audio = decode_samples(&output.stdout);
    let sounding = audio.chunks(120).filter(|piece| piece.iter().any(|&sample| sample > 0.1)).count();
    assert!(
        sounding.abs_diff(200) <= 1 && (audio.iter().fold(0.0, |peak, x| x.max(peak)) - 0.451).abs() < 0.002
    );
}

#[test]
fn hosts_exchange_data_both_ways_with_ptt_reported_in_pairs() {
    let (desk, request, reply) = (Desk::new(), random_bytes(6000, 1), random_bytes(3000, 2));
    let pair = Pair::new(&desk);
    let [(mut caller, mut caller_data), (mut callee, mut callee_data)] =
        pair.ports.map(|port| (Host::new(port), connect(port + 1)));
    callee.until("MYCALL N0BBB-7\rLISTEN ON\rVERSION\r", "VERSION");
    let mut lines = caller.until("CONNECT N0AAA N0BBB-7\r", "CONNECTED N0AAA N0BBB-7 2300");
    callee.until("", "CONNECTED N0AAA N0BBB-7 2300");
    caller_data.write_all(&request).and_then(|()| callee_data.write_all(&reply)).unwrap();
    for (data, expected) in [(&mut callee_data, request), (&mut caller_data, reply)] {
        let mut received = vec![0; expected.len()];
        data.read_exact(&mut received).unwrap();
        assert!(received == expected);
    }
    lines.extend(caller.until("DISCONNECT\r", "DISCONNECTED"));
    callee.until("", "DISCONNECTED");
    lines.retain(|line| line.starts_with("PTT"));
    assert!(lines.len() >= 6 && lines.chunks(2).all(|pair| pair == ["PTT ON", "PTT OFF"]), "{lines:?}");
}

#[test]
fn kiss_frames_keep_their_type_and_length_and_never_come_back_to_their_sender() {
    let (desk, ports) = (Desk::new(), [free_ports(), free_ports()]);
    let mut stations = [("N0AAA", ports[0]), ("N0BBB", ports[1])].map(|(call, port)| {
        desk.start_piped(&format!("station --call {call} --port 0 --kiss-port {port}"), call)
    });
    let [mut one, mut other] = ports.map(connect);
    let _never_reads = connect(ports[1]);
    // The first station also hears itself, a second late.
    let mut echo: VecDeque<Vec<f32>> = vec![vec![0.0; 240]; 50].into();
    let _air = Air::new(stations.each_mut(), 100, move |[first, second]| {
        echo.push_back(first.clone());
        [echo.pop_front().unwrap().iter().zip(second).map(|(own, far)| own + far).collect(), first]
    });
    let long = [&[0xc0, 0x00][..], &[0x55; 2123], &[0xc0]].concat();
    let frames =
        [&b"\xc0\x00\x00\xc0"[..], b"\xc0\x10a\xdb\xdc\xdb\xdd\0\0\xc0", b"\xc0\x02beacon\xc0", &long];
    one.write_all(b"\xc0\x02\xff\xc0\xc0\xff\xc0").unwrap();
    for frame in frames {
        one.write_all(frame).unwrap();
        let mut received = vec![0; frame.len()];
        other.read_exact(&mut received).unwrap();
        assert!(received == frame);
    }
    other.write_all(b"\xc0\x00back\xc0").unwrap();
    let mut first_heard = [0; 7];
    one.read_exact(&mut first_heard).unwrap();
    assert_eq!(&first_heard, b"\xc0\x00back\xc0");
}

#[test]
#[cfg(target_os = "linux")]
fn only_the_configured_ports_are_open_and_only_on_loopback() {
    let (desk, port) = (Desk::new(), free_ports());
    let station = desk.start_piped(&format!("station --call N0AAA --port {port} --kiss-port 0"), "log");
    desk.await_text("log", "is listening");
    let descriptors = std::fs::read_dir(format!("/proc/{}/fd", station.0.id())).unwrap();
    let own: Vec<_> = descriptors.flat_map(|entry| std::fs::read_link(entry.unwrap().path())).collect();
    let sockets = ["tcp", "tcp6"]
        .map(|table| std::fs::read_to_string(format!("/proc/net/{table}")).unwrap_or_default())
        .concat();
    let rows = sockets.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let mut open: Vec<_> =
        rows.filter(|row| own.contains(&format!("socket:[{}]", row[9]).into())).map(|row| row[1]).collect();
    open.sort_unstable();
    assert_eq!(open, [port, port + 1].map(|port| format!("0100007F:{port:04X}")));
}
