//! Keying and tuning through flrig's XML-RPC server. Calls that take and give one value need no XML parser.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use super::cat::{self, parse_hz, parse_meter};
use super::network;
use super::switch::{Error, Switch};

const DEFAULT_PORT: u16 = 12345;
const MAX_REPLY_BYTES: u64 = 4096;
const REPLY_END: &str = "</methodResponse>";
/// flrig takes an order at once and carries it out later, so its state lags.
const UNKEY_PATIENCE: Duration = Duration::from_millis(500);
const POLL_INTERVAL: Duration = Duration::from_millis(25);

pub struct Flrig {
    address: String,
    lead: Duration,
}

impl Flrig {
    pub fn new(address: &str) -> Self {
        Self { address: network::complete(address, DEFAULT_PORT), lead: Duration::ZERO }
    }

    /// Gives the radio this much longer to answer.
    pub fn with_lead(self, lead: Duration) -> Self {
        Self { lead, ..self }
    }

    /// A line about it, if it is running.
    pub fn describe(&self) -> Option<String> {
        let radio = self.call("rig.get_xcvr", None).ok()?;
        Some(format!("flrig at {} {radio}", self.address).trim().to_owned())
    }

    /// The text of the value that a method returns.
    fn call(&self, method: &str, argument: Option<String>) -> io::Result<String> {
        let parameters =
            argument.map(|number| format!("<params><param><value>{number}</value></param></params>"));
        let body = format!(
            "<?xml version=\"1.0\"?>\r\n<methodCall><methodName>{method}</methodName>{}</methodCall>\r\n",
            parameters.unwrap_or_default()
        );
        let mut stream = network::connect(&self.address, self.lead)?;
        let head = format!("POST /RPC2 HTTP/1.1\r\nHost: {}\r\nContent-Type: text/xml", self.address);
        stream.write_all(format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).as_bytes())?;
        let (mut stream, mut reply) = (BufReader::new(stream.take(MAX_REPLY_BYTES)), Vec::new());
        while !reply.ends_with(REPLY_END.as_bytes()) && stream.read_until(b'>', &mut reply)? > 0 {}
        let reply = String::from_utf8_lossy(&reply);
        let (_, value) = reply
            .split_once("<params>")
            .filter(|_| reply.ends_with(REPLY_END))
            .ok_or_else(|| io::Error::new(ErrorKind::InvalidData, "it did not answer as flrig does"))?;
        Ok(value.split('<').map(|tag| tag.split_once('>').map_or(tag, |(_, text)| text).trim()).collect())
    }
}

impl Flrig {
    /// `None` if this flrig has no such method.
    fn ask(&self, method: &str, argument: Option<String>) -> Result<Option<String>, Error> {
        match self.call(method, argument) {
            Err(error) if error.kind() == ErrorKind::InvalidData => Ok(None),
            result => result.map(Some).map_err(|error| self.error(&network::explain(&error, "flrig"))),
        }
    }

    fn error(&self, problem: &str) -> Error {
        Error(format!("flrig at {} {problem}", self.address))
    }
}

impl cat::Server for Flrig {
    fn dial_hz(&mut self) -> Result<u64, Error> {
        let hz = self.ask("rig.get_vfo", None)?.and_then(|text| parse_hz(&text));
        hz.ok_or_else(|| self.error("does not give the radio's frequency"))
    }

    fn set_dial_hz(&mut self, hz: u64) -> Result<(), Error> {
        let answer = self.ask("rig.set_vfo", Some(format!("<double>{hz}.0</double>")))?;
        answer.map(drop).ok_or_else(|| self.error(&format!("cannot tune the radio to {hz} Hz")))
    }

    /// A radio with separate settings for the two edges gives no single width.
    fn mode(&mut self) -> Result<Option<(String, Option<u32>)>, Error> {
        let Some(mode) = self.ask("rig.get_mode", None)? else { return Ok(None) };
        let width = self.ask("rig.get_bw", None)?.and_then(|text| text.parse().ok());
        Ok(Some((mode, width.filter(|hz| (50..=6000).contains(hz)))))
    }

    fn swr(&mut self) -> Result<Option<f32>, Error> {
        Ok(self.ask("rig.get_SWR", None)?.and_then(|text| parse_meter(&text)))
    }

    /// Its server does not offer it.
    fn alc(&mut self) -> Result<Option<f32>, Error> {
        Ok(None)
    }

    /// Its PTT state is only its own button's, which moves even with PTT turned off in its settings.
    fn confirm_keyed(&mut self) -> Result<&'static str, Error> {
        match self.ask("rig.get_pwrmeter", None)?.and_then(|text| parse_meter(&text)) {
            Some(power) if power > 0.0 => Ok("flrig reads power from its meter"),
            _ => Err(self.error(
                "reads no power from the radio, which at a low drive may be too little to show. If it did \
                 not key, choose a PTT method in flrig's own settings",
            )),
        }
    }
}

impl Switch for Flrig {
    /// The state that flrig reads back proves nothing about keying: with some settings it stays 0 on a
    /// radio that is transmitting. One that stays on after unkeying is believed, as the safer guess.
    fn set(&mut self, keyed: bool) -> Result<(), Error> {
        let explain = |error| self.error(&network::explain(&error, "flrig"));
        self.call("rig.set_ptt", Some(format!("<i4>{}</i4>", u8::from(keyed)))).map_err(explain)?;
        let limit = Instant::now() + UNKEY_PATIENCE + self.lead;
        while !keyed && self.call("rig.get_ptt", None).map_err(explain)? != "0" {
            if Instant::now() >= limit {
                return Err(self.error("did not unkey the radio; check that flrig's own PTT button works"));
            }
            std::thread::sleep(POLL_INTERVAL);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;
    use std::thread;

    use super::*;

    /// Works with a server that returns these values, and gives the result and the calls made.
    fn serve<T>(values: &'static [&str], work: impl FnOnce(&mut Flrig) -> T) -> (T, Vec<String>) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut flrig = Flrig::new(&format!(":{}", listener.local_addr().unwrap().port()));
        let answer = move |value: &&str| {
            let mut stream = BufReader::new(listener.accept().unwrap().0);
            let call = (&mut stream).lines().map(Result::unwrap).find(|line| line.ends_with("</methodCall>"));
            let body = format!("<methodResponse>{value}</methodResponse>\r\n");
            write!(stream.get_mut(), "HTTP/1.1 200 OK\r\nContent-length: {}\r\n\r\n{body}", body.len()).ok();
            call.unwrap()
        };
        let server = thread::spawn(move || values.iter().map(answer).collect());
        (work(&mut flrig), server.join().unwrap())
    }

    const NOTHING: &str = "<params><param>\r\n\t<value></value>\r\n</param></params>";

    const ONE: &str = "<params><param>\r\n\t<value><i4>1</i4></value>\r\n</param></params>";
    const ZERO: &str = "<params><param><value><i4>0</i4></value></param></params>";

    #[test]
    fn it_keys_whatever_is_read_back_and_waits_until_it_is_unkeyed() {
        let (result, calls) =
            serve(&[NOTHING, NOTHING, ONE, ZERO], |flrig| flrig.set(true).and(flrig.set(false)));
        result.unwrap();
        assert!(calls[0].contains("rig.set_ptt") && calls[0].contains("<i4>1</i4>"));
        assert!(calls[1].contains("<i4>0</i4>") && calls[3].contains("rig.get_ptt"));
    }

    #[test]
    fn only_the_power_meter_confirms_a_keying() {
        use cat::Server;
        assert!(serve(&[ONE], Flrig::confirm_keyed).0.is_ok());
        let (result, calls) = serve(&[ZERO], Flrig::confirm_keyed);
        assert!(result.unwrap_err().to_string().contains("no power") && calls[0].contains("get_pwrmeter"));
    }

    #[test]
    fn another_server_is_explained() {
        let error = serve(&["<fault/>"], |flrig| flrig.set(true)).0.unwrap_err();
        assert!(error.to_string().contains("did not answer as flrig does"));
    }
}
