//! Parameter values as text, and back.

use coincide_core::units::SOUND_METRES_PER_SECOND;

/// The number that `text` starts with, and the unit after it in lower case. A comma is a decimal point.
fn split(text: &str) -> Option<(f32, String)> {
    let text = text.trim().to_lowercase().replace(',', ".").replace('\u{2212}', "-");
    let end = text.find(|c: char| !(c.is_ascii_digit() || "+-.".contains(c))).unwrap_or(text.len());
    Some((text[..end].parse().ok().filter(|number: &f32| number.is_finite())?, text[end..].trim().to_owned()))
}

pub fn offset_ms(text: &str, rate_hz: f32) -> Option<f32> {
    let (number, unit) = split(text)?;
    let per_metre = 1e3 / SOUND_METRES_PER_SECOND as f32;
    let scale = match unit.as_str() {
        "" | "ms" => 1.0,
        "s" => 1e3,
        "us" | "µs" => 1e-3,
        "samples" | "sample" | "smp" | "spl" => 1e3 / rate_hz,
        "mm" => 0.001 * per_metre,
        "cm" => 0.01 * per_metre,
        "m" => per_metre,
        "in" | "inch" | "inches" | "\"" => 0.0254 * per_metre,
        "ft" | "feet" | "foot" | "'" => 0.3048 * per_metre,
        _ => return None,
    };
    Some(number * scale)
}

pub fn offset_text(ms: f32) -> String {
    // Adding zero turns a rounded -0 into 0.
    format!("{:.3} ms", (ms * 1e3).round() / 1e3 + 0.0)
}

pub fn time_ms(text: &str) -> Option<f32> {
    let (number, unit) = split(text)?;
    match unit.as_str() {
        "" | "ms" => Some(number),
        "s" => Some(1e3 * number),
        _ => None,
    }
}

pub fn time_text(ms: f32) -> String {
    if ms < 999.5 { format!("{ms:.0} ms") } else { format!("{:.2} s", ms / 1e3) }
}

pub fn frequency_text(hertz: f32) -> String {
    if hertz < 999.5 { format!("{hertz:.0} Hz") } else { format!("{:.2} kHz", hertz / 1e3) }
}

pub fn frequency_hz(typed: &str) -> Option<f32> {
    let typed = typed.trim().to_lowercase().replace(',', ".");
    let number = typed.trim_end_matches("hz").trim_end();
    let (digits, factor) = number.strip_suffix('k').map_or((number, 1.0), |digits| (digits.trim_end(), 1e3));
    digits.parse::<f32>().ok().map(|value| factor * value).filter(|hertz| hertz.is_finite())
}

pub fn level_db(text: &str) -> Option<f32> {
    split(text).filter(|(_, unit)| ["", "db", "dbfs"].contains(&unit.as_str())).map(|(number, _)| number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_are_typed_in_any_unit() {
        for (text, ms) in [("1.5", 1.5), ("-2,5 ms", -2.5), ("96 Samples", 2.0), ("34.32cm", 1.0), ("13.512 in", 1.0)] {
            assert!((offset_ms(text, 48_000.0).unwrap() - ms).abs() < 1e-4, "{text}");
        }
        assert_eq!(["", "ms", "3 furlongs", "nan"].map(|text| offset_ms(text, 48_000.0)), [None; 4]);
    }
}
