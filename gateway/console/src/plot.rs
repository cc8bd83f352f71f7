//! A series as SVG. It holds only numbers and times, and no text from outside.

use std::ops::Range;

use freshet_model::time::{SECOND, timestamp};
use jiff::civil::Time;
use jiff::tz::{Offset, TimeZone};
use plotters::prelude::*;

use crate::series::{BARS, Series};

const HOUR: i64 = 3600 * SECOND;
/// The colour of a level. Like the other colours, it is legible on a light page and on a dark one.
const WATER: RGBColor = RGBColor(38, 132, 214);
const ALARM: RGBColor = RGBColor(222, 72, 60);
const DOUBT: RGBColor = RGBColor(214, 146, 20);
const INK: RGBColor = RGBColor(122, 134, 148);
/// Beyond this an axis cannot be laid out.
const MAX_VALUE: f64 = 1e15;

pub(super) fn svg(
    series: &Series,
    times: &Range<i64>,
    zone: &TimeZone,
    (width, height): (u32, u32),
) -> Option<String> {
    let mut svg = String::new();
    draw(
        series,
        times,
        zone,
        &SVGBackend::with_string(&mut svg, (width, height)).into_drawing_area(),
        width / 110,
    )
    .ok()?;
    Some(svg)
}

type Area<'a> = DrawingArea<SVGBackend<'a>, plotters::coord::Shift>;

fn draw(
    series: &Series,
    times: &Range<i64>,
    zone: &TimeZone,
    area: &Area,
    labels: u32,
) -> Result<(), Box<dyn std::error::Error>> {
    let line: Vec<_> =
        series.line().into_iter().filter(|(_, value)| value.abs() < MAX_VALUE).collect();
    let values =
        line.iter().map(|(_, value)| value).chain(series.bars.values()).chain(&series.thresholds);
    let levels = axis(values.copied(), series.is_rain).ok_or("there is nothing to draw")?;
    let span = times.end - times.start;
    let ticks = ticks(times, zone, labels.into());
    let mut chart = ChartBuilder::on(area)
        .margin(6)
        .margin_right(18)
        .x_label_area_size(22)
        .y_label_area_size(46)
        .build_cartesian_2d(times.clone().with_key_points(ticks), levels.clone())?;
    let time_label = |time: &i64| {
        let local = zone.to_datetime(timestamp(*time));
        let day = if span > 366 * 24 * HOUR { "%b %Y" } else { "%-d %b" };
        local.strftime(if local.time() == Time::midnight() { day } else { "%H:%M" }).to_string()
    };
    chart
        .configure_mesh()
        .y_labels(5)
        .max_light_lines(0)
        .bold_line_style(INK.mix(0.18))
        .axis_style(TRANSPARENT)
        .label_style(("system-ui, sans-serif", 14).into_font().color(&INK))
        .x_label_formatter(&time_label)
        .y_label_formatter(&|level| {
            freshet_model::Value::number((level * 1e6).round() / 1e6)
                .unwrap_or_default()
                .to_string()
        })
        .draw()?;

    let band = |stretch: Range<i64>| {
        Rectangle::new(
            [(stretch.start, levels.start), (stretch.end, levels.end)],
            ALARM.mix(0.13).filled(),
        )
    };
    chart.draw_series(series.alarmed(times).into_iter().map(band))?;
    let bar = |(&start, &depth): (&i64, &f64)| {
        Rectangle::new(
            [(start + span / BARS / 10, 0.0), (start + span / BARS * 9 / 10, depth)],
            WATER.filled(),
        )
    };
    chart.draw_series(series.bars.iter().filter(|(_, depth)| **depth > 0.0).map(bar))?;
    let longest_gap = series.longest_joined_gap(&line, times);
    for stretch in line.chunk_by(|one, next| next.0 - one.0 <= longest_gap) {
        let area = AreaSeries::new(stretch.to_vec(), levels.start, WATER.mix(0.12));
        chart.draw_series(area.border_style(WATER.stroke_width(2)))?;
        chart.draw_series(stretch.last().map(|&point| Circle::new(point, 3, WATER.filled())))?;
    }
    for &threshold in &series.thresholds {
        chart.draw_series(DashedLineSeries::new(
            [(times.start, threshold), (times.end, threshold)],
            6,
            4,
            ALARM.into(),
        ))?;
    }
    let doubted = |&(time, value): &(i64, f64)| {
        Circle::new((time, value.clamp(levels.start, levels.end)), 3, DOUBT)
    };
    chart.draw_series(series.doubted.values().map(doubted))?;
    area.present().map_err(|error| error.to_string().into())
}

/// Room for all the values, and a margin.
fn axis(values: impl Iterator<Item = f64>, from_zero: bool) -> Option<Range<f64>> {
    let range = values.filter(|value| value.abs() < MAX_VALUE).map(|value| value..value);
    let Range { start, end } =
        range.reduce(|all, one| all.start.min(one.start)..all.end.max(one.end))?;
    let margin = ((end - start) * 0.1).max(end.abs() * 1e-3).max(0.005);
    Some(
        if from_zero { 0.0 } else { start - margin }
            ..end.max(if from_zero { 0.0 } else { end }) + margin,
    )
}

/// Round local times, about so many.
fn ticks(times: &Range<i64>, zone: &TimeZone, max: i64) -> Vec<i64> {
    let span = times.end - times.start;
    let steps =
        [1, 2, 4, 8, 12, 24, 48, 96, 192, 672, 1344, 2688].map(|quarters| quarters * HOUR / 4);
    let in_whole_days = (span / max / (24 * HOUR) + 1) * 24 * HOUR;
    let step = steps.into_iter().find(|step| span / step <= max + 1).unwrap_or(in_whole_days);
    // Steps are counted on the wall clock, whose offset changes twice a year.
    let from_wall_clock = |wall: i64| {
        Some(zone.to_timestamp(Offset::UTC.to_datetime(timestamp(wall))).ok()?.as_microsecond())
    };
    let first = (times.start - 24 * HOUR).div_euclid(step);
    let last = (times.end + 24 * HOUR).div_euclid(step);
    let mut ticks: Vec<i64> =
        (first..=last).filter_map(|count| from_wall_clock(count * step)).collect();
    ticks.retain(|time| times.contains(time));
    ticks.sort_unstable();
    ticks.dedup();
    ticks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn days_start_at_local_midnight_on_both_sides_of_a_change_of_the_clocks() {
        let time = |text: &str| text.parse::<jiff::Timestamp>().unwrap().as_microsecond();
        let zone = TimeZone::posix("MST7MDT,M3.2.0,M11.1.0").unwrap();
        assert_eq!(
            ticks(&(time("2026-03-07T12:00Z")..time("2026-03-10T00:00Z")), &zone, 2),
            [time("2026-03-08T07:00Z"), time("2026-03-09T06:00Z")]
        );
    }
}
