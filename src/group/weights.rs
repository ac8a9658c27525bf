use super::member::OverheadCues;
use super::reference::ReferenceCues;
pub const REFERENCE: ReferenceCues = ReferenceCues { sharing: 2.0, coverage: 2.0, brightness: 1.0, density: 1.0, early: -1.0, late: -1.5, lead: -1.0, unevenness: -1.0 };
pub const OVERHEAD: OverheadCues = OverheadCues { base: 4.0, shortfall: -1.0, likeness: 0.0, other_colour: -1.0, other_balance: -2.0, selectivity: -2.0, lead: -1.0 };
