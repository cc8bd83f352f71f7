//! srad as a Sparkplug host. It says that it is online, checks each `seq`, and asks for rebirths.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use srad::app::generic_app::{ApplicationBuilder, MetricStore, RebirthConfig, StateUpdateError};
use srad::app::{AppClient, MetricBirthDetails, MetricDetails, SubscriptionConfig};
use srad::client_rumqtt::{EventLoop, MqttOptions};
use srad::types::{MetricId, payload};
use tokio::runtime::Runtime;

use super::eventually;

/// A metric that the host has accepted.
#[derive(Clone, Debug)]
pub struct HostMetric {
    pub device: String,
    pub name: String,
    pub millis: u64,
    pub number: Option<f64>,
    pub text: Option<String>,
    pub is_birth: bool,
    pub is_historical: bool,
    pub properties: Vec<(String, payload::property_value::Value)>,
}

/// What one or more runs of a host have accepted.
#[derive(Clone, Default)]
pub struct Historian(Arc<Mutex<Vec<HostMetric>>>);

/// When it is dropped, it vanishes with no goodbye.
pub struct SparkplugHost {
    runtime: Runtime,
    client: AppClient,
}

struct Store {
    device: String,
    born: HashSet<String>,
    historian: Historian,
}

impl Historian {
    pub fn metrics(&self) -> Vec<HostMetric> {
        self.0.lock().unwrap().clone()
    }

    /// The values that have come as data, in order.
    pub fn data(&self) -> Vec<HostMetric> {
        self.metrics().into_iter().filter(|metric| !metric.is_birth).collect()
    }

    /// Waits until every one of these values has come as data, however often.
    pub fn wait_for_values(&self, values: std::ops::Range<u16>) {
        eventually("every value at the host", || {
            let numbers: BTreeSet<_> =
                self.data().iter().filter_map(|it| it.number.map(f64::to_bits)).collect();
            values.clone().all(|value| numbers.contains(&f64::from(value).to_bits())).then_some(())
        });
    }

    /// The value that an operator would now see.
    pub fn present(&self, device: &str, name: &str) -> Option<f64> {
        let is_present =
            |it: &HostMetric| it.device == device && it.name == name && !it.is_historical;
        self.metrics().into_iter().rfind(is_present)?.number
    }

    /// Runs the host `scada`, and waits until it has subscribed.
    pub fn start_host(&self, port: u16) -> SparkplugHost {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        let entered = runtime.enter();
        let (events, client) = EventLoop::new(MqttOptions::new("scada", "127.0.0.1", port), 10);
        let historian = self.clone();
        let (online, is_online) = std::sync::mpsc::channel();
        let strict = RebirthConfig {
            invalid_payload: true,
            rebirth_cooldown: Duration::ZERO,
            ..RebirthConfig::default()
        };
        let (host, client) =
            ApplicationBuilder::new("scada", events, client, SubscriptionConfig::AllGroups)
                .with_rebirth_config(strict)
                .on_online(move || online.send(()).unwrap_or_default())
                .on_node_created(move |node| {
                    let historian = historian.clone();
                    node.on_device_created(move |device| {
                        let name = device.name().into();
                        device.register_metric_store(Store {
                            device: name,
                            born: HashSet::new(),
                            historian: historian.clone(),
                        });
                    });
                })
                .build();
        runtime.spawn(host.run());
        is_online.recv_timeout(super::TIMEOUT).unwrap();
        drop(entered);
        SparkplugHost { runtime, client }
    }
}

impl SparkplugHost {
    pub fn ask_for_rebirth(&self) {
        self.runtime.block_on(self.client.publish_node_rebirth("county", "ridge")).unwrap();
    }
}

impl Store {
    fn keep(&self, name: String, details: MetricDetails, is_birth: bool) {
        let value = details.value.map(|value| value.0);
        let properties = details.properties.map(payload::PropertySet::from).unwrap_or_default();
        let values = properties.values.into_iter().filter_map(|property| property.value);
        self.historian.0.lock().unwrap().push(HostMetric {
            device: self.device.clone(),
            name,
            millis: details.timestamp,
            number: if let Some(payload::metric::Value::DoubleValue(it)) = value {
                Some(it)
            } else {
                None
            },
            text: if let Some(payload::metric::Value::StringValue(it)) = value {
                Some(it)
            } else {
                None
            },
            is_birth,
            is_historical: details.is_historical,
            properties: properties.keys.into_iter().zip(values).collect(),
        });
    }
}

impl MetricStore for Store {
    fn set_stale(&mut self) {
        self.born.clear();
    }

    fn update_from_birth(
        &mut self,
        metrics: Vec<(MetricBirthDetails, MetricDetails)>,
    ) -> Result<(), StateUpdateError> {
        for (birth, details) in metrics {
            self.born.insert(birth.name.clone());
            self.keep(birth.name, details, true);
        }
        Ok(())
    }

    fn update_from_data(
        &mut self,
        metrics: Vec<(MetricId, MetricDetails)>,
    ) -> Result<(), StateUpdateError> {
        for (id, details) in metrics {
            match id {
                MetricId::Name(name) if self.born.contains(&name) => {
                    self.keep(name, details, false)
                }
                _ => return Err(StateUpdateError::UnknownMetric),
            }
        }
        Ok(())
    }
}
