//! A rating table, from a spreadsheet or from the USGS.

pub struct Table {
    /// Stage and discharge, both rising.
    points: Vec<(f64, f64)>,
    pub is_logarithmic: bool,
    /// The stage of no flow, for the part of the table from each stage up.
    pub offsets: Vec<(f64, f64)>,
}

impl Table {
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = text.replace("\r\n", "\n").replace(['\u{A0}', '\u{FEFF}'], " ");
        let lines = || text.split(['\n', '\r']);
        let is_row = |line: &&str| {
            line.trim_start_matches([' ', '\t', '"', ',', ';'])
                .starts_with(|letter: char| letter.is_ascii_digit() || "-+.".contains(letter))
        };
        let separator = ['\t', ';', '|', ',']
            .into_iter()
            .find(|&mark| lines().filter(is_row).any(|line| line.contains(mark)))
            .unwrap_or(' ');
        let (mut points, mut columns) = (Vec::<(f64, f64)>::new(), None);
        let mut mark = None;
        for (line, number) in
            lines().zip(1..).filter(|(line, _)| !line.trim_start().starts_with('#'))
        {
            let cells = cells(line, separator);
            let first = cells.iter().position(|cell| !cell.is_empty());
            let (stage, discharge) =
                columns.unwrap_or((first.unwrap_or(0), first.unwrap_or(0) + 1));
            let read =
                |column: usize| decimal(cells.get(column).map_or("", String::as_str), separator);
            match (read(stage), read(discharge)) {
                (Ok(_), Ok(_))
                    if columns.is_none()
                        && cells
                            .iter()
                            .skip(discharge + 1)
                            .any(|cell| decimal(cell, separator).is_ok()) =>
                {
                    return Err(format!(
                        "line {number} has more than two numbers; name the columns `stage` and `discharge`"
                    ));
                }
                (Ok(level), Ok(flow)) => {
                    points.push((level, flow));
                    let mut marks = [stage, discharge]
                        .map(|at| cells[at].rmatches(['.', ',']).next().map(String::from))
                        .into_iter()
                        .flatten();
                    if marks.any(|own| *mark.get_or_insert_with(|| own.clone()) != own) {
                        return Err(format!(
                            "by line {number} it has both `.` and `,` in its numbers; save it with no mark for thousands"
                        ));
                    }
                }
                (Err(_), Err(_)) if points.is_empty() => {
                    columns = named_columns(&cells).or(columns)
                }
                (Err(_), Err(_)) if !is_row(&line) => {}
                (Err(cause), _) | (_, Err(cause))
                    if !points.is_empty() || columns.is_some() || is_row(&line) =>
                {
                    return Err(format!("line {number} {cause}"));
                }
                _ => {}
            }
            if let [.., a, b] = points[..] {
                let is_falling_table = points[1].0 < points[0].0;
                let (low, high) = if is_falling_table { (b, a) } else { (a, b) };
                if high.0 <= low.0 || high.1 < low.1 {
                    return Err(format!(
                        "at line {number}, stage and discharge do not rise together"
                    ));
                }
            }
        }
        if points.len() < 2 {
            return Err("it needs at least two rows of stage and discharge".into());
        }
        points.sort_by(|one, other| one.0.total_cmp(&other.0));

        let rdb = |key: &str| {
            let value = lines()
                .filter(|line| line.starts_with("# //RATING"))
                .find_map(|line| line.split_once(&format!(" {key}="))?.1.split(' ').next());
            value.map(|value| value.trim_matches('"'))
        };
        let part = |number: u8| {
            let from = if number == 1 {
                f64::MIN
            } else {
                rdb(&format!("BREAKPOINT{}", number - 1))?.parse().ok()?
            };
            Some((from, rdb(&format!("OFFSET{number}"))?.parse().ok()?))
        };
        Ok(Self {
            points,
            is_logarithmic: rdb("EXPANSION") == Some("logarithmic"),
            offsets: (1..10).map_while(part).collect(),
        })
    }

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

fn cells(line: &str, separator: char) -> Vec<String> {
    let mut is_quoted = false;
    let cells = line.split(|letter| {
        is_quoted ^= letter == '"';
        letter == separator && !is_quoted
    });
    let cells = cells.map(|cell| cell.replace('"', "").trim().to_owned());
    cells.filter(|cell| separator != ' ' || !cell.is_empty()).collect()
}

fn named_columns(cells: &[String]) -> Option<(usize, usize)> {
    let column = |names: &[&str]| {
        cells.iter().position(|cell| {
            names
                .iter()
                .any(|name| cell.to_lowercase().split([' ', '_', '(']).any(|word| word == *name))
        })
    };
    let stage = column(&["indep", "stage", "gage", "gauge", "height", "level", "h", "gh"]);
    match (stage, column(&["dep", "discharge", "flow", "q", "cfs", "cms", "m3/s", "débit"])) {
        (None, Some(0)) | (Some(1), None) if cells.len() == 2 => Some((1, 0)),
        (stage, discharge) => stage.zip(discharge).filter(|(one, other)| one != other),
    }
}

fn decimal(cell: &str, separator: char) -> Result<f64, String> {
    let is_grouped = cell
        .split_once(',')
        .is_some_and(|(high, low)| low.len() == 3 && (1..=3).contains(&high.len()) && high != "0");
    if is_grouped && separator != ';' {
        return Err(format!(
            "has {cell}, whose comma could mark thousands or decimals; save it with neither"
        ));
    }
    let plain = if cell.rfind('.') > cell.rfind(',') {
        cell.replace(',', "")
    } else {
        cell.replace(',', ".")
    };
    plain
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or("is not a stage and a discharge".into())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_table_reads_alike_however_it_was_saved() {
        for text in [
            "1.5,10\n2.5,30.5\n",
            "Mill Creek\r\n\r\nStage (ft);Discharge (cfs)\r\n1,5;10\r\n;\r\n2,5;30,5\r\nRevised in May",
            "flow,note,stage\n\"30,5\",x,\"2,5\"\n10,,\"1,5\"",
            "cfs,ft\n10,1.5\n30.5,2.5",
            " 1.5   10\r 2.5   30.5",
            "# //UNITED STATES\nINDEP\tSHIFT\tDEP\tSTOR\n16N\t16N\t16N\t1S\n1.50\t-0.02\t10\t*\n2.5\t0.00\t30.5\t\n",
        ] {
            let table = Table::parse(text).unwrap();
            assert_eq!(
                [1.4, 1.5, 2.0, 2.5, 2.6].map(|stage| table.discharge(stage)),
                [Err("below_table"), Ok(10.0), Ok(20.25), Ok(30.5), Err("above_table")],
                "{text}"
            );
        }
    }

    #[test]
    fn a_logarithmic_table_follows_a_power_law_from_its_offset() {
        let table = Table::parse("# //RATING EXPANSION=\"logarithmic\"\n# //RATING OFFSET1=1.000000E+00\n1\t0\n2\t10\n5\t160").unwrap();
        assert_eq!(
            [1.5, 3.0, 4.0].map(|stage| table.discharge(stage)),
            [Ok(5.0), Ok(40.0), Ok(90.0)]
        );
    }

    #[test]
    fn a_table_that_could_be_misread_is_refused() {
        for (text, complaint) in [
            ("1,10\n2,x\n3,30", "line 2 is not a stage and a discharge"),
            ("1,10\n2,30\n3,20", "at line 3, stage and discharge do not rise together"),
            ("1,10\n2,\"1,200\"", "could mark thousands or decimals"),
            ("1,5,10\n2,5,30", "line 1 has more than two numbers"),
            ("1,0;1.000\n2,0;1.200", "no mark for thousands"),
            ("stage,flow\nn/a,5\n1,10\n2,20", "line 2 is not a stage"),
            ("stage,flow", "at least two rows"),
        ] {
            assert!(Table::parse(text).is_err_and(|cause| cause.contains(complaint)), "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn discharge_never_falls_as_stage_rises(text in "([0-9.\"-]{1,2}[,;\t][0-9,]{1,2}\n){2,3}", stage in 0.0..99.0) {
            let Ok(table) = Table::parse(&text) else { return Ok(()) };
            prop_assert!(table.discharge(stage).ok().zip(table.discharge(stage + 0.5).ok()).is_none_or(|(low, high)| low <= high));
        }
    }
}
