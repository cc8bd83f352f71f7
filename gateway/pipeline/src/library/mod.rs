//! The plugins in `plugins_dir`: each file as it last was when it worked.

mod awaited;

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
pub use awaited::Awaited;
use freshet_config::Config;
use freshet_config::text::{self, Stamp};
use freshet_plugin_host::{Channel, Compiled, Compiler, Host, fingerprint};

const MAX_FILES: usize = 256;
const CACHE_FOLDER: &str = "plugin-cache";

/// The compiled plugins. Cheap to clone.
#[derive(Clone)]
pub struct Library {
    compiler: Compiler,
    data_dir: Option<PathBuf>,
    folder: Option<PathBuf>,
    pins: Vec<(String, String)>,
    files: BTreeMap<PathBuf, PluginFile>,
    folder_problem: Option<String>,
    /// Whether a scan leaves out the plugins that would take long to compile.
    is_hurried: bool,
    /// The files that the last scan left out for that reason.
    left_out: Vec<PathBuf>,
}

#[derive(Clone)]
struct PluginFile {
    stamp: Option<Stamp>,
    /// The last version of the file that worked, with its fingerprint.
    good: Option<(String, Compiled)>,
    /// Why the file as it is now is not in use.
    problem: Option<String>,
}

impl Library {
    /// Compiles what is in the folder. A file that is no plugin is left out, so that the rest can run.
    pub fn open(config: &Config) -> Result<Self> {
        Self::empty(config)?.under(config)
    }

    /// Like [`Self::open`], but leaves whatever would take long to compile for the next scan.
    pub fn open_quickly(config: &Config) -> Result<Self> {
        let library = Self { is_hurried: true, ..Self::empty(config)? }.under(config)?;
        Ok(Self { is_hurried: false, ..library })
    }

    fn empty(config: &Config) -> Result<Self> {
        let data_dir = config.data_dir().ok();
        let cache = data_dir.as_ref().map(|folder| folder.join(CACHE_FOLDER));
        let compiler = Compiler::new(config.plugin_limits()?, cache.as_deref())?;
        Ok(Self {
            compiler,
            data_dir,
            folder: None,
            pins: Vec::new(),
            files: BTreeMap::new(),
            folder_problem: None,
            is_hurried: false,
            left_out: Vec::new(),
        })
    }

    /// For a changed configuration. What need not be compiled again is not.
    pub fn under(&self, config: &Config) -> Result<Self> {
        if config.plugin_limits()? != *self.compiler.limits() {
            return Self::open(config);
        }
        let mut library =
            Self { folder: config.plugins_dir(), pins: config.plugin_pins()?, ..self.clone() };
        if library.pins != self.pins {
            library.files.clear();
        }
        // This configuration may accept what the last one refused.
        library
            .files
            .values_mut()
            .filter(|file| file.problem.is_some())
            .for_each(|file| file.stamp = None);
        library.scan();
        Ok(library)
    }

    /// Looks at the folder again. Returns whether the plugins in use have changed.
    pub fn scan(&mut self) -> bool {
        self.left_out.clear();
        let paths = match self.paths() {
            Ok(paths) => paths,
            Err(problem) => {
                self.folder_problem = Some(problem);
                return false;
            }
        };
        let before: Vec<String> = self.fingerprints().map(String::from).collect();
        self.folder_problem = None;
        self.files.retain(|path, _| paths.contains(path));
        for path in paths {
            let stamp = path.metadata().ok().as_ref().map(Stamp::of);
            if self.files.get(&path).is_some_and(|file| file.stamp == stamp) {
                continue;
            }
            let earlier = self.files.remove(&path).and_then(|file| file.good);
            let file = match self.compile(&path, earlier.as_ref()) {
                Ok(None) => {
                    self.left_out.push(path);
                    continue;
                }
                Ok(good) => PluginFile { stamp, good, problem: None },
                Err(problem) => {
                    PluginFile { stamp, good: earlier, problem: Some(format!("{problem:#}")) }
                }
            };
            self.files.insert(path, file);
        }
        !self.fingerprints().eq(before.iter().map(String::as_str))
    }

    /// Goes back to the plugins of an earlier scan, because the configuration refuses the new ones.
    pub fn revert(&mut self, earlier: &Self, cause: &str) {
        for (path, file) in &mut self.files {
            let good = earlier.files.get(path).and_then(|file| file.good.clone());
            if good.as_ref().map(|good| &good.0) != file.good.as_ref().map(|good| &good.0) {
                file.good = good;
                file.problem = Some(cause.into());
            }
        }
        for (path, file) in &earlier.files {
            let problem = Some(format!("it is gone, and {cause}"));
            self.files.entry(path.clone()).or_insert_with(|| PluginFile {
                stamp: None,
                problem,
                ..file.clone()
            });
        }
    }

    /// The standard plugins, and these.
    pub fn host(&self) -> Host {
        Host::new(self.compiler.clone(), self.in_use().map(|(_, _, plugin)| plugin.clone()))
    }

    /// Each file in use, with its fingerprint.
    pub fn in_use(&self) -> impl DoubleEndedIterator<Item = (&Path, &str, &Compiled)> {
        self.files.iter().filter_map(|(path, file)| {
            file.good.as_ref().map(|(hash, plugin)| (path.as_path(), hash.as_str(), plugin))
        })
    }

    /// The file that a plugin is from, and its fingerprint. A standard plugin has none.
    pub fn origin(&self, name: &str) -> Option<(&Path, &str)> {
        self.in_use()
            .rfind(|(.., plugin)| plugin.manifest.name == name)
            .map(|(path, hash, _)| (path, hash))
    }

    /// A line for each file or folder that cannot be used.
    pub fn problems(&self) -> impl Iterator<Item = String> {
        let of_files = self.files.iter().filter_map(|(path, PluginFile { good, problem, .. })| {
            let kept = if good.is_some() { "; the earlier version goes on running" } else { "" };
            Some(format!("cannot use the plugin {}: {}{kept}", path.display(), problem.as_ref()?))
        });
        let left_out = self.left_out.iter().map(|path| {
            format!(
                "the plugin {} is being compiled, and what needs it waits until then",
                path.display()
            )
        });
        self.folder_problem.iter().cloned().chain(of_files).chain(left_out)
    }

    /// The plugins that [`Self::open_quickly`] has left out, if there are any.
    pub fn awaited(&self) -> Option<Awaited> {
        let files = self.left_out.iter().map(PathBuf::as_path);
        (!self.left_out.is_empty()).then(|| Awaited::recall(files, self.data_dir.as_deref()))
    }

    /// Compiles the standard decoders of a network, so that its first frame does not wait for that.
    pub fn precompile(&self, network: &str) {
        let mut host = self.host();
        let decoders: Vec<_> = host.claimants(&Channel::Network(network.into())).collect();
        // One that fails does so again at its first call, where that is reported.
        decoders.into_iter().for_each(|decoder| drop(host.wake(decoder)));
    }

    /// Removes the cached code of plugins that are gone, and notes what the rest are.
    pub fn tidy(&self) {
        if let Some(data_dir) = &self.data_dir {
            awaited::note(
                self.in_use().map(|(file, _, plugin)| (file, &*plugin.manifest)),
                data_dir,
            );
        }
        self.compiler.keep_only(&self.fingerprints().collect::<Vec<_>>());
    }

    fn fingerprints(&self) -> impl Iterator<Item = &str> {
        self.in_use().map(|(_, hash, _)| hash)
    }

    fn paths(&self) -> Result<Vec<PathBuf>, String> {
        let Some(folder) = &self.folder else { return Ok(Vec::new()) };
        let is_plugin = |path: &PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            name.ends_with(".wasm") && !name.starts_with('.') && path.is_file()
        };
        let paths: Vec<_> = match folder.read_dir() {
            Ok(entries) => entries
                .flatten()
                .map(|entry| entry.path())
                .filter(is_plugin)
                .take(MAX_FILES + 1)
                .collect(),
            Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
            Err(error) => return Err(format!("cannot read {}: {error}", folder.display())),
        };
        if paths.len() > MAX_FILES {
            return Err(format!("{} holds more than {MAX_FILES} plugins", folder.display()));
        }
        Ok(paths)
    }

    fn compile(
        &self,
        path: &Path,
        earlier: Option<&(String, Compiled)>,
    ) -> Result<Option<(String, Compiled)>> {
        let bytes = text::read_limited(path, self.compiler.limits().file)?;
        let hash = fingerprint(&bytes);
        match self
            .pins
            .iter()
            .find(|(name, _)| path.file_stem().is_some_and(|stem| stem == name.as_str()))
        {
            Some((_, pinned)) if *pinned != hash => {
                bail!("its SHA-256 is {hash}, and {pinned} is pinned")
            }
            None if !self.pins.is_empty() => {
                bail!("it is not among the `pins`; its SHA-256 is {hash}")
            }
            _ => {}
        }
        match earlier.filter(|(earlier, _)| *earlier == hash) {
            Some(same) => Ok(Some(same.clone())),
            None if self.is_hurried => {
                Ok(self.compiler.compile_if_quick(&bytes).transpose()?.map(|plugin| (hash, plugin)))
            }
            None => Ok(Some((hash, self.compiler.compile(&bytes)?))),
        }
    }
}
