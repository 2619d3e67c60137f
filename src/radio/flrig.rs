//! Keying and tuning through flrig's XML-RPC server. Calls that take and give one value need no XML parser.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};

use super::cat::{self, parse_hz, parse_meter};
use super::network;
use super::switch::{Error, Switch};

const DEFAULT_PORT: u16 = 12345;
const MAX_REPLY_BYTES: u64 = 4096;
const REPLY_END: &str = "</methodResponse>";

pub struct Flrig {
    address: String,
}

impl Flrig {
    pub fn new(address: &str) -> Self {
        Self { address: network::complete(address, DEFAULT_PORT) }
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
        let mut stream = network::connect(&self.address)?;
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
}

impl Switch for Flrig {
    /// With no radio, flrig takes the order without complaint, so the state is read back.
    fn set(&mut self, keyed: bool) -> Result<(), Error> {
        let state = self
            .call("rig.set_ptt", Some(format!("<i4>{}</i4>", u8::from(keyed))))
            .and_then(|_| self.call("rig.get_ptt", None));
        let problem = match state {
            Ok(state) if (state != "0") == keyed => return Ok(()),
            Ok(_) => {
                "did not switch the radio; check that the radio is on, and that flrig's own PTT button works"
                    .into()
            }
            Err(error) => network::explain(&error, "flrig"),
        };
        Err(self.error(&problem))
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;
    use std::thread;

    use super::*;

    /// Keys with a server that returns these values, and gives the result and the calls made.
    fn key(values: &'static [&str]) -> (Result<(), Error>, Vec<String>) {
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
        (flrig.set(true), server.join().unwrap())
    }

    const NOTHING: &str = "<params><param>\r\n\t<value></value>\r\n</param></params>";

    #[test]
    fn it_keys_and_reads_the_state_back() {
        let (result, calls) =
            key(&[NOTHING, "<params><param>\r\n\t<value><i4>1</i4></value>\r\n</param></params>"]);
        result.unwrap();
        assert!(
            calls[0].contains("rig.set_ptt")
                && calls[0].contains("<i4>1</i4>")
                && calls[1].contains("rig.get_ptt")
        );
    }

    #[test]
    fn a_flrig_without_a_radio_or_another_server_is_explained() {
        let message = |values| key(values).0.unwrap_err().to_string();
        assert!(
            message(&[NOTHING, "<params><param><value><i4>0</i4></value></param></params>"])
                .contains("radio is on")
        );
        assert!(message(&["<fault/>"]).contains("did not answer as flrig does"));
    }
}
