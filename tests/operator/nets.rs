//! Bulletins, the outbox and the radio's dial, on running stations.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::time::Duration;
use std::{io, thread};

use serde_json::json;

use crate::hands::Script;
use crate::programs::rigctld;
use crate::support::{Air, Desk, connect, decode_samples, free_ports, wait_for};

const QUIET: &str = "--port 0 --kiss-port 0";

#[test]
fn a_post_outlives_kill_9_and_a_listener_stores_a_bulletin_and_a_one_way_file() {
    let desk = Desk::new();
    ["post", "notice", "one-way"].into_iter().for_each(|name| desk.write(name, name));
    let start =
        |call: &str| desk.start_piped(&format!("station --call {call} --inbox {call}.in {QUIET}"), call);
    let killed = start("N0AAA");
    desk.await_text("N0AAA", "listening");
    desk.run("codem post N0BBB post --call N0AAA");
    killed.signal(libc::SIGKILL);
    drop(killed);
    assert!(
        String::from_utf8_lossy(&desk.run("codem outbox --call N0AAA --inbox N0AAA.in")).contains("N0BBB")
    );

    desk.run("codem tx one-way --mode wide-14 -o tx.wav");
    let mut before = decode_samples(&desk.read("tx.wav")[44..]).into_iter().chain([0.0; 6000]);
    let [mut author, mut addressee] = ["N0AAA", "N0BBB"].map(start);
    let _air = Air::new([&mut author, &mut addressee], 15, move |[sent, back]| {
        [back, sent.into_iter().map(|sample| before.next().unwrap_or(sample)).collect()]
    });
    desk.await_text("N0AAA", "Delivered");
    desk.run("codem bulletin notice --no-replies --call N0AAA");
    let stored = || {
        let files = std::fs::read_dir(desk.path("N0BBB.in"))
            .unwrap()
            .flat_map(|file| std::fs::read_to_string(file?.path()));
        let mut files: Vec<String> = files.collect();
        files.sort();
        files
    };
    wait_for(
        || stored() == ["notice", "one-way", "post"],
        || format!("{:?} {}", stored(), desk.text("N0BBB")),
    );
}

/// Passes commands on to a rigctld after 300 ms, and makes up an SWR of 5.
fn slow_and_mismatched(rig_port: u16) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let mut rig = connect(rig_port);
            let (mut replies, mut back) = (rig.try_clone().unwrap(), client.try_clone().unwrap());
            thread::spawn(move || io::copy(&mut replies, &mut back));
            for line in BufReader::new(client.try_clone().unwrap()).lines().map_while(Result::ok) {
                thread::sleep(Duration::from_millis(300));
                let _ = if line.contains("SWR") { writeln!(client, "5.0") } else { writeln!(rig, "{line}") };
            }
        }
    });
    port
}

#[test]
#[ignore = "needs rigctld"]
fn a_slow_radio_is_read_and_tuned_and_its_sideband_and_swr_are_watched() {
    let (desk, port) = (Desk::new(), free_ports());
    let _rig = rigctld(&desk, port, "-P RIG");
    writeln!(connect(port), "M LSB 2400").unwrap();
    let options = format!("--call N0AAA --rigctld 127.0.0.1:{} {QUIET}", slow_and_mismatched(port));
    let mut station = desk.start_piped(&format!("station {options}"), "N0AAA");
    let _air = Air::new([&mut station], 2, |_| [vec![0.0; 240]]);
    desk.await_text("N0AAA", "lower sideband");
    let mut script = Script::new(&desk, "N0AAA");
    assert_eq!(script.until(json!({"order": "frequency", "khz": 7101.5}), &["ok", "refused"])["event"], "ok");
    wait_for(
        || script.until(json!({"order": "status"}), &["status"])["dial_khz"] == 7101.5,
        || desk.text("N0AAA"),
    );
    let is_tuning =
        || script.until(json!({"order": "tune", "on": true}), &["ok", "refused"])["event"] == "ok";
    wait_for(is_tuning, || desk.text("N0AAA"));
    desk.await_text("N0AAA", "the SWR is 5.0");
}
