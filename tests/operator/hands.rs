//! Several operators on one running station, and the config that they share.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;

use serde_json::{Value, json};

use crate::support::{CODEM, Desk, Host, PATIENCE, Pair, random_bytes, wait_for};

/// A script on a station's control socket.
pub struct Script(BufReader<UnixStream>);

impl Script {
    pub fn new(desk: &Desk, call: &str) -> Self {
        let path = desk.home(&format!("codem/{call}.sock"));
        wait_for(|| path.exists(), || desk.text(call));
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o660);
        let stream = UnixStream::connect(path).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(BufReader::new(stream))
    }

    /// Writes a line, and returns the next event of one of these kinds.
    pub fn until(&mut self, line: impl ToString, kinds: &[&str]) -> Value {
        writeln!(self.0.get_mut(), "{}", line.to_string()).unwrap();
        let mut events =
            (&mut self.0).lines().map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
        events.find(|event| kinds.contains(&event["event"].as_str().unwrap())).unwrap()
    }

    fn refusal(&mut self, line: impl ToString) -> String {
        self.until(line, &["ok", "refused"])["reason"].as_str().unwrap_or_default().to_owned()
    }
}

#[test]
fn scripts_chat_while_others_are_told_whose_the_link_is_and_send_goes_through_the_station() {
    let (desk, file) = (Desk::new(), random_bytes(3000, 1));
    let pair = Pair::new(&desk);
    let [mut near, mut far, mut deaf] = ["N0AAA", "N0BBB", "N0AAA"].map(|call| Script::new(&desk, call));
    // It asks for the whole screen, and never reads it.
    writeln!(deaf.0.get_mut(), "{}", json!({"order": "hello", "name": "deaf", "watch": true})).unwrap();
    assert_eq!(far.refusal(json!({"order": "hello", "name": "far", "answer": true})), "");
    assert_eq!(near.refusal(json!({"order": "hello", "name": "the logger"})), "");
    assert_eq!(near.until("\u{feff}{\"order\": \"status\"}\r", &["status", "refused"])["input"], "pipe");
    near.0.get_mut().write_all(b"{\"order\": \"say\", \"text\": \"K\xf6ln\"}").unwrap();
    assert!(near.refusal("").contains("not in UTF-8"));
    assert!(near.refusal("GET / HTTP/1.1").contains("not an order"));
    assert!(
        near.refusal(json!({"order": "send", "to": "N0BBB", "files": [{"name": "a", "path": "a"}]}))
            .contains("path")
    );
    assert_eq!(near.refusal(json!({"order": "call", "to": "n0bbb"})), "");
    let said = near.until(json!({"order": "say", "text": "hello\u{1b}there"}), &["text"]);
    assert_eq!(said, json!({"event": "text", "from": "N0AAA", "text": "hello there"}));
    assert_eq!(near.refusal(""), "");
    assert_eq!(far.until("", &["text"]), said);

    desk.write("a.bin", &file);
    let refused = desk.attempt("codem send N0BBB a.bin --call N0AAA");
    assert!(
        refused.status.code() == Some(2)
            && String::from_utf8_lossy(&refused.stderr).contains("belongs to the logger")
    );
    let lines = Host::new(pair.ports[0]).until("CONNECT N0AAA N0CCC\r", "DISCONNECTED");
    assert!(lines.contains(&"WRONG".to_owned()));
    desk.await_text("N0AAA", "call was refused: the link belongs to the logger");
    assert!(String::from_utf8_lossy(&desk.attempt("codem attach").stderr).contains("several stations"));

    assert_eq!(near.until(json!({"order": "hang-up"}), &["ended"])["in_good_order"], true);
    desk.configure("call = 'N0AAA'\naudio = 'stale'\n");
    // Cards that are asked for are another radio's. Those of the default file are not.
    for cards in ["--audio other", "--input other --output other"] {
        let alone = desk.attempt(&format!("env ALSA_CONFIG_PATH=/dev/null {CODEM} send N0BBB a.bin {cards}"));
        let log = String::from_utf8_lossy(&alone.stderr);
        assert!(log.contains("no sound card") && log.contains("other"), "{log}");
    }
    desk.run("codem send N0BBB a.bin");
    assert!(desk.read("inbox/a.bin") == file);
    assert_eq!(far.until("", &["received"])["from"], "N0AAA");
}

#[test]
fn the_default_config_is_read_but_never_keys_a_radio_for_piped_audio() {
    let desk = Desk::new();
    desk.configure("call = 'EA8/N0AAA'\nport = 0\nkiss-port = 0\nptt = 'rts'\nptt-device = 'missing'\n");
    let log = |options: &str| {
        String::from_utf8(desk.attempt(&format!("codem station --audio pipe {options}")).stderr).unwrap()
    };
    assert!(log("").contains("EA8/N0AAA is listening"));
    assert!(
        log(&format!("--config {}", desk.home("config/codem/station.toml").display()))
            .contains("cannot open missing")
    );
    assert!(log("--no-config").contains("has no callsign"));
    assert!(String::from_utf8(desk.run("codem setup --pat --port 8400")).unwrap().contains("localhost:8400"));
    assert_eq!(std::fs::read_dir(desk.home("codem")).unwrap().count(), 0);
}

#[test]
fn ping_goes_through_a_running_station() {
    let desk = Desk::new();
    let _pair = Pair::new(&desk);
    drop(["N0AAA", "N0BBB"].map(|call| Script::new(&desk, call)));
    let ping = desk.attempt("codem ping N0BBB --call N0AAA");
    let said = String::from_utf8([ping.stdout, ping.stderr].concat()).unwrap();
    assert!(ping.status.success() && said.contains("Bytes a minute"), "{said}");
}

#[test]
#[cfg(target_os = "linux")]
fn a_screen_is_shown_while_recording_to_a_name_that_is_not_utf8() {
    use std::os::unix::ffi::OsStrExt;
    use std::process::Stdio;
    let desk = Desk::new();
    let mut command =
        desk.command("codem station --call N0AAA --port 0 --kiss-port 0 --audio pipe --no-ui --record");
    command.arg(std::ffi::OsStr::from_bytes(b"K\xf6ln.wav")).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut station = desk.start(&mut command, "N0AAA");
    let _air = crate::support::Air::new([&mut station], 5, |_| [vec![0.0; 240]]);
    let (mut script, hello) =
        (Script::new(&desk, "N0AAA"), json!({"order": "hello", "name": "a", "watch": true}));
    script.until(hello, &["ok"]);
    while !script.until("", &["screen"]).to_string().contains("ln.wav") {}
}
