//! A web server that keeps each request, and answers as the test says.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use serde_json::Value;

use super::eventually;

type Script = Box<dyn FnMut(&WebRequest) -> String + Send>;

#[derive(Clone, Debug)]
pub struct WebRequest {
    /// The method and the target, as in `POST /in`.
    pub line: String,
    /// By their names in lower case.
    pub headers: BTreeMap<String, String>,
    pub body: Vec<u8>,
    pub arrived: Instant,
    pub was_accepted: bool,
}

pub struct WebServer {
    pub port: u16,
    script: Arc<Mutex<Script>>,
    requests: Arc<Mutex<Vec<WebRequest>>>,
}

impl WebRequest {
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    /// The values in a JSON array of observations.
    pub fn values(&self) -> Vec<u16> {
        let value = |json: &Value| json["value"].as_u64().unwrap().try_into().unwrap();
        self.json().as_array().unwrap().iter().map(value).collect()
    }
}

impl WebServer {
    /// It answers 200 until it is told otherwise.
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            port: listener.local_addr().unwrap().port(),
            script: Arc::new(Mutex::new(Box::new(|_| "200".into()))),
            requests: Arc::default(),
        };
        let script = Arc::clone(&server.script);
        let requests = Arc::clone(&server.requests);
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let Some(mut request) = read_request(&stream) else { continue };
                let reply = script.lock().unwrap()(&request);
                request.was_accepted = reply.starts_with('2');
                requests.lock().unwrap().push(request);
                let (head, body) = reply.split_once("\n\n").unwrap_or((&reply, ""));
                let (status, headers) = head.split_once('\n').unwrap_or((head, "Server: test"));
                let length = body.len();
                let end = format!("Content-Length: {length}\r\nConnection: close\r\n\r\n{body}");
                drop(write!(stream, "HTTP/1.1 {status} X\r\n{headers}\r\n{end}"));
            }
        });
        server
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    /// A reply is a status, then perhaps a line with a header, then perhaps a blank line and a body.
    pub fn answer_with(&self, script: impl FnMut(&WebRequest) -> String + Send + 'static) {
        *self.script.lock().unwrap() = Box::new(script);
    }

    pub fn answer(&self, reply: &'static str) {
        self.answer_with(|_| reply.into());
    }

    /// Every request so far, once there are at least `count`.
    pub fn requests(&self, count: usize) -> Vec<WebRequest> {
        eventually("requests", || {
            Some(self.requests.lock().unwrap().clone()).filter(|all| all.len() >= count)
        })
    }

    /// The accepted requests so far, once there are at least `count`.
    pub fn accepted(&self, count: usize) -> Vec<WebRequest> {
        eventually("accepted requests", || {
            let accepted: Vec<_> =
                self.requests(0).into_iter().filter(|it| it.was_accepted).collect();
            (accepted.len() >= count).then_some(accepted)
        })
    }

    /// The values in the accepted requests so far, once there are at least `count`.
    pub fn values(&self, count: usize) -> Vec<u16> {
        eventually("values", || {
            let values: Vec<_> = self.accepted(0).iter().flat_map(WebRequest::values).collect();
            (values.len() >= count).then_some(values)
        })
    }
}

fn read_request(stream: &TcpStream) -> Option<WebRequest> {
    let mut reader = BufReader::new(stream);
    let mut lines =
        reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let line = lines.next()?.rsplit_once(' ')?.0.into();
    let header = |line: String| {
        line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.into()))
    };
    let headers: BTreeMap<String, String> = lines.filter_map(header).collect();
    let mut body =
        vec![0; headers.get("content-length").map_or(0, |length| length.parse().unwrap())];
    reader.read_exact(&mut body).ok()?;
    Some(WebRequest { line, headers, body, arrived: Instant::now(), was_accepted: false })
}
