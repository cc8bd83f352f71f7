//! `freshet import`: stations from another program's files.

mod digest;
mod element;
mod station;

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use element::Element;
use freshet_config::{Config, text};
use freshet_model::text::{counted, printable};
use freshet_pipeline::Library;
use freshet_plugin_host::{Host, PluginId};
use roxmltree::{Document, ParsingOptions};
use station::Station;

use crate::terminal::note;

const DECODER: &str = "decodes";
const MAX_FILE_SIZE: usize = 256 << 20;
/// A database's platforms are one folder down.
const MAX_DEPTH: usize = 3;
/// What a configuration may have, less some room for the rest of it.
const MAX_PRINTED: usize = 63 << 20;

#[derive(clap::Subcommand)]
pub enum Import {
    /// Print the stations of OpenDCS platform XML
    Decodes {
        /// A platform's file, an export of many, or the folder of an XML database
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
    },
}

struct Importer {
    host: Host,
    decoder: PluginId,
    /// By address.
    stations: BTreeMap<String, Station>,
    /// How many media will not work.
    refused: u64,
    /// How many platforms have no GOES medium.
    others: u64,
}

impl Import {
    pub fn run(self) -> Result<()> {
        let Self::Decodes { files } = self;
        let host = Library::open(&Config::default())?.host();
        let decoder = host.find(DECODER).context("the decoder is not built in")?;
        let mut importer =
            Importer { host, decoder, stations: BTreeMap::new(), refused: 0, others: 0 };
        let mut unread = 0;
        for file in files.iter().flat_map(|path| files_in(path, 0)) {
            if let Err(error) = importer.read(&file, files.contains(&file)) {
                note(printable(&format!("{}: {error:#}", text::name_of(&file))));
                unread += 1;
            }
        }
        importer.print()?;
        ensure!(unread == 0, "{} could not be read", counted(unread, "file"));
        Ok(())
    }
}

/// A file, or the XML files in a folder.
fn files_in(path: &Path, depth: usize) -> Vec<PathBuf> {
    let Ok(entries) = path.read_dir() else {
        let is_xml =
            path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xml"));
        return Vec::from_iter((depth == 0 || is_xml).then(|| path.into()));
    };
    let mut paths: Vec<_> =
        entries.flatten().map(|entry| entry.path()).filter(|_| depth < MAX_DEPTH).collect();
    paths.sort_unstable();
    paths.iter().flat_map(|path| files_in(path, depth + 1)).collect()
}

impl Importer {
    /// A database's folder has files of other kinds too, so only one that `is_named` must have a platform.
    fn read(&mut self, file: &Path, is_named: bool) -> Result<()> {
        let xml = text::decode(&text::read_limited(file, MAX_FILE_SIZE)?);
        let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
        let document = Document::parse_with_options(xml.trim_start(), options)
            .context("it is not sound XML")?;
        let root = Element(document.root_element());
        let platforms = root.children("Platform").chain(root.is("Platform").then_some(root));
        // `PlatformList.xml` has a stub of each platform.
        let platforms: Vec<_> = platforms.filter(|_| !root.is("PlatformList")).collect();
        ensure!(!is_named || !platforms.is_empty(), "it has no `Platform`");
        let mut line = 1;
        let mut counted_to = 0;
        for platform in platforms {
            let start = platform.0.range().start.max(counted_to);
            line += document.input_text()[counted_to..start].matches('\n').count();
            counted_to = start;
            for remark in self.add(platform) {
                note(printable(&format!("{}, line {line}: {remark}", text::name_of(file))));
            }
        }
        Ok(())
    }

    /// Returns what a person must be told of the platform.
    fn add(&mut self, platform: Element) -> Vec<String> {
        let mut remarks = Vec::new();
        let mut working = BTreeMap::<String, Vec<Element>>::new();
        for medium in digest::goes_media(platform) {
            let address = medium.attribute("MediumId").to_uppercase();
            let Err(cause) = self.check(platform, medium, &address) else {
                working.entry(address).or_default().push(medium);
                continue;
            };
            let name =
                station::name_of(platform).map(|name| format!(" ({name})")).unwrap_or_default();
            remarks.push(format!(
                "goes/{address}{name}, {}, will not work and is left out: {cause}",
                medium.attribute("MediumType")
            ));
            self.refused += 1;
        }
        self.others += u64::from(working.is_empty() && remarks.is_empty());
        for (address, media) in working {
            remarks.extend(
                station::cautions(platform).into_iter().map(|it| format!("goes/{address}: {it}")),
            );
            self.stations.entry(address).or_default().add(platform, &media);
        }
        remarks
    }

    /// Asks the decoder itself, so that what is printed passes `freshet check`.
    fn check(&mut self, platform: Element, medium: Element, address: &str) -> Result<(), String> {
        let goes = freshet_networks::all().get(freshet_model::network::GOES);
        goes.parse_station(address).map_err(|form| format!("its `MediumId` is not {form}"))?;
        if self.stations.get(address).is_some_and(|station| station.has(platform, medium)) {
            return Err("an earlier platform has the same address, channel and expiration".into());
        }
        let settings = [("xml".into(), digest::of(platform, &[medium]).join("\n").into())].into();
        let accepted =
            self.host.accept_settings(self.decoder, &settings, &mut |_| Err(String::new()));
        accepted.map(drop).map_err(|error| error.to_string())
    }

    fn print(&self) -> Result<()> {
        note(format_args!(
            "{} imported; {} left out; {} with no GOES medium",
            counted(self.stations.len() as u64, "station"),
            self.refused,
            counted(self.others, "platform")
        ));
        ensure!(!self.stations.is_empty(), "there is no GOES platform that will work");
        let mut out = BufWriter::new(io::stdout().lock());
        writeln!(
            out,
            "# To run these, add `site`, `data_dir`, `inputs` and `outputs`.\nstations:"
        )?;
        let mut size = 0;
        for (address, station) in &self.stations {
            let entry = station.entry(address, DECODER);
            size += entry.len();
            out.write_all(entry.as_bytes())?;
        }
        out.flush()?;
        ensure!(
            size <= MAX_PRINTED,
            "that is more than one configuration can hold; import fewer platforms"
        );
        Ok(())
    }
}
