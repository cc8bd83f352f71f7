//! The settings that name a link.

/// Declares a section's settings, with those of a link besides, and its method `link`. It is a macro
/// because flattening one struct into another would lose the check for unknown keys.
#[macro_export]
macro_rules! settings_with_link {
    (struct $name:ident { $($fields:tt)* }) => {
        #[derive(serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        struct $name {
            serial: Option<::freshet_config::Expanded>,
            listen: Option<::freshet_config::Address>,
            connect: Option<::freshet_config::Address>,
            baud: Option<u32>,
            #[serde(default)]
            parity: $crate::link::Parity,
            stop_bits: Option<u8>,
            #[serde(default)]
            flow_control: $crate::link::FlowControl,
            $($fields)*
        }

        impl $name {
            fn link(&self, section: &Section, default_baud: u32) -> Result<Link, Error> {
                match (&self.serial, &self.listen, &self.connect) {
                    (Some(_), None, None) if self.baud == Some(0) => Err(section.at("baud").error("must be more than 0")),
                    (Some(path), None, None) => Ok(Link::Serial($crate::link::Serial {
                        path: section.resolve(path),
                        baud: self.baud.unwrap_or(default_baud),
                        parity: self.parity,
                        stop_bits: (self.stop_bits.unwrap_or(1).try_into())
                            .map_err(|()| section.at("stop_bits").error("must be 1 or 2"))?,
                        flow_control: self.flow_control,
                    })),
                    (None, Some(address), None) => Ok(Link::Listen(address.to_string())),
                    (None, None, Some(address)) => Ok(Link::Connect(address.to_string())),
                    _ => Err(section.error("give exactly one of `serial`, `listen` and `connect`")),
                }
            }
        }
    };
}
