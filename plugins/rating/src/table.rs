//! A rating table, and the discharge that it gives for a stage.

pub struct Table {
    /// Stage and discharge, both rising.
    pub points: Vec<(f64, f64)>,
    pub is_logarithmic: bool,
    /// The stage of no flow, for the part of the table from each stage up.
    pub offsets: Vec<(f64, f64)>,
}

impl Table {
    /// An error is the flag for a stage outside the table.
    pub fn discharge(&self, stage: f64) -> Result<f64, &'static str> {
        let above = self.points.partition_point(|point| point.0 < stage);
        let &(high, most) = self.points.get(above).ok_or("above_table")?;
        if stage == high {
            return Ok(most);
        }
        let (low, least) = self.points[above.checked_sub(1).ok_or("below_table")?];
        let offset =
            self.offsets.iter().rfind(|(from, _)| *from <= low).map_or(0.0, |(_, offset)| *offset);
        // No logarithm reaches a flow of nothing.
        let between = if self.is_logarithmic && least > 0.0 && low > offset {
            least
                * (most / least).powf(
                    ((stage - offset) / (low - offset)).ln()
                        / ((high - offset) / (low - offset)).ln(),
                )
        } else {
            least + (most - least) * (stage - low) / (high - low)
        };
        Ok(format!("{between:.5e}").parse().unwrap_or(between))
    }

    /// For a stage outside the table, the discharge at its nearer end, and a name for that bound.
    pub fn bound(&self, stage: f64) -> Option<(&'static str, f64)> {
        match (self.points.first()?, self.points.last()?) {
            (&(lowest, least), _) if stage < lowest => Some(("at_most", least)),
            (_, &(highest, most)) if stage > highest => Some(("at_least", most)),
            _ => None,
        }
    }
}
