//! Times and distances, for people.

/// In air at 20 °C.
pub const SOUND_METRES_PER_SECOND: f64 = 343.2;

pub fn distance_text(seconds: f64) -> String {
    let metres = seconds.abs() * SOUND_METRES_PER_SECOND;
    if metres < 1.0 { format!("{:.1} cm", 100.0 * metres) } else { format!("{metres:.2} m") }
}

/// As a range is typed: 100 ms, 2 s, 5 min.
pub fn time_text(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..1.0 => (1e3 * seconds, "ms"),
        ..120.0 => (seconds, "s"),
        _ => (seconds / 60.0, "min"),
    };
    format!("{} {unit}", (1e3 * value).round() / 1e3)
}

/// A band's name, as "63 Hz" or "2 kHz".
pub fn band_text(hertz: f64) -> String {
    if hertz < 1e3 { format!("{hertz} Hz") } else { format!("{} kHz", (hertz / 10.0).round() / 100.0) }
}

/// A place on a time line, as `1:05.3`.
pub fn position_text(seconds: f64) -> String {
    let tenths = (10.0 * seconds.max(0.0)).round() as u64;
    format!("{}:{:02}.{}", tenths / 600, tenths / 10 % 60, tenths % 10)
}
