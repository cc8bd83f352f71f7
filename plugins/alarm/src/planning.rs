//! What an alarm tells the gateway of itself, and whether it can ever be raised.

use freshet_sdk::{Alarm, Context, Limit, Need, Plan, Plot, Style};

use super::rule::{Kind, Rule};

pub fn plan(rule: &Rule, context: &Context, limits: &[Limit]) -> Plan {
    let name = rule.name(context);
    let source = common::subject(context);
    let input = format!("{source}{}", rule.input_suffix());
    let advice = (rule.kind == Kind::Rain)
        .then(|| "an alarm of `rain` must come after the `rain` transform".into());
    let mut warnings = Vec::from_iter(why_never_raised(rule, &Limit::on(source, limits)));
    if context.settings().text("within").is_some() && !matches!(rule.kind, Kind::Rise | Kind::Rain)
    {
        warnings.push("`within` does nothing here, since it goes with `rise` or `rain`; as written, this alarm never fires on a change within a time".into());
    }
    Plan {
        needs: vec![Need { sensor: input.clone(), advice }],
        makes: vec![name.clone()],
        alarm: Some(Alarm {
            name,
            input,
            source: source.into(),
            is_of_silence: rule.kind == Kind::Silence,
        }),
        warnings,
        ..Plan::default()
    }
}

pub fn styles() -> Vec<Style> {
    [Kind::High, Kind::Low].map(|kind| Style::new(kind.suffix(), Plot::Threshold)).into()
}

fn why_never_raised(rule: &Rule, limit: &Limit) -> Option<String> {
    let lowest = tidy(limit.lowest);
    let highest = tidy(limit.highest);
    let values = match rule.kind {
        Kind::High if rule.threshold > highest => format!("above {highest}"),
        Kind::Low if rule.threshold < lowest => format!("below {lowest}"),
        Kind::Rise if rule.threshold > highest - lowest => format!("outside {lowest} to {highest}"),
        _ => return None,
    };
    Some(format!("this alarm can never fire: {} anything {values}", limit.cause))
}

/// A number to 12 digits, without the noise that a calibration leaves in its last ones.
fn tidy(number: f64) -> f64 {
    if number == 0.0 || number.abs() >= 1e12 {
        return number;
    }
    let scale = 10_f64.powf(11.0 - number.abs().log10().floor()).round();
    (number * scale).round() / scale
}
