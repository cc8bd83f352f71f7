//! Which columns are the stage and the discharge. Where the headings leave a doubt, the user is asked.

use crate::cells;

const ASK: &str =
    "say which with `stage_column` and `discharge_column`, each a heading or a number from 1";
const STAGE_NAMES: &str = "indep stage gage gauge height level h gh ght hg ch fb head depth elevation elev wse wsel \
    nivel nível altura cota hauteur niveau wasserstand pegel livello";
const FLOW_NAMES: &str = "dep discharge flow streamflow flowrate outflow inflow q qc qr \
    caudal gasto vazão vazao débit debit abfluss durchfluss portata";
const STAGE_UNITS: &str = "ft feet m metres meters cm mm";
const FLOW_UNITS: &str = "cfs kcfs cms cumec cumecs m3/s m³/s ft3/s ft³/s l/s ml/d ml/day mgd gpm";
/// A heading with one of these is of something else, such as the flow's area.
const OTHER_NAMES: &str = "area width velocity perimeter radius shift offset error uncertainty sigma \
    diff difference change increment id number date time";
/// Words of a heading with spaces between its columns that are not one's name.
const FILLERS: [&str; 3] = ["!", "#", "value"];

/// The columns of the stage and the discharge, counted from 0.
#[derive(Clone, Copy, PartialEq)]
pub struct Columns {
    pub stage: usize,
    pub discharge: usize,
    /// A row with a number beyond so many cells is not laid out as its heading says.
    pub width: usize,
}

/// The settings that name the columns.
#[derive(Clone, Copy, Default)]
pub struct Choice<'a> {
    pub stage: Option<&'a str>,
    pub discharge: Option<&'a str>,
}

#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    Stage,
    Flow,
}

/// The lines of words above a table, and its first row.
pub struct Top<'a> {
    /// The nearest first.
    pub headings: Vec<&'a str>,
    /// The last line with a word for either quantity, even if it is a comment.
    pub hint: Option<&'a str>,
    pub row: Vec<&'a str>,
    pub row_number: usize,
    pub separator: u8,
}

impl Top<'_> {
    pub fn columns(&self, choice: Choice) -> Result<Columns, String> {
        let headings: Vec<Vec<String>> =
            self.headings.iter().map(|line| self.heading_cells(line)).collect();
        if headings.iter().flatten().any(|cell| cell == "CORRINDEP" || cell == "CORR") {
            return Err("it is a table of corrections to the stage, and no rating; use the `base` or the `exsa` file".into());
        }
        let stage = self.column(&headings, Quantity::Stage, choice.stage)?;
        let discharge = self.column(&headings, Quantity::Flow, choice.discharge)?;
        let numbers: Vec<usize> =
            (0..self.row.len()).filter(|&at| cells::is_number(self.row[at])).collect();
        let is_chosen = choice.stage.or(choice.discharge).is_some();
        let has_heading = headings.first().is_some_and(|cells| self.is_heading_of(cells, &numbers));
        let is_other = |at: usize| {
            let heading = headings.first().and_then(|cells| cells.get(at));
            heading
                .is_some_and(|heading| words(heading).iter().any(|word| is_in(OTHER_NAMES, word)))
        };
        let is_headed = stage.or(discharge).is_some() && !is_chosen;
        let width =
            headings.iter().map(Vec::len).max().filter(|_| is_headed).unwrap_or(self.row.len());
        let (stage, discharge) = match (stage, discharge, &numbers[..]) {
            (Some(stage), Some(discharge), _) if stage != discharge => (stage, discharge),
            (None, None, &[first, second])
                if !has_heading && !self.hint.is_some_and(has_flow_first) =>
            {
                (first, second)
            }
            // One heading is enough for the usual order. A title can pass for one.
            (Some(stage), None, &[first, second]) if stage == first && !is_other(second) => {
                (first, second)
            }
            (None, Some(discharge), &[first, second])
                if discharge == second && !is_other(first) =>
            {
                (first, second)
            }
            (Some(at), None, &[first, second]) if is_chosen && at == second => (second, first),
            (None, Some(at), &[first, second]) if is_chosen && at == first => (second, first),
            (None, None, [_, _, _, ..]) if !has_heading => {
                return Err(format!(
                    "line {} has more than two numbers, and no heading names the stage and the discharge; {ASK}",
                    self.row_number
                ));
            }
            _ => {
                return Err(format!(
                    "its headings do not show which columns are the stage and the discharge; {ASK}"
                ));
            }
        };
        Ok(Columns { stage, discharge, width })
    }

    /// Finds a column by its setting, or by the nearest line that has only one heading for it.
    fn column(
        &self,
        headings: &[Vec<String>],
        quantity: Quantity,
        given: Option<&str>,
    ) -> Result<Option<usize>, String> {
        if let Some(given) = given {
            return chosen(headings, given).map(Some);
        }
        let mut doubt = None;
        for cells in headings {
            match self.candidates(cells, quantity)[..] {
                [] => {}
                [only] => return Ok(Some(only)),
                [one, other, ..] => doubt = doubt.or(Some((&cells[one], &cells[other]))),
            }
        }
        let Some((one, other)) = doubt else { return Ok(None) };
        let name = if quantity == Quantity::Stage { "stage" } else { "discharge" };
        Err(format!("both {one:?} and {other:?} could be the {name}; {ASK}"))
    }

    /// The columns of numbers that are headed by a quantity's name, or failing that by its unit.
    fn candidates(&self, headings: &[String], quantity: Quantity) -> Vec<usize> {
        let headed = |meaning: fn(&[String]) -> Option<Quantity>| -> Vec<usize> {
            let is_it = |at: &usize| {
                let words = words(&headings[*at]);
                self.row.get(*at).is_some_and(|cell| cells::is_number(cell))
                    && !words.iter().any(|word| is_in(OTHER_NAMES, word))
                    && meaning(&words) == Some(quantity)
            };
            (0..headings.len()).filter(is_it).collect()
        };
        let named = headed(by_name);
        if named.is_empty() { headed(by_unit) } else { named }
    }

    fn is_heading_of(&self, cells: &[String], numbers: &[usize]) -> bool {
        let is_parted_alike = self.separator != b' ' || cells.len() == self.row.len();
        is_parted_alike
            && numbers.iter().all(|&at| cells.get(at).is_some_and(|cell| !cell.is_empty()))
    }

    /// A line's headings. It has none if spaces part them, and they cannot be matched to the columns.
    fn heading_cells(&self, line: &str) -> Vec<String> {
        if self.separator != b' ' {
            let mut cells = Vec::new();
            cells::split(line, self.separator, &mut cells);
            // A title is not parted by spaces, as a typed row is.
            let is_parted = line.as_bytes().contains(&self.separator);
            return cells.into_iter().filter(|_| is_parted).map(String::from).collect();
        }
        let line = line.replace('\t', "  ");
        let is_name = |word: &&str| !FILLERS.contains(word) && !word.starts_with(['(', '[']);
        let parted_by = |gap: &str| -> Vec<String> {
            let pieces = line.split(gap).map(str::trim).filter(|piece| !piece.is_empty());
            pieces.filter(is_name).map(String::from).collect()
        };
        // `Gage height Discharge` has one column for each run of words with the same meaning.
        let mut runs = parted_by(" ");
        runs.retain(|word| by_name(&words(word)).is_some());
        runs.dedup_by_key(|word| by_name(&words(word)));
        let is_usual =
            runs.first().is_some_and(|word| by_name(&words(word)) == Some(Quantity::Stage));
        let runs = if is_usual && self.row.len() == 2 { runs } else { Vec::new() };
        let ways = [parted_by("  "), parted_by(" "), runs];
        let fits = |cells: &Vec<String>| {
            cells.len() == self.row.len() || cells.first().is_some_and(|first| first == "INDEP")
        };
        ways.into_iter().find(fits).unwrap_or_default()
    }
}

/// Whether a line has a word for either quantity, so that it may be a heading.
pub fn mentions_quantity(line: &str) -> bool {
    let words = words(line);
    by_name(&words).or(by_unit(&words)).is_some()
}

/// Whether a line names the discharge and then the stage, as the heading of such a table would.
fn has_flow_first(line: &str) -> bool {
    let names = words(line).into_iter().filter_map(|word| by_name(&[word]));
    let names: Vec<Quantity> = names.collect();
    names.first() == Some(&Quantity::Flow) && names.contains(&Quantity::Stage)
}

fn chosen(headings: &[Vec<String>], given: &str) -> Result<usize, String> {
    if let Some(at) = given.parse::<usize>().ok().and_then(|number| number.checked_sub(1)) {
        return Ok(at);
    }
    let wanted = given.trim().to_lowercase();
    for cells in headings {
        match (0..cells.len()).filter(|&at| cells[at].to_lowercase() == wanted).collect::<Vec<_>>()
            [..]
        {
            [] => {}
            [only] => return Ok(only),
            _ => return Err(format!("two columns are headed {given:?}; give the column's number")),
        }
    }
    Err(format!("no column is headed {given:?}"))
}

/// The last name decides, so that `Flow depth` is a stage.
fn by_name(words: &[String]) -> Option<Quantity> {
    words.iter().rev().find_map(|word| meaning(word, STAGE_NAMES, FLOW_NAMES))
}

fn by_unit(words: &[String]) -> Option<Quantity> {
    words.iter().find_map(|word| meaning(word, STAGE_UNITS, FLOW_UNITS))
}

fn meaning(word: &str, of_stage: &str, of_flow: &str) -> Option<Quantity> {
    let stage = is_in(of_stage, word).then_some(Quantity::Stage);
    stage.or(is_in(of_flow, word).then_some(Quantity::Flow))
}

fn is_in(list: &str, word: &str) -> bool {
    list.split_ascii_whitespace().any(|listed| listed == word)
}

/// In lower case. A capital after a small letter starts a word, as in `StageFt`.
fn words(heading: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut follows_small = false;
    for letter in heading.chars().filter(|&letter| letter != '^') {
        spaced.extend((follows_small && letter.is_uppercase()).then_some(' '));
        spaced.push(if letter.is_alphanumeric() || letter == '/' { letter } else { ' ' });
        follows_small = letter.is_lowercase();
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}
