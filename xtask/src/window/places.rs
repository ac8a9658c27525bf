//! Where the controls are in a window of the default size.

use super::screen::Point;

pub const SMALLEST_SIZE: Point = [780.0, 620.0];
pub const ALIGN: Point = [818.0, 36.0];
pub const START_PAGE: Point = [37.0, 100.0];
pub const GROUP_PAGE: Point = [88.0, 100.0];
pub const ALIGNMENT_PAGE: Point = [156.0, 100.0];
pub const PHASE_PAGE: Point = [223.0, 100.0];
pub const METERS_PAGE: Point = [280.0, 100.0];
pub const HARDWARE_PAGE: Point = [349.0, 100.0];
pub const SETTINGS_PAGE: Point = [421.0, 100.0];
pub const UNDO: Point = [660.0, 100.0];
pub const REDO: Point = [774.0, 100.0];
pub const ZOOM: Point = [859.0, 100.0];
pub const ZOOM_125: Point = [859.0, 187.0];
pub const GRIP: Point = [895.0, 675.0];

// The Start page.
pub const ADD_ALL: Point = [110.0, 394.0];
pub const TO_THE_SIDECHAIN: Point = [550.0, 394.0];
pub const MEASURE_HARDWARE: Point = [110.0, 634.0];
pub const OPEN_THE_METERS: Point = [550.0, 634.0];

// A pair's page.
pub const NEXT: Point = [417.0, 415.0];
pub const PREVIOUS: Point = [365.0, 415.0];
pub const SUM_PLOT: Point = [650.0, 300.0];
pub const POLARITY_AUTO: Point = [314.0, 651.0];
pub const POLARITY_NORMAL: Point = [374.0, 651.0];
pub const PHASE_OFF: Point = [503.0, 651.0];
pub const PHASE_ON: Point = [541.0, 651.0];
pub const OFFSET: Point = [603.0, 651.0];
pub const FILTER_ALL_PASS: Point = [95.0, 149.0];
pub const FILTER_LINEAR: Point = [155.0, 149.0];
pub const ROTATE_QUARTER: Point = [255.0, 149.0];

pub const THIS_IS_THE_SEND: Point = [219.0, 144.0];
pub const THIS_IS_THE_RETURN: Point = [333.0, 144.0];
pub const SIGNAL_TONES: Point = [94.0, 303.0];
pub const SIGNAL_PILOT: Point = [152.0, 303.0];
pub const SOUND_THE_TONES: Point = [102.0, 355.0];

// A group's page.
pub const WHOLE_GROUP: Point = [61.0, 132.0];
pub const FILTER: Point = [201.0, 132.0];
pub const FOLD_ALL: Point = [324.0, 132.0];
pub const ADD_TRACKS: Point = [744.0, 132.0];
pub const ADD_ALL_OTHERS: Point = [600.0, 163.0];
pub const LETTER: Point = [848.0, 132.0];
pub const LETTER_OFF: Point = [835.0, 163.0];
pub const ROLE: Point = [70.0, 570.0];
pub const SECTION: Point = [204.0, 570.0];
pub const LINK: Point = [347.0, 570.0];
pub const SOLO_WITH_REFERENCE: Point = [487.0, 570.0];
pub const RELEARN_IT: Point = [598.0, 570.0];
pub const MEMBER_NEXT: Point = [735.0, 570.0];
pub const NEW_TAKE: Point = [562.0, 602.0];
pub const REMOVE_TAKE: Point = [647.0, 602.0];
pub const STORE_A: Point = [741.0, 602.0];
pub const STORE_B: Point = [803.0, 602.0];
pub const RECALL_A: Point = [847.0, 602.0];
pub const RECALL_B: Point = [874.0, 602.0];
pub const LISTEN_BEFORE: Point = [309.0, 651.0];
pub const LISTEN_AFTER: Point = [363.0, 651.0];
pub const ALL_PHASES_ON: Point = [458.0, 651.0];
pub const MEMBER_PHASE_ON: Point = [651.0, 651.0];
pub const OFFSET_PLUS: Point = [857.0, 651.0];
pub const APPLY: Point = [716.0, 26.0];
/// With nothing that needs a look.
pub const FIRST_SECTION_SOLO: Point = [845.0, 185.0];
pub const FIRST_CONCERN: Point = [100.0, 167.0];
/// Where the table's columns are, from the left, with short names.
pub const FOLD_X: f64 = 29.0;
pub const NAME_X: f64 = 60.0;
pub const POLARITY_X: f64 = 304.0;
pub const SOLO_X: f64 = 845.0;

/// The table's rows count from 0, those of the sections too. One line above them says what needs a look.
pub fn in_row(row: usize, x: f64) -> Point {
    [x, 207.0 + 22.0 * row as f64]
}

/// The menus under the table open upwards, so their entries count from the last, which is 0.
pub fn in_menu(menu: Point, entry: usize) -> Point {
    [menu[0] - 30.0, 539.0 - 28.0 * entry as f64]
}

pub const METER_ONLY: Point = [845.0, 132.0];
// The meter alone, at its first size.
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
