//! `freshet devices`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use cpal::DeviceDirection;
use cpal::traits::DeviceTrait;
use freshet_connectors::alert2::sound;

/// ALSA's converters and surround layouts, which are never where a radio is.
const NOT_FOR_RADIOS: [&str; 16] = [
    "null",
    "lavrate",
    "samplerate",
    "speex",
    "upmix",
    "vdownmix",
    "oss",
    "jack",
    "surround",
    "front",
    "iec958",
    "hdmi",
    "dmix",
    "dsnoop",
    "usbstream",
    "sysdefault",
];

pub fn devices() -> Result<()> {
    let mut out = io::stdout().lock();
    let cards: Vec<(String, String)> = sound::devices()?
        .into_iter()
        .filter(|(name, _)| !NOT_FOR_RADIOS.iter().any(|kind| name.starts_with(kind)))
        .filter_map(|(name, device)| {
            let description = device.description().ok()?;
            let direction = match description.direction() {
                DeviceDirection::Input => " (records only)",
                DeviceDirection::Output => " (plays only)",
                _ => "",
            };
            Some((name, format!("{}{direction}", description.name())))
        })
        .collect();
    list(&mut out, "Sound cards, for `device:`", &cards)?;
    writeln!(out)?;
    list(&mut out, "Serial ports, for `serial:`", &serial_ports())?;
    Ok(())
}

/// Each serial port, by the name that survives replugging where it has one.
fn serial_ports() -> Vec<(String, String)> {
    let links: Vec<PathBuf> = Path::new("/dev/serial/by-id")
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|link| link.path())
        .collect();
    // The library expects this folder, which a container may lack.
    let ports = Path::new("/sys/class/tty").is_dir().then(tokio_serial::available_ports);
    let mut ports: Vec<String> =
        ports.into_iter().flatten().flatten().map(|port| port.port_name).collect();
    ports.sort();
    let named = |port: String| match links
        .iter()
        .find(|link| link.canonicalize().is_ok_and(|target| target == Path::new(&port)))
    {
        Some(link) => (link.display().to_string(), format!("now {port}")),
        None => (port, String::new()),
    };
    ports.into_iter().map(named).collect()
}

fn list(out: &mut impl Write, heading: &str, rows: &[(String, String)]) -> io::Result<()> {
    writeln!(out, "{heading}")?;
    if rows.is_empty() {
        return writeln!(out, "  none found");
    }
    let width = rows.iter().map(|(name, _)| name.len()).max().unwrap_or_default();
    rows.iter().try_for_each(|(name, words)| {
        writeln!(out, "{}", format!("  {name:width$}  {words}").trim_end())
    })
}
