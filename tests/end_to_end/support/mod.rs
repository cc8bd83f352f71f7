//! What the tests share: the binary, its peers, and reports to feed it.

mod browser;
mod gateway;
mod influx;
mod mail_server;
mod mosquitto;
mod node;
mod process;
mod proxy;
mod pty;
mod scripted_broker;
mod sound_card;
mod sparkplug_host;
mod subscriber;
mod web_server;
mod wire;

use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

pub use browser::{Browser, curl};
pub use gateway::{Gateway, Site};
pub use influx::Influx;
pub use mail_server::MailServer;
pub use mosquitto::Mosquitto;
pub use node::{Node, RECEIVER};
pub use process::Process;
pub use proxy::Proxy;
pub use pty::Pty;
pub use scripted_broker::{ScriptedBroker, ScriptedSession};
use serde_json::Value;
pub use sound_card::SoundCard;
pub use sparkplug_host::Historian;
pub use subscriber::{Sample, Subscriber};
pub use web_server::{WebRequest, WebServer};
pub use wire::Wire;

/// Far longer than anything takes. Only a failing test waits this long.
pub const TIMEOUT: Duration = Duration::from_secs(45);

/// Polls until `probe` finds something.
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + TIMEOUT;
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A port below those that the system hands out, so that it stays free while its server is down.
pub fn free_port() -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let first = 15_000 + u16::try_from(std::process::id() % 150).unwrap() * 100;
    let mut ports = std::iter::repeat_with(|| first + TAKEN.fetch_add(1, Ordering::Relaxed));
    ports.find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}

/// Starts a server, and waits until its port takes connections.
pub fn serve(mut command: Command, port: u16) -> Process {
    command.env("PATH", search_path());
    let server = Process::start(command);
    eventually("a server to listen", || TcpStream::connect(("127.0.0.1", port)).ok());
    server
}

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// A field sample's path. A test that calls this is marked as ignored, and `make test` includes it
/// when the samples are there.
pub fn sample(name: &str) -> PathBuf {
    let folder = std::env::var_os("FRESHET_SAMPLES").expect("FRESHET_SAMPLES is not set");
    Path::new(&folder).join(name)
}

/// Random numbers that are the same in each run, unless `make soak` has chosen a seed.
pub fn random() -> fastrand::Rng {
    let seed = std::env::var("PROPTEST_RNG_SEED").map_or(1, |seed| seed.parse().unwrap());
    fastrand::Rng::with_seed(seed)
}

/// A Campbell line in which station 900's sensor 7 reads `value`.
pub fn report(value: u16) -> String {
    let [high, low] = value.to_be_bytes();
    format!(
        "N,2026,03,04,05,06,07.5,0,0,0,0,0,0,0,0,0,1,7,900,70,01,04,07,12,{high:02X},{low:02X}\n"
    )
}

/// A Campbell line with any self-report or other payload, at a second of 2026-03-04.
pub fn line(second: u32, station: u16, port: u8, payload: &[u8]) -> String {
    let day = 4 + second / 86_400;
    let hour = second / 3600 % 24;
    let minute = second / 60 % 60;
    let second = second % 60;
    let bytes: String = payload.iter().map(|byte| format!(",{byte:02X}")).collect();
    format!(
        "N,2026,03,{day:02},{hour:02},{minute:02},{second:02}.0,0,0,0,0,0,{port},0,0,0,1,{},{station}{bytes}\n",
        payload.len()
    )
}

/// The same, with one sensor's value.
pub fn sensor_line(second: u32, station: u16, sensor: u8, value: u16) -> String {
    let [high, low] = value.to_be_bytes();
    line(second, station, 0, &[0x70, 1, 4, sensor, 0x12, high, low])
}

/// A Campbell line with one sensor's value, so many minutes after `start`.
pub fn line_at(
    start: jiff::Timestamp,
    minute: u16,
    station: u16,
    sensor: u8,
    value: u16,
) -> String {
    let time = start + jiff::SignedDuration::from_mins(minute.into());
    let line = sensor_line(0, station, sensor, value);
    line.replace("2026,03,04,00,00,00", &time.strftime("%Y,%m,%d,%H,%M,%S").to_string())
}

/// A stamped report with a cyclic id, as a Campbell receiver with a locked clock prints it.
#[derive(Clone, Copy)]
pub struct Heard<'a> {
    pub station: u16,
    pub sent: jiff::Timestamp,
    /// How many milliseconds later it is received.
    pub delay: i64,
    pub id: u8,
    pub path: Option<&'a [u16]>,
    pub sensors: &'a [(u8, u16)],
}

impl Heard<'_> {
    pub fn line(self) -> String {
        let stamp = u16::try_from(self.sent.as_second() % 43_200).unwrap().to_be_bytes();
        let length = u8::try_from(4 * self.sensors.len()).unwrap();
        let mut payload = vec![self.id << 4 | 4, stamp[0], stamp[1], 1, length];
        for (sensor, value) in self.sensors {
            payload.extend([*sensor, 0x12].into_iter().chain(value.to_be_bytes()));
        }
        let bytes: String = payload.iter().map(|byte| format!(",{byte:02X}")).collect();
        let path = self.path.map(|path| {
            path.iter().fold(format!(",{}", path.len()), |list, it| format!("{list},{it}"))
        });
        let received = self.sent + jiff::SignedDuration::from_millis(self.delay);
        format!(
            "N,{},0,0,0,{},0,0,0,0,0,1,{},{}{}{bytes}\n",
            received.strftime("%Y,%m,%d,%H,%M,%S%.3f"),
            u8::from(path.is_some()),
            payload.len(),
            self.station,
            path.unwrap_or_default()
        )
    }
}

/// The start of the minute that was so many minutes ago.
pub fn minutes_ago(minutes: i64) -> jiff::Timestamp {
    jiff::Timestamp::from_second((jiff::Timestamp::now().as_second() / 60 - minutes) * 60).unwrap()
}

/// A GOES message with its 37-byte header.
pub fn dcp(address: &str, time: jiff::Timestamp, payload: &str) -> String {
    format!("{address}{}G45+1NN049EXE{:05}{payload}", time.strftime("%y%j%H%M%S"), payload.len())
}

/// `quick` in the ordinary tests, and `long` under `make soak`.
pub fn rounds(quick: u32, long: u32) -> u32 {
    if std::env::var_os("FRESHET_SOAK").is_some() { long } else { quick }
}

/// `PATH`, with the binary under test and the tests' Python tools first.
pub fn search_path() -> String {
    let python = std::env::var("FRESHET_PYTHON").unwrap_or("/usr/bin/python3".into());
    let [ours, tools] = [env!("CARGO_BIN_EXE_freshet"), &python]
        .map(|file| Path::new(file).parent().unwrap().display().to_string());
    format!("{ours}:{tools}:{}:/usr/sbin", std::env::var("PATH").unwrap())
}

pub fn reports(values: impl IntoIterator<Item = u16>) -> String {
    values.into_iter().map(report).collect()
}

/// A report from station 901 whose PDU is about 2,500 bytes of JSON.
pub fn large_report() -> String {
    format!("N,2026,03,04,05,06,07.5,0,0,0,0,0,5,0,0,0,1,1000,901{}\n", ",AB".repeat(1000))
}

pub fn bytes(spaced_hex: &str) -> Vec<u8> {
    hex::decode(spaced_hex.replace(' ', "")).unwrap()
}

/// An observation as `network/station/sensor time value`, then any unit and flags.
pub fn reading(json: &Value) -> String {
    let text = |field: &str| json[field].as_str().unwrap_or_default();
    let mut words = vec![format!(
        "{}/{}/{} {} {}",
        text("network"),
        text("station"),
        text("sensor"),
        text("time"),
        json["value"]
    )];
    let flags = json["flags"].as_array().into_iter().flatten();
    words.extend(
        json.get("unit").into_iter().chain(flags).map(|word| word.as_str().unwrap().to_owned()),
    );
    words.join(" ")
}

/// What a command did.
#[derive(Debug)]
pub struct Outcome {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn json(&self) -> Vec<Value> {
        assert_eq!(self.code, 0, "{}", self.stderr);
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// Its standard output, once it is seen to have succeeded.
    pub fn text(self) -> String {
        assert_eq!(self.code, 0, "{self:?}");
        self.stdout
    }

    pub fn readings(&self) -> Vec<String> {
        self.json().iter().map(reading).collect()
    }
}

pub fn freshet() -> Command {
    Command::new(env!("CARGO_BIN_EXE_freshet"))
}

/// One of the Python programs in `tests/peers`.
pub fn peer(name: &str) -> Command {
    let mut command = Command::new(std::env::var("FRESHET_PYTHON").unwrap_or("python3".into()));
    command.arg(repository().join("tests/peers").join(name));
    command
}

/// Runs a command to its end, with `input` as its standard input.
pub fn run(command: &mut Command, input: impl AsRef<[u8]>) -> Outcome {
    let spawned =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = spawned.unwrap_or_else(|error| {
        panic!("cannot start {command:?}: {error}; `make test` installs it")
    });
    let mut stdin = child.stdin.take().unwrap();
    let input = input.as_ref().to_vec();
    std::thread::spawn(move || stdin.write_all(&input));
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    Outcome {
        code: output.status.code().unwrap(),
        stdout: text(&output.stdout),
        stderr: text(&output.stderr),
    }
}

/// `freshet decode OPTIONS -`.
pub fn decode(options: &str, input: impl AsRef<[u8]>) -> Outcome {
    run(freshet().arg("decode").args(options.split_whitespace()).arg("-"), input)
}
