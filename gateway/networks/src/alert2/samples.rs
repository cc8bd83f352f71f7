//! A software-defined radio's I/Q samples, raw or as the two channels of a WAV file.

use freshet_model::Finding;
use freshet_modem::wav;

use super::log::Log;
use crate::LocalTime;
use crate::radio::iq::{Channels, IqDecoder, IqEncoding};
use crate::radio::{RadioEvent, RadioOptions};
use crate::reader::{Options, Reader};

pub(super) struct IqSamples {
    options: RadioOptions,
    encoding: IqEncoding,
    /// Known from the first bytes.
    container: Option<Container>,
    /// Made when the rate is known.
    channels: Option<Channels>,
    failure: Option<String>,
    log: Log,
}

enum Container {
    Wav(wav::Reader),
    Raw(IqDecoder),
}

impl IqSamples {
    /// `encoding` is the one that the format names, if it names one.
    pub(super) fn open(options: &Options, encoding: Option<IqEncoding>) -> Box<dyn Reader> {
        let start = match (options.local, options.radio.described.start) {
            (LocalTime::Given(_), _) | (_, None) => options.local,
            (_, Some(described)) => LocalTime::Given(described.as_microsecond()),
        };
        Box::new(Self {
            options: options.radio.clone(),
            encoding: encoding.unwrap_or(options.radio.iq_encoding()),
            container: None,
            channels: None,
            failure: None,
            log: Log::new(options, start),
        })
    }

    fn listen(&mut self, bytes: &[u8]) -> Result<Vec<RadioEvent>, String> {
        let container = self.container.get_or_insert_with(|| {
            if wav::is_wav(bytes) {
                return Container::Wav(wav::Reader::for_any_rate());
            }
            Container::Raw(IqDecoder::new(self.encoding))
        });
        let (parts, rate) = match container {
            Container::Raw(decoder) => (decoder.push(bytes), None),
            Container::Wav(reader) => {
                let parts =
                    reader.push(bytes).map_err(|error| format!("cannot be read: {error}"))?;
                let Some(layout) = reader.layout() else { return Ok(Vec::new()) };
                if layout.channels != 2 {
                    return Err("does not hold I/Q samples, which need a WAV file of two channels; audio needs `--format wav`".into());
                }
                (parts, Some(layout.rate))
            }
        };
        let channels = match &mut self.channels {
            Some(channels) => channels,
            none => {
                none.insert(Channels::new(&self.options.band(rate)?, &self.options.listen(), false))
            }
        };
        Ok(channels.push(&parts))
    }
}

impl Reader for IqSamples {
    fn push(&mut self, bytes: &[u8], found: &mut Vec<Finding>) {
        if self.failure.is_some() || bytes.is_empty() {
            return;
        }
        match self.listen(bytes) {
            Ok(events) => self.log.add(events, found),
            Err(cause) => self.failure = Some(cause),
        }
    }

    fn finish(mut self: Box<Self>, found: &mut Vec<Finding>) -> Result<(), String> {
        self.failure.map_or(Ok(()), Err)?;
        let mut channels =
            self.channels.filter(|channels| channels.seconds() > 0.0).ok_or("holds no samples")?;
        let seconds = channels.seconds();
        let level = channels.take_level();
        self.log.add(channels.finish(), found);

        let mut notes = Vec::new();
        if let Some(Container::Wav(reader)) = self.container
            && let Ok(missing @ 1..) = reader.finish()
        {
            notes.push(format!(
                "it is cut short: its header promises {missing} more bytes of samples"
            ));
        }
        // Floats have no full scale.
        if let Some(share) = level.clipping().filter(|_| self.encoding != IqEncoding::CF32) {
            notes.push(format!("the radio was overloaded, with {:.0}% of its samples at full scale; record with less gain", 100.0 * share));
        }
        if self.log.has_undated() {
            notes.push("the samples carry no date, so they are dated now and flagged; `decode --received` takes the time that they start".into());
        }
        if !self.log.heard {
            notes.push(format!(
                "no message could be read in {seconds:.1} s of I/Q samples; check their rate and type, and give `--frequency` or `--offset` for a channel that is not at the centre"
            ));
        }
        found.extend(notes.into_iter().map(Finding::Note));
        Ok(())
    }
}
