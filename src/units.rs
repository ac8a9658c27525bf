//! Delays as distances, for people.

/// In air at 20 °C.
pub const SOUND_METRES_PER_SECOND: f64 = 343.2;

pub fn distance_text(seconds: f64) -> String {
    let metres = seconds.abs() * SOUND_METRES_PER_SECOND;
    if metres < 1.0 { format!("{:.1} cm", 100.0 * metres) } else { format!("{metres:.2} m") }
}
