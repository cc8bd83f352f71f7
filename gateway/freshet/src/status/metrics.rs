//! The status in Prometheus's text format. Every label is a name from a plain alphabet.

use std::collections::BTreeMap;

use super::Status;

impl Status {
    pub fn metrics(&self) -> String {
        let mut families: BTreeMap<String, Vec<(String, f64)>> = BTreeMap::new();
        let mut add = |name: &str, labels: &str, value: f64| {
            families.entry(format!("freshet_{name}")).or_default().push((labels.into(), value));
        };
        add("info", &format!("site=\"{}\",version=\"{}\"", self.site, self.version), 1.0);
        add("ok", "", self.ok.into());
        add("uptime_seconds", "", self.uptime_seconds as f64);
        add("alarms_raised", "", self.alarms.len() as f64);
        add("sensors_never_heard", "", self.never_heard.len() as f64);
        add("stations", "", self.stations as f64);
        for part in &self.parts {
            let (role, name) = (part.role.name(), format!("name=\"{}\"", part.name));
            add(&format!("{role}_ok"), &name, part.problems.is_empty().into());
            for (counter, count) in &part.counts {
                add(&format!("{role}_{counter}_total"), &name, *count as f64);
            }
            if let Some(waiting) = part.waiting {
                add("output_waiting", &name, waiting as f64);
            }
            for level in &part.levels {
                add(
                    "input_level_dbfs",
                    &format!("{name},channel=\"{}\"", level.channel),
                    level.rms_dbfs.into(),
                );
            }
        }

        let mut text = String::new();
        for (name, samples) in families {
            text += &format!(
                "# TYPE {name} {}\n",
                if name.ends_with("_total") { "counter" } else { "gauge" }
            );
            for (labels, value) in samples {
                let labels = if labels.is_empty() { labels } else { format!("{{{labels}}}") };
                text += &format!("{name}{labels} {value}\n");
            }
        }
        text
    }
}
