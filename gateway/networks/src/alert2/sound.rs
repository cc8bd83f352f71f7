//! A radio's audio, in a WAV file or as raw samples.

use freshet_model::Finding;
use freshet_modem::pcm::{self, Layout};
use freshet_modem::wav;

use super::log::Log;
use crate::radio::RadioEvent;
use crate::radio::audio::{self, Radios, Tuning};
use crate::reader::{Options, Reader};

pub(crate) struct Sound {
    container: Container,
    tuning: Tuning,
    /// Made when the layout is known.
    radios: Option<Radios>,
    failure: Option<String>,
    log: Log,
}

enum Container {
    Wav(wav::Reader),
    Raw(Layout, pcm::Decoder),
}

impl Sound {
    pub(crate) fn wav(options: &Options) -> Self {
        let container = Container::Wav(wav::Reader::default());
        Self {
            container,
            tuning: options.radio.tuning(),
            radios: None,
            failure: None,
            log: Log::new(options, options.local),
        }
    }

    pub(crate) fn raw(options: &Options) -> Self {
        let raw = options
            .radio
            .raw_layout()
            .map(|layout| Container::Raw(layout, pcm::Decoder::new(layout)));
        let wav = Self::wav(options);
        Self { container: raw.unwrap_or(wav.container), ..wav }
    }

    fn listen(&mut self, bytes: &[u8]) -> Result<Vec<RadioEvent>, String> {
        let (samples, layout) = match &mut self.container {
            Container::Wav(reader) => {
                (reader.push(bytes).map_err(|error| error.to_string())?, reader.layout())
            }
            Container::Raw(layout, decoder) => (decoder.push(bytes), Some(*layout)),
        };
        if self.radios.is_none() {
            self.radios = layout.map(|layout| Radios::new(layout, &self.tuning)).transpose()?;
        }
        Ok(self.radios.as_mut().map(|radios| radios.push(&samples)).unwrap_or_default())
    }
}

impl Reader for Sound {
    fn push(&mut self, bytes: &[u8], found: &mut Vec<Finding>) {
        if self.failure.is_none() {
            match self.listen(bytes) {
                Ok(hearings) => self.log.add(hearings, found),
                Err(cause) => self.failure = Some(cause),
            }
        }
    }

    fn finish(mut self: Box<Self>, found: &mut Vec<Finding>) -> Result<(), String> {
        let missing = match (self.failure, self.container) {
            (Some(cause), _) => Err(cause),
            (None, Container::Wav(reader)) => reader.finish().map_err(|error| error.to_string()),
            (None, Container::Raw(..)) => Ok(0),
        };
        let missing = missing.map_err(|cause| format!("cannot be read: {cause}"))?;
        let mut radios =
            self.radios.filter(|radios| radios.seconds() > 0.0).ok_or("holds no audio")?;
        let levels = radios.take_levels();
        let seconds = radios.seconds();
        self.log.add(radios.finish(), found);

        let clipping = levels.iter().filter(|(_, meter)| meter.clipping().is_some());
        let mut notes: Vec<String> =
            clipping.map(|(channel, _)| audio::clipping(*channel)).collect();
        if missing > 0 {
            notes.push(format!(
                "it is cut short: its header promises {missing} more bytes of audio"
            ));
        }
        if self.log.has_undated() {
            notes.push("audio carries no date, so it is dated now and flagged; `decode --received` takes the time that it starts".into());
        } else if !self.log.heard && levels.iter().all(|(_, meter)| meter.is_silent()) {
            notes.push(format!("the audio is silent; {}", audio::SILENT));
        } else if !self.log.heard {
            let hint = if levels.len() == 2 {
                "; if its channels are I and Q, give `--format iq`"
            } else {
                ""
            };
            notes.push(format!("no message could be read in {seconds:.1} s of audio{hint}"));
        }
        found.extend(notes.into_iter().map(Finding::Note));
        Ok(())
    }
}
