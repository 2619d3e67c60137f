use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU16, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use serde_json::Value;

/// Only a hang takes this long, on however slow a machine.
pub const PATIENCE: Duration = Duration::from_secs(300);
pub const CODEM: &str = env!("CARGO_BIN_EXE_codem");

/// A scratch folder that commands run in, and another for the user's config and sockets.
pub struct Desk(tempfile::TempDir, tempfile::TempDir);

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn home(&self, name: &str) -> PathBuf {
        self.1.path().join(name)
    }

    /// Writes the config file that every command reads by default.
    pub fn configure(&self, text: &str) {
        fs::create_dir_all(self.home("config/codem")).unwrap();
        fs::write(self.home("config/codem/station.toml"), text).unwrap();
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_default()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8_lossy(&self.read(name)).into_owned()
    }

    /// A command line, split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command =
            Command::new(words.next().map(|name| if name == "codem" { CODEM } else { name }).unwrap());
        command.args(words).current_dir(self.0.path()).stdin(Stdio::null());
        // No test reads the config of whoever runs it, or finds their station.
        command
            .env("XDG_CONFIG_HOME", self.home("config"))
            .env("XDG_RUNTIME_DIR", self.home(""))
            .env("TMPDIR", self.home(""));
        command
    }

    pub fn attempt(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    /// Standard output of a command that must succeed.
    pub fn run(&self, line: &str) -> Vec<u8> {
        succeed(&mut self.command(line))
    }

    pub fn events(&self, recording: &str) -> Vec<Value> {
        let output = self.attempt(&format!("codem rx --json {recording}")).stdout;
        output.lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap()).collect()
    }

    /// The name of the slowest wide mode that is at least this fast.
    pub fn mode(&self, bps: f64) -> String {
        let modes: Vec<Value> = serde_json::from_slice(&self.run("codem modes --json")).unwrap();
        modes.iter().find(|mode| mode["net_bps"].as_f64().unwrap() >= bps).unwrap()["name"]
            .as_str()
            .unwrap()
            .into()
    }

    /// Starts a command, with its messages going to the file `log`.
    pub fn start(&self, command: &mut Command, log: &str) -> Process {
        Process(command.stderr(File::create(self.path(log)).unwrap()).spawn().unwrap())
    }

    pub fn await_text(&self, name: &str, expected: &str) {
        wait_for(|| self.text(name).contains(expected), || format!("{expected:?} in {}", self.text(name)));
    }

    /// Starts `codem` on piped audio.
    pub fn start_piped(&self, arguments: &str, log: &str) -> Process {
        let mut command = self.command(&format!("codem {arguments} --audio pipe --no-ui"));
        self.start(command.stdin(Stdio::piped()).stdout(Stdio::piped()), log)
    }
}

pub fn succeed(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

pub fn wait_for(mut is_done: impl FnMut() -> bool, what: impl Fn() -> String) {
    let started = Instant::now();
    while !is_done() {
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {}", what());
        thread::sleep(Duration::from_millis(20));
    }
}

/// A child that does not outlive its test.
pub struct Process(pub Child);

impl Process {
    pub fn terminate(&self) {
        self.signal(libc::SIGTERM);
    }

    pub fn signal(&self, signal: i32) {
        let id = self.0.id().try_into().unwrap();
        // SAFETY: it only signals a child of this process, which has not been waited for.
        unsafe { libc::kill(id, signal) };
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        wait_for(|| self.0.try_wait().unwrap().is_some(), || "a process to exit".into());
        self.0.wait().unwrap().code()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

pub fn random_bytes(count: usize, seed: u64) -> Vec<u8> {
    let mut random = Random(seed);
    (0..count).map(|_| (random.next() >> 56) as u8).collect()
}

pub struct Random(pub u64);

impl Random {
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        self.0
    }

    /// Evenly from −1 to 1.
    pub fn noise(&mut self) -> f32 {
        (self.next() >> 40) as f32 / (1 << 23) as f32 - 1.0
    }
}

pub fn decode_samples(bytes: &[u8]) -> Vec<f32> {
    bytes.as_chunks().0.iter().map(|&pair| f32::from(i16::from_le_bytes(pair)) / 32768.0).collect()
}

pub fn encode_samples(samples: impl IntoIterator<Item = f32>) -> Vec<u8> {
    samples.into_iter().flat_map(|sample| ((sample * 32768.0).round() as i16).to_le_bytes()).collect()
}

/// The first of three free loopback ports in a row, below those that the system hands out itself.
pub fn free_ports() -> u16 {
    static NEXT: AtomicU16 = AtomicU16::new(0);
    let first = 20_000 + (std::process::id() % 100) as u16 * 100;
    let mut candidates = std::iter::repeat_with(|| first + NEXT.fetch_add(3, Ordering::Relaxed));
    candidates
        .find(|&port| (port..port + 3).all(|port| TcpListener::bind(("127.0.0.1", port)).is_ok()))
        .unwrap()
}

pub fn connect(port: u16) -> TcpStream {
    let mut stream = None;
    wait_for(
        || {
            stream = TcpStream::connect(("127.0.0.1", port)).ok();
            stream.is_some()
        },
        || format!("port {port}"),
    );
    let stream = stream.unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
}

/// A client of a command port.
pub struct Host(pub BufReader<TcpStream>);

impl Host {
    pub fn new(port: u16) -> Self {
        Self(BufReader::new(connect(port)))
    }

    /// Sends commands, and returns every line up to the one expected.
    pub fn until(&mut self, commands: &str, expected: &str) -> Vec<String> {
        self.0.get_mut().write_all(commands.as_bytes()).unwrap();
        let (mut lines, started) = (Vec::<String>::new(), Instant::now());
        while !lines.last().is_some_and(|line| line.starts_with(expected)) {
            let mut line = Vec::new();
            self.0.read_until(b'\r', &mut line).unwrap();
            assert!(line.pop() == Some(b'\r') && started.elapsed() < PATIENCE, "no {expected} in {lines:?}");
            lines.push(String::from_utf8(line).unwrap());
        }
        lines
    }
}

/// Joins piped stations until it is dropped or one of them exits.
pub struct Air(Arc<AtomicBool>, Option<JoinHandle<()>>);

impl Air {
    /// Two stations hear each other, at up to `speed` times real time.
    pub fn crossed(stations: [&mut Process; 2], speed: u32) -> Self {
        Self::new(stations, speed, |[one, other]| [other, one])
    }

    /// `path` turns each 20 ms that they sent into what they hear, to which a little noise is added.
    pub fn new<const N: usize>(
        stations: [&mut Process; N],
        speed: u32,
        mut path: impl FnMut([Vec<f32>; N]) -> [Vec<f32>; N] + Send + 'static,
    ) -> Self {
        let mut pipes =
            stations.map(|station| (station.0.stdin.take().unwrap(), station.0.stdout.take().unwrap()));
        let is_over = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&is_over);
        let mut exchange = move || -> std::io::Result<()> {
            let (mut sent, mut random) = (std::array::from_fn(|_| vec![0.0; 240]), Random(1));
            while !flag.load(Ordering::Relaxed) {
                let due = Instant::now() + Duration::from_millis(20) / speed;
                for ((input, _), heard) in pipes.iter_mut().zip(path(sent.clone())) {
                    input.write_all(&encode_samples(
                        heard.iter().map(|sample| 0.5 * sample + 0.02 * random.noise()),
                    ))?;
                }
                for ((_, output), sent) in pipes.iter_mut().zip(&mut sent) {
                    let mut block = [0; 480];
                    output.read_exact(&mut block)?;
                    *sent = decode_samples(&block);
                }
                thread::sleep(due.saturating_duration_since(Instant::now()));
            }
            Ok(())
        };
        Self(is_over, Some(thread::spawn(move || drop(exchange()))))
    }
}

impl Drop for Air {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
        let _ = self.1.take().map(JoinHandle::join);
    }
}

/// Two piped stations, N0AAA and N0BBB, that hear each other. Each has commands on its port, data
/// on the next and KISS on the one after.
pub struct Pair {
    pub ports: [u16; 2],
    _air: Air,
    _stations: [Process; 2],
}

impl Pair {
    pub fn new(desk: &Desk) -> Self {
        let ports = [free_ports(), free_ports()];
        let mut stations = [("N0AAA", ports[0]), ("N0BBB", ports[1])].map(|(call, port)| {
            desk.start_piped(
                &format!("station --call {call} --port {port} --kiss-port {} --record {call}.wav", port + 2),
                call,
            )
        });
        Self { ports, _air: Air::crossed(stations.each_mut(), 15), _stations: stations }
    }
}
