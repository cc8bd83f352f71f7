//! A private InfluxDB 1.

use std::process::Command;

use serde_json::{Map, Value};

use super::{Process, Site, eventually, free_port, run, serve};

pub struct Influx {
    pub port: u16,
    _process: Process,
    _folder: Site,
}

impl Influx {
    pub fn start() -> Self {
        let folder = Site::new();
        let port = free_port();
        let path = folder.path("").display().to_string();
        let lines = [
            // Debian's build and the maker's have opposite keys for calling home.
            "reporting-enabled = false\nreporting-disabled = true".into(),
            format!("bind-address = '127.0.0.1:{}'", free_port()),
            format!("[meta]\ndir = '{path}meta'"),
            format!("[data]\ndir = '{path}data'\nwal-dir = '{path}wal'"),
            format!("[monitor]\nstore-enabled = false\n[http]\nbind-address = '127.0.0.1:{port}'"),
        ];
        folder.write("influxdb.conf", lines.join("\n"));
        let mut command = Command::new("influxd");
        command.arg("-config").arg(folder.path("influxdb.conf"));
        Self { port, _process: serve(command, port), _folder: folder }
    }

    /// The rows that a statement on the database `flood` gives, with times in microseconds.
    pub fn query(&self, statement: &str) -> Vec<Value> {
        let url = format!("http://127.0.0.1:{}/query?db=flood&epoch=u", self.port);
        let arguments =
            ["-sS", "--noproxy", "*", "--data-urlencode", &format!("q={statement}"), &url];
        let reply = run(Command::new("curl").args(arguments), "").json().remove(0);
        let series = &reply["results"][0]["series"][0];
        let row = |cells: &Value| {
            let names = series["columns"]
                .as_array()
                .unwrap()
                .iter()
                .map(|name| name.as_str().unwrap().to_owned());
            names.zip(cells.as_array().unwrap().clone()).collect::<Map<_, _>>().into()
        };
        series["values"].as_array().into_iter().flatten().map(row).collect()
    }

    /// Every observation, once there are at least `count`.
    pub fn observations(&self, count: usize) -> Vec<Value> {
        eventually("points", || {
            Some(self.query("SELECT * FROM observation")).filter(|rows| rows.len() >= count)
        })
    }
}
