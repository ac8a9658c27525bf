//! Where the controls are in a window of the default size.

use super::screen::Point;

pub const SMALLEST_SIZE: Point = [780.0, 620.0];
pub const ALIGN: Point = [818.0, 36.0];
pub const GROUP_PAGE: Point = [125.0, 100.0];
pub const METERS_PAGE: Point = [190.0, 100.0];
pub const HARDWARE_PAGE: Point = [260.0, 100.0];
pub const SETTINGS_PAGE: Point = [330.0, 100.0];
pub const ALIGNMENT_PAGE: Point = [50.0, 100.0];
pub const UNDO: Point = [811.0, 100.0];
pub const REDO: Point = [863.0, 100.0];
pub const NEXT: Point = [417.0, 415.0];
pub const PREVIOUS: Point = [358.0, 415.0];
pub const SUM_PLOT: Point = [650.0, 300.0];
pub const POLARITY_AUTO: Point = [314.0, 651.0];
pub const POLARITY_NORMAL: Point = [374.0, 651.0];
pub const PHASE_OFF: Point = [503.0, 651.0];
pub const PHASE_ON: Point = [541.0, 651.0];
pub const OFFSET: Point = [603.0, 651.0];
pub const MEASURE_WITH_TONES: Point = [95.0, 204.0];
pub const SOUND_THE_TONES: Point = [90.0, 268.0];
pub const PHASE_PAGE: Point = [380.0, 100.0];
pub const FILTER_ALL_PASS: Point = [95.0, 149.0];
pub const FILTER_LINEAR: Point = [155.0, 149.0];
pub const ROTATE_QUARTER: Point = [255.0, 149.0];
pub const GRIP: Point = [895.0, 675.0];
pub const OFFSET_PLUS: Point = [749.0, 651.0];
pub const LISTEN_BEFORE: Point = [200.0, 651.0];
pub const LISTEN_AFTER: Point = [255.0, 651.0];
pub const ADD_ALL: Point = [85.0, 301.0];
pub const GROUP_BEFORE: Point = [677.0, 100.0];
pub const GROUP_AFTER: Point = [732.0, 100.0];
pub const ROLE_ROOM: Point = [480.0, 149.0];
pub const LINK: Point = [745.0, 149.0];
pub const NEW_TAKE: Point = [745.0, 602.0];
pub const REMOVE_TAKE: Point = [838.0, 602.0];
pub const MEMBER_NEXT: Point = [570.0, 431.0];
/// Where the table's columns are, from the left.
pub const NAME_X: f64 = 60.0;
pub const POLARITY_X: f64 = 330.0;
pub const SOLO_X: f64 = 745.0;
pub const WITH_REFERENCE_X: f64 = 782.0;
pub const RELEARN_X: f64 = 830.0;
pub const SECTION_BEFORE_X: f64 = 805.0;

/// The table's rows count from 0, those of the sections too.
pub fn in_row(row: usize, x: f64) -> Point {
    [x, 210.0 + 28.0 * row as f64]
}

pub const METER_ONLY: Point = [738.0, 100.0];
/// These are in the meter alone, at its first size.
pub const METER_SIZE: Point = [660.0, 420.0];
pub const TO_EDITOR: Point = [626.0, 20.0];
pub const LOWEST: Point = [545.0, 20.0];
pub const HEAR_MONO: Point = [32.0, 100.0];
pub const HEAR_SIDES: Point = [82.0, 100.0];
pub const HEAR_LEFT: Point = [127.0, 100.0];
pub const HEAR_RIGHT: Point = [170.0, 100.0];
pub const HEAR_SUM: Point = [218.0, 100.0];
pub const HEAR_DIFFERENCE: Point = [280.0, 100.0];
pub const SIXTHS: Point = [420.0, 100.0];
pub const BAND_AT_4_KHZ: Point = [375.0, 200.0];
pub const RUN_ALWAYS: Point = [235.0, 285.0];
pub const ALIGN_LEFT_RIGHT: Point = [595.0, 132.0];
pub const SMALLEST_METER: Point = [320.0, 120.0];
