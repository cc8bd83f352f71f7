//! Topic templates such as `freshet/{site}/{key}`.

use freshet_config::suggestion;
use freshet_model::Message;
use freshet_model::key::push_level;

const MAX_TEMPLATE_LENGTH: usize = 1024;
const FIELDS: [(&str, TopicField); 6] = [
    ("site", TopicField::Site),
    ("key", TopicField::Key),
    ("kind", TopicField::Kind),
    ("network", TopicField::Network),
    ("station", TopicField::Station),
    ("sensor", TopicField::Sensor),
];

#[derive(Clone, Copy, PartialEq)]
enum TopicField {
    Site,
    Key,
    Kind,
    Network,
    Station,
    Sensor,
}

/// Stretches of text, each followed by a field but perhaps the last.
pub(super) struct TopicTemplate(Vec<(String, Option<TopicField>)>);

impl TopicTemplate {
    pub(super) fn for_messages(text: &str) -> Result<Self, String> {
        Self::parse(text, &FIELDS)
    }

    pub(super) fn for_site(text: &str) -> Result<Self, String> {
        Self::parse(text, &FIELDS[..1])
    }

    fn parse(text: &str, fields: &[(&str, TopicField)]) -> Result<Self, String> {
        if text.is_empty() || text.len() > MAX_TEMPLATE_LENGTH {
            return Err(format!("a topic must have from 1 to {MAX_TEMPLATE_LENGTH} characters"));
        }
        if text.contains(|c: char| c.is_control() || "+#".contains(c)) {
            return Err("a topic cannot hold +, # or a control character".into());
        }
        let mut pieces = Vec::new();
        let mut rest = text;
        while let Some((before, after)) = rest.split_once('{') {
            let (name, after) = after.split_once('}').ok_or("a { has no }")?;
            let unknown = || {
                format!(
                    "unknown field `{name}`; {}",
                    suggestion(name, fields.iter().map(|(known, _)| *known))
                )
            };
            let (_, field) = fields.iter().find(|(known, _)| *known == name).ok_or_else(unknown)?;
            pieces.push((before.into(), Some(*field)));
            rest = after;
        }
        pieces.push((rest.into(), None));
        Ok(Self(pieces))
    }

    /// Whether each sensor of each station has a topic of its own.
    pub(super) fn tells_sensors_apart(&self) -> bool {
        let has = |wanted| self.0.iter().any(|(_, field)| *field == Some(wanted));
        has(TopicField::Key) || has(TopicField::Station) && has(TopicField::Sensor)
    }

    /// The topic of a message. A frame or a PDU has no sensor, and that level is left out.
    pub(super) fn render(&self, site: &str, message: &Message) -> String {
        let mut topic = String::with_capacity(64);
        for (text, field) in &self.0 {
            topic.push_str(text);
            match (field, message.observation()) {
                (None, _) => {}
                (Some(TopicField::Site), _) => topic.push_str(site),
                (Some(TopicField::Key), _) => topic.push_str(&message.key()),
                (Some(TopicField::Kind), _) => topic.push_str(message.kind()),
                (Some(TopicField::Network), _) => push_level(&mut topic, &message.network),
                (Some(TopicField::Station), _) => push_level(&mut topic, &message.station),
                (Some(TopicField::Sensor), Some(observation)) => {
                    push_level(&mut topic, &observation.sensor)
                }
                (Some(TopicField::Sensor), None) => {
                    topic.truncate(topic.trim_end_matches('/').len())
                }
            }
        }
        if topic.is_empty() { message.kind().into() } else { topic }
    }
}

#[cfg(test)]
mod tests {
    use freshet_model::{Body, Frame, Observation};

    use super::*;

    #[test]
    fn fields_are_filled_in_as_single_levels() {
        let render = |body| {
            let message = Message {
                network: "alert2".into(),
                station: "9".into(),
                body: Some(body),
                ..Message::default()
            };
            TopicTemplate::for_messages("{site}/{network}-{station}/{sensor}/{kind}")
                .unwrap()
                .render("ridge", &message)
        };
        let observation =
            Body::Observation(Observation { sensor: "a/#".into(), ..Observation::default() });
        assert_eq!(render(observation), "ridge/alert2-9/a%2F%23/observation");
        assert_eq!(render(Body::Frame(Frame::default())), "ridge/alert2-9/frame");
        assert_eq!(
            TopicTemplate::for_messages("{staton}").err().unwrap(),
            "unknown field `staton`; did you mean `station`?"
        );
    }
}
