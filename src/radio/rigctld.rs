//! Keying through Hamlib's `rigctld`, and working the dial through it.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use super::cat::{self, parse_hz, parse_meter};
use super::network::{self, is_timeout};
use super::switch::{Error, Switch};

const DEFAULT_PORT: u16 = 4532;
const MAX_REPLY_BYTES: u64 = 200;
/// `\dump_state` gives about seventy lines.
const MAX_STATE_LINES: usize = 300;
/// Hamlib repeats a command that the radio has not answered for up to 8 s. A connection that owes
/// replies for much longer than that is dead.
const LONGEST_RETRIES: Duration = Duration::from_secs(20);

/// So many lines that are not the answer to an order are passed over.
const MAX_STRAY_LINES: usize = 8;
/// Hamlib's PTT types for none, and for a CAT command without and with a choice of input.
const PTT_NONE: u32 = 0;
const PTT_RIG: u32 = 1;
const PTT_RIG_MIC_DATA: u32 = 5;
/// `-P RIG` would make Hamlib key the default input whatever is asked for.
const PTT_ADVICE: &str =
    "start it with a PTT type such as -P RIG, or for --ptt-data with -C ptt_type=RIGMICDATA and no -P";

/// Nothing waits for the dial's answers, so a slow radio is given time.
const DIAL_TIMEOUT: Duration = Duration::from_secs(5);

/// A client that connects when needed, and afresh after anything unexpected.
pub struct Rigctld {
    address: String,
    /// The argument of `T` that keys the radio.
    on: u8,
    lead: Duration,
    connection: Option<Connection>,
}

struct Connection {
    stream: BufReader<TcpStream>,
    /// Under `--vfo` every command names a VFO.
    vfo: &'static str,
    /// How many orders have timed out and may still be carried out, and when the first did.
    late: Option<(usize, Instant)>,
}

impl Rigctld {
    pub fn new(address: &str, data_input: bool) -> Self {
        Self {
            address: network::complete(address, DEFAULT_PORT),
            on: if data_input { 3 } else { 1 },
            lead: Duration::ZERO,
            connection: None,
        }
    }

    /// Gives the radio this much longer to answer.
    pub fn with_lead(self, lead: Duration) -> Self {
        Self { lead, ..self }
    }

    /// A line about it, if it is running.
    pub fn describe(&self) -> Option<String> {
        Connection::open(&self.address, self.lead).ok().map(|_| format!("rigctld at {}", self.address))
    }

    fn order(&mut self, state: u8) -> io::Result<String> {
        self.connection.take_if(|connection| {
            connection.late.is_some_and(|(_, since)| since.elapsed() > LONGEST_RETRIES)
        });
        // A connection that died while idle only shows it now, so that deserves a second try.
        if let Some(connection) = &mut self.connection {
            match connection.order(state) {
                Err(error) if !is_timeout(&error) => self.connection = None,
                result => return result,
            }
        }
        // rigctld can drop a new connection while it is closing the one before.
        let is_dropped = |error: &io::Error| {
            matches!(
                error.kind(),
                ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset | ErrorKind::BrokenPipe
            )
        };
        self.order_afresh(state)
            .or_else(|error| if is_dropped(&error) { self.order_afresh(state) } else { Err(error) })
    }

    fn order_afresh(&mut self, state: u8) -> io::Result<String> {
        let connection = self.connection.insert(Connection::open(&self.address, self.lead)?);
        // rigctld leaves the radio as it was when a client goes, so a new connection starts by unkeying.
        let reply = connection.order(0)?;
        if state == 0 { Ok(reply) } else { connection.order(state) }
    }

    fn error(&self, problem: &str) -> Error {
        Error(format!("rigctld at {} {problem}", self.address))
    }
}

impl Switch for Rigctld {
    fn set(&mut self, keyed: bool) -> Result<(), Error> {
        let problem = match self.order(if keyed { self.on } else { 0 }) {
            Ok(reply) if reply == "RPRT 0" => return Ok(()),
            Ok(reply) => explain(&reply),
            Err(error) => network::explain(&error, "rigctld"),
        };
        self.connection.take_if(|connection| connection.late.is_none());
        Err(self.error(&problem))
    }

    /// With the PTT type NONE, the default for several radios, Hamlib 4.6 takes orders and keys nothing.
    fn check(&mut self) -> Result<Option<String>, Error> {
        let ptt_type =
            Connection::open(&self.address, self.lead).and_then(|mut connection| connection.ptt_type());
        match ptt_type {
            Ok(Some(PTT_NONE)) => {
                Err(self.error(&format!("has the PTT type NONE, and keys nothing; {PTT_ADVICE}")))
            }
            Ok(Some(ptt_type)) if self.on == 3 && ptt_type != PTT_RIG_MIC_DATA => Ok(Some(format!(
                "--ptt-data has no effect with the PTT type of rigctld at {}, so the MICROPHONE input may be \
                 keyed; start it with -C ptt_type=RIGMICDATA and no -P",
                self.address
            ))),
            // An older Hamlib does not say, and a server that cannot be reached is reported by `set`.
            _ => Ok(None),
        }
    }
}

/// A connection of its own for the dial and the meters, so that keying never waits behind them here.
pub struct Dial {
    address: String,
    connection: Option<Connection>,
}

impl Dial {
    pub fn new(address: &str) -> Self {
        Self { address: network::complete(address, DEFAULT_PORT), connection: None }
    }

    /// The lines of the answer, or none if the radio cannot do that.
    fn ask(&mut self, command: &str, argument: &str, lines: usize) -> Result<Vec<String>, Error> {
        let address = self.address.clone();
        let exchange = |kept: Option<Connection>| {
            let mut connection = kept.map_or_else(|| Connection::open(&address, Duration::ZERO), Ok)?;
            connection.stream.get_ref().set_read_timeout(Some(DIAL_TIMEOUT))?;
            connection.send(format!("{command} {}{argument}", connection.vfo).trim_end())?;
            let mut answer = vec![if command == "F" { connection.report() } else { connection.reply() }?];
            while answer.len() < lines && !answer[0].starts_with("RPRT") {
                answer.push(connection.reply()?);
            }
            Ok::<_, io::Error>((connection, answer))
        };
        // A connection that died while idle only shows it now.
        let kept = self.connection.take();
        let may_retry = kept.is_some();
        let result = exchange(kept)
            .or_else(|error| if may_retry && !is_timeout(&error) { exchange(None) } else { Err(error) });
        let (connection, answer) =
            result.map_err(|error| self.error(&network::explain(&error, "rigctld")))?;
        self.connection = Some(connection);
        match answer[0].strip_prefix("RPRT ") {
            Some("-1" | "-4" | "-11") => Ok(Vec::new()),
            Some(code) if code != "0" => Err(self.error(&explain(&answer[0]))),
            _ => Ok(answer),
        }
    }

    fn meter(&mut self, name: &str) -> Result<Option<f32>, Error> {
        Ok(self.ask("l", name, 1)?.first().and_then(|text| parse_meter(text)))
    }

    fn error(&self, problem: &str) -> Error {
        Error(format!("rigctld at {} {problem}", self.address))
    }
}

impl cat::Server for Dial {
    fn dial_hz(&mut self) -> Result<u64, Error> {
        let hz = self.ask("f", "", 1)?.first().and_then(|text| parse_hz(text));
        self.connection.take_if(|_| hz.is_none());
        hz.ok_or_else(|| self.error("does not give this radio's frequency"))
    }

    fn set_dial_hz(&mut self, hz: u64) -> Result<(), Error> {
        let is_done = self.ask("F", &hz.to_string(), 1)? == ["RPRT 0"];
        is_done.then_some(()).ok_or_else(|| self.error(&format!("cannot tune this radio to {hz} Hz")))
    }

    fn mode(&mut self) -> Result<Option<(String, Option<u32>)>, Error> {
        let [mode, width] = &self.ask("m", "", 2)?[..] else { return Ok(None) };
        Ok(Some((mode.clone(), width.parse().ok().filter(|&hz| hz > 0))))
    }

    fn swr(&mut self) -> Result<Option<f32>, Error> {
        self.meter("SWR")
    }

    fn alc(&mut self) -> Result<Option<f32>, Error> {
        self.meter("ALC")
    }

    /// Hamlib asks the radio for its state only if it keys by CAT; otherwise it reads its own line.
    fn confirm_keyed(&mut self) -> Result<&'static str, Error> {
        let ptt_type = Connection::open(&self.address, Duration::ZERO).and_then(|mut own| own.ptt_type());
        let is_cat = matches!(ptt_type, Ok(Some(PTT_RIG | PTT_RIG_MIC_DATA)));
        let state =
            if is_cat { self.ask("t", "", 1)?.first().and_then(|text| text.parse().ok()) } else { None };
        match state {
            Some(1..=3u8) => Ok("rigctld reports that it is transmitting"),
            _ if self.meter("RFPOWER_METER")?.is_some_and(|power| power > 0.0) => {
                Ok("rigctld reads power from its meter")
            }
            Some(_) => Err(self
                .error("reports that the radio was RECEIVING; check the wiring and the radio's PTT setting")),
            None => Err(self.error("gives neither this radio's PTT state nor any power on its meter")),
        }
    }
}

fn explain(reply: &str) -> String {
    match reply.strip_prefix("RPRT ") {
        Some("-1" | "-4" | "-11") => {
            format!("cannot key this radio ({reply}); {PTT_ADVICE}")
        }
        Some("-5" | "-6" | "-8") => {
            format!("cannot reach the radio ({reply}); check its cable, and rigctld's model, port and speed")
        }
        Some("-19") => {
            format!("needs a password ({reply}), which codem cannot give; start it without --password")
        }
        Some("-20") => format!("says that the radio is off ({reply}); switch it on"),
        Some(_) => format!("says that the radio refused ({reply}); check the radio's mode and frequency"),
        None => format!("answered {reply:?}, which rigctld would not; check the port in --rigctld"),
    }
}

impl Connection {
    fn open(address: &str, lead: Duration) -> io::Result<Self> {
        let mut connection =
            Self { stream: BufReader::new(network::connect(address, lead)?), vfo: "", late: None };
        connection.send("\\chk_vfo")?;
        if matches!(connection.reply()?.as_str(), "1" | "CHKVFO 1") {
            connection.vfo = "currVFO ";
        }
        Ok(connection)
    }

    /// An order that times out is still being tried, and may key the radio seconds later. So an
    /// order to unkey is queued behind it on this same connection, where it cannot overtake, and
    /// nothing more is asked until both have been answered.
    fn order(&mut self, state: u8) -> io::Result<String> {
        while let Some((owed, since)) = self.late {
            self.report()?;
            self.late = (owed > 1).then_some((owed - 1, since));
        }
        self.send(&format!("T {}{state}", self.vfo))?;
        let reply = self.report();
        if reply.as_ref().is_err_and(is_timeout) {
            self.write(&format!("T {}0", self.vfo))?;
            self.late = Some((2, Instant::now()));
        }
        reply
    }

    fn ptt_type(&mut self) -> io::Result<Option<u32>> {
        self.send("\\dump_state")?;
        for _ in 0..MAX_STATE_LINES {
            let line = self.reply()?;
            if let Some(number) = line.strip_prefix("ptt_type=0x") {
                return Ok(u32::from_str_radix(number, 16).ok());
            }
            if line == "done" || line.starts_with("RPRT") {
                break;
            }
        }
        Ok(None)
    }

    /// Whatever a server has added to its last answer is discarded first, as Hamlib's own client does.
    fn send(&mut self, command: &str) -> io::Result<()> {
        self.stream.get_ref().set_nonblocking(true)?;
        for _ in 0..MAX_STRAY_LINES {
            let stray = self.stream.fill_buf().map_or(0, <[u8]>::len);
            self.stream.consume(stray);
        }
        self.stream.get_ref().set_nonblocking(false)?;
        self.write(command)
    }

    /// The `RPRT` line that answers an order; or what came in its place, if the server has no more to say.
    fn report(&mut self) -> io::Result<String> {
        let mut line = self.reply()?;
        for _ in 0..MAX_STRAY_LINES {
            if line.starts_with("RPRT") {
                break;
            }
            match self.reply() {
                Ok(next) => line = next,
                Err(error) if is_timeout(&error) => return Err(error),
                Err(_) => break,
            }
        }
        Ok(line)
    }

    fn write(&mut self, command: &str) -> io::Result<()> {
        self.stream.get_mut().write_all(format!("{command}\n").as_bytes())
    }

    fn reply(&mut self) -> io::Result<String> {
        let mut reply = Vec::new();
        if self.stream.by_ref().take(MAX_REPLY_BYTES).read_until(b'\n', &mut reply)? == 0 {
            return Err(io::Error::new(ErrorKind::UnexpectedEof, "it closed the connection"));
        }
        Ok(String::from_utf8_lossy(&reply).trim().to_owned())
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;
    use std::thread::{self, JoinHandle};

    use super::*;

    /// A server that gives these replies, one list a connection, and returns what it was told.
    fn serve(connections: &'static [&[&str]]) -> (String, JoinHandle<Vec<String>>) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let server = thread::spawn(move || {
            let mut commands = Vec::new();
            for replies in connections {
                let (mut stream, _) = listener.accept().unwrap();
                for (reply, command) in
                    replies.iter().zip(BufReader::new(stream.try_clone().unwrap()).lines())
                {
                    commands.push(command.unwrap());
                    stream.write_all(reply.as_bytes()).unwrap();
                }
            }
            commands
        });
        (address, server)
    }

    #[test]
    fn vfo_mode_and_data_input_change_the_command() {
        let (address, server) = serve(&[&["1\n", "RPRT 0\n", "RPRT 0\n"]]);
        let mut client = Rigctld::new(&address, true);
        [false, true].into_iter().for_each(|keyed| client.set(keyed).unwrap());
        assert_eq!(server.join().unwrap(), ["\\chk_vfo", "T currVFO 0", "T currVFO 3"]);
    }

    #[test]
    fn a_restarted_server_is_told_off_first() {
        let (address, server) = serve(&[&["0\n", "RPRT 0\n"], &["0\n", "RPRT 0\n", "RPRT 0\n"]]);
        let mut client = Rigctld::new(&address, false);
        [false, true].into_iter().for_each(|keyed| client.set(keyed).unwrap());
        assert_eq!(server.join().unwrap(), ["\\chk_vfo", "T 0", "\\chk_vfo", "T 0", "T 1"]);
    }

    #[test]
    fn a_lost_cat_reply_leaves_no_stuck_key_and_the_next_order_works() {
        // The order to key is answered only once the next has arrived.
        let (address, server) = serve(&[&["0\n", "RPRT 0\n", "", "RPRT 0\nRPRT 0\n", "RPRT 0\n"]]);
        let mut client = Rigctld::new(&address, false);
        assert_eq!([false, true, true].map(|keyed| client.set(keyed).is_ok()), [true, false, true]);
        assert_eq!(server.join().unwrap(), ["\\chk_vfo", "T 0", "T 1", "T 0", "T 1"]);
    }

    #[test]
    fn a_hamlib_that_would_key_nothing_is_found_out() {
        let check =
            |replies| Rigctld::new(&serve(replies).0, false).check().map_err(|error| error.to_string());
        assert!(check(&[&["0\n", "1\n3073\nptt_type=0x0\ndone\n"]]).unwrap_err().contains("PTT type NONE"));
        assert_eq!(check(&[&["0\n", "1\n3073\nptt_type=0x5\ndone\n"]]), Ok(None));
        assert_eq!(check(&[&["0\n", "RPRT -4\n"]]), Ok(None));
    }

    #[test]
    fn a_ptt_type_that_would_key_the_microphone_is_warned_of() {
        let check = |replies| Rigctld::new(&serve(replies).0, true).check().unwrap();
        assert!(check(&[&["0\n", "1\nptt_type=0x1\ndone\n"]]).unwrap().contains("RIGMICDATA"));
        assert_eq!(check(&[&["0\n", "1\nptt_type=0x5\ndone\n"]]), None);
    }

    #[test]
    fn lines_that_a_server_adds_are_discarded_by_both_clients() {
        use cat::Server;
        let (address, _) = serve(&[&["0\nRPRT 0\n", "RPRT 0\nextra\n", "late\nRPRT 0\n\n", "RPRT -20\n"]]);
        let mut client = Rigctld::new(&address, false);
        assert_eq!([false, true, false].map(|keyed| client.set(keyed).is_ok()), [true, true, false]);
        let (address, _) =
            serve(&[&["0\nRPRT 0\n", "late\nRPRT 0\nextra\n", "7101000\nRPRT 0\n", "RPRT -19\n"]]);
        let mut dial = Dial::new(&address);
        dial.set_dial_hz(7_101_000).unwrap();
        assert_eq!(dial.dial_hz().unwrap(), 7_101_000);
        assert!(dial.dial_hz().unwrap_err().to_string().contains("needs a password"));
    }

    #[test]
    fn only_the_radios_own_word_confirms_a_keying() {
        use cat::Server;
        let confirm =
            |replies| Dial::new(&serve(replies).0).confirm_keyed().map_err(|error| error.to_string());
        assert!(confirm(&[&["0\n", "ptt_type=0x1\n"], &["0\n", "1\n"]]).is_ok());
        assert!(
            confirm(&[&["0\n", "ptt_type=0x1\n"], &["0\n", "0\n", "0.0\n"]])
                .unwrap_err()
                .contains("RECEIVING")
        );
        // It keys by RTS, and would only read that line back.
        assert!(
            confirm(&[&["0\n", "ptt_type=0x3\n"], &["0\n", "RPRT -11\n"]]).unwrap_err().contains("neither")
        );
        assert!(confirm(&[&["0\n", "ptt_type=0x3\n"], &["0\n", "0.25\n"]]).is_ok());
    }

    #[test]
    fn each_fault_has_its_own_message() {
        let message = |address: &str| Rigctld::new(address, false).set(false).unwrap_err().to_string();
        assert!(message(&serve(&[&["0\n", "RPRT -1\n"]]).0).contains("-P RIG"));
        assert!(message(&serve(&[&["0\n", "RPRT -5\n"]]).0).contains("cannot reach the radio"));
        assert!(message(&serve(&[&["0\n", "RPRT -19\n"]]).0).contains("needs a password"));
        assert!(message(&serve(&[&["0\n", "RPRT -20\n"]]).0).contains("the radio is off"));
        assert!(message(&serve(&[&["0\n", "HTTP/1.1 400\n"]]).0).contains("rigctld would not"));
        assert!(message(&serve(&[&["", ""]]).0).contains("does not answer"));
        let (closed, server) = serve(&[]);
        server.join().unwrap();
        assert!(message(&closed).contains("start rigctld"));
    }

    #[test]
    fn a_new_connection_that_is_dropped_is_made_again() {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let mut client = Rigctld::new(&listener.local_addr().unwrap().to_string(), false);
        let server = std::thread::spawn(move || {
            drop(listener.accept());
            let (stream, _) = listener.accept().unwrap();
            let lines = BufReader::new(&stream).lines().take(3).map(Result::unwrap);
            lines.inspect(|_| (&stream).write_all(b"RPRT 0\n").unwrap()).collect::<Vec<_>>()
        });
        assert!(client.set(true).is_ok());
        assert_eq!(server.join().unwrap(), ["\\chk_vfo", "T 0", "T 1"]);
    }
}
