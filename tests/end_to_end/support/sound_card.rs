//! A virtual sound card: a private PulseAudio, whose output is wired to its own input.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::process::Process;
use super::{eventually, run};

pub struct SoundCard {
    folder: PathBuf,
    _server: Process,
}

impl SoundCard {
    /// Programs reach it as ALSA's `pulse` when their environment is [`Self::environment`].
    pub fn plug_in(folder: &Path) -> Self {
        let socket = folder.join("pulse.socket");
        let mut command = Command::new("pulseaudio");
        command
            .envs(Self::environment(folder))
            .args([
                "-n",
                "--daemonize=no",
                "--exit-idle-time=-1",
                "--use-pid-file=no",
                "--disable-shm",
            ])
            .args(["-L", "module-null-sink rate=48000 channels=2 norewinds=1", "-L"])
            .arg(format!(
                "module-native-protocol-unix auth-anonymous=1 socket={}",
                socket.display()
            ));
        let card = Self { folder: folder.into(), _server: Process::start(command) };
        eventually("PulseAudio", || {
            (run(card.client("pactl").arg("info"), "").code == 0).then_some(())
        });
        card
    }

    /// Keeps PulseAudio and its clients to one folder.
    pub fn environment(folder: &Path) -> [(&'static str, String); 4] {
        let folder = folder.display().to_string();
        [
            ("PULSE_SERVER", format!("unix:{folder}/pulse.socket")),
            ("DBUS_SESSION_BUS_ADDRESS", "disabled:".into()),
            ("XDG_RUNTIME_DIR", folder.clone()),
            ("HOME", folder),
        ]
    }

    /// Returns when the file has been played.
    pub fn play(&self, file: &Path) {
        let played = run(self.client("paplay").arg(file), "");
        assert_eq!(played.code, 0, "{played:?}");
    }

    fn client(&self, name: &str) -> Command {
        let mut command = Command::new(name);
        command.envs(Self::environment(&self.folder));
        command
    }
}
