//! A site or a hub that a test can restart.

use super::{Gateway, Site, eventually, freshet};

pub const RECEIVER: &str = "receiver: {type: ind, listen: '127.0.0.1:0'}";

pub struct Node {
    pub site: Site,
    pub gateway: Option<Gateway>,
}

impl Node {
    pub fn new(name: &str, sections: &str) -> Self {
        let site = Site::new();
        site.configure(name, sections);
        Self { gateway: Some(site.start(freshet())), site }
    }

    pub fn site(name: &str, zenoh: &str) -> Self {
        Self::new(
            name,
            &format!("inputs: {{{RECEIVER}}}\noutputs: {{mesh: {{type: zenoh, {zenoh}}}}}"),
        )
    }

    pub fn hub(zenoh: &str, more: &str) -> Self {
        Self::new("hub", &format!("inputs: {{sites: {{type: zenoh, {zenoh}}}}}\n{more}"))
    }

    pub fn gateway(&self) -> &Gateway {
        self.gateway.as_ref().unwrap()
    }

    pub fn restart(&mut self) {
        self.gateway = None;
        self.gateway = Some(self.site.start(freshet()));
    }

    /// The hub's receipt has come for all of these.
    pub fn wait_for_delivery(&self, count: usize) {
        eventually("the hub's receipt", || {
            let output = self.site.part("mesh");
            (output["waiting"] == 0 && output["counts"]["delivered"] == count).then_some(())
        });
    }
}
