//! What a transform says through the optional interface `planning`.

/// What one step of a chain does, with its settings.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct StepPlan {
    /// The sensors that it reads.
    pub needs: Vec<Need>,
    /// The sensors that it derives.
    pub makes: Vec<String>,
    /// Whether it changes the configured sensor's value.
    pub converts: bool,
    /// The alarm that it raises and clears, if it is one.
    pub watch: Option<Watch>,
    /// The limits that it sets, each in place of any earlier one on the same sensor.
    pub limits: Vec<SensorLimit>,
    /// Why its settings cannot do what they seem to mean.
    pub warnings: Vec<String>,
}

/// A sensor that a step reads.
#[derive(Clone, Debug, PartialEq)]
pub struct Need {
    /// The sensor's name.
    pub sensor: String,
    /// What to tell a user whose chain lacks it.
    pub advice: Option<String>,
}

/// What an alarm is called, and what it watches.
#[derive(Clone, Debug, PartialEq)]
pub struct Watch {
    /// The alarm's own sensor.
    pub name: String,
    /// The only sensor whose readings it is given.
    pub input: String,
    /// The sensor that `input` is, or is derived from.
    pub source: String,
    /// Whether it goes by when readings come, and not by their values.
    pub is_of_silence: bool,
}

/// The values that a sensor can have at some point of its chain, and still be believed.
#[derive(Clone, Debug, PartialEq)]
pub struct SensorLimit {
    /// The sensor's name.
    pub sensor: String,
    /// The lowest value.
    pub lowest: f64,
    /// The highest value.
    pub highest: f64,
    /// What limits them, in words that go before "anything above 20".
    pub cause: String,
}

/// How a derived sensor is treated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Style {
    /// How it is drawn.
    pub plot: Plot,
    /// Whether a replay gives it.
    pub is_replayed: bool,
}

/// How a sensor is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plot {
    /// It is a level.
    Line,
    /// It is an amount since the reading before, which is summed.
    Bars,
    /// It is an alarm, whose threshold is a level of the sensor that it watches.
    Threshold,
}

impl Default for Style {
    fn default() -> Self {
        Self { plot: Plot::Line, is_replayed: true }
    }
}
