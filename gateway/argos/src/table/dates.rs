//! Settling whether a table's dates have the day or the month first.

use freshet_model::Place;

use crate::cells::{self, DateOrder};

/// How every complaint about the order of dates ends.
pub const ASK_FOR_DATES: &str =
    "say which with `--dates day-first` or `--dates month-first`, or `dates:` on a files input";

pub(super) struct Dates {
    given: Option<DateOrder>,
    /// What this kind of table has, for want of a date that shows the order.
    usual: Option<DateOrder>,
    /// The first date that can be read only day first.
    day_first: Option<Place>,
    month_first: Option<Place>,
}

impl Dates {
    pub(super) fn new(given: Option<DateOrder>, usual: Option<DateOrder>) -> Self {
        Self { given, usual, day_first: None, month_first: None }
    }

    pub(super) fn given(&self) -> Option<DateOrder> {
        self.given
    }

    /// Takes a time as evidence. Returns whether it cannot be read until the order is settled.
    pub(super) fn is_ambiguous(&mut self, place: Place, text: &str) -> bool {
        if self.given.is_some() || !cells::has_year_last(text) {
            return false;
        }
        let read = |order| cells::time(text, Some(order));
        match (read(DateOrder::DayFirst), read(DateOrder::MonthFirst)) {
            (Some(one), Some(other)) => return one != other,
            (Some(_), None) => self.day_first = self.day_first.or(Some(place)),
            (None, Some(_)) => self.month_first = self.month_first.or(Some(place)),
            (None, None) => {}
        }
        false
    }

    /// The order, by the evidence so far. An error finishes the sentence "The file…".
    pub(super) fn settle(&self) -> Result<DateOrder, String> {
        match (self.day_first, self.month_first) {
            (Some(day), Some(month)) => Err(format!(
                "has the day first at {day} and the month first at {month}, so its other dates could be either; {ASK_FOR_DATES}"
            )),
            (Some(_), None) => Ok(DateOrder::DayFirst),
            (None, Some(_)) => Ok(DateOrder::MonthFirst),
            (None, None) => self.usual.ok_or_else(|| {
                format!("has dates that could be day first or month first; {ASK_FOR_DATES}")
            }),
        }
    }
}
