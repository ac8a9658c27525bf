//! Meters a member against its reference. No audio thread has both, so the window does it.

use coincide_core::correct::{ChunkCorrection, Corrector, filter_latency_samples};
use coincide_core::dsp::rate::{AnalysisRate, CHUNK};
use coincide_core::learn::Alignment;
use coincide_core::life::capture::CellPosition;

use super::group_view::GroupView;
use super::member_row::MemberRow;
use crate::engine::CEILING;
use crate::engine::display::Display;
use crate::engine::latency::KERNEL_REACH;
use crate::engine::settings::Settings;
use crate::engine::snapshot::Meters;
use crate::plugin::registry::table::REGISTRY;

/// A group's range and Offset together, and some more.
const LONGEST_SECONDS: f64 = 0.4;

struct Running {
    rate_hz: f64,
    display: Display,
    /// For the reference and the member.
    correctors: [Corrector; 2],
}

#[derive(Default)]
pub struct GroupMeter {
    /// The numbers of the member and its reference.
    pair: [u64; 2],
    last: Option<CellPosition>,
    running: Option<Running>,
}

impl GroupMeter {
    /// Takes what both have played since the last call. Returns whether there was any.
    pub fn update(&mut self, group: &GroupView, member: &MemberRow, reference: &MemberRow) -> bool {
        let pair = [member, reference].map(|one| one.instance.number);
        if pair != self.pair {
            *self = Self { pair, ..Self::default() };
        }
        let Some(stretch) = REGISTRY.group(group.group_id).monitor.stretch(pair[0], pair[1], self.last, 1) else {
            return false;
        };
        let rate_hz = stretch.last.map_or(0.0, |last| f64::from(last.rate_hz));
        self.last = stretch.last;
        self.running.take_if(|running| running.rate_hz != rate_hz);
        let Running { display, correctors, .. } = self.running.get_or_insert_with(|| Running {
            rate_hz,
            display: Display::new(AnalysisRate::for_input(rate_hz), CEILING),
            correctors: [(); 2]
                .map(|()| Corrector::new(rate_hz, (3.0 * LONGEST_SECONDS * rate_hz) as usize, KERNEL_REACH)),
        });
        let [applied, of_reference] = [member, reference]
            .map(|one| if one.instance.audition.plays_before() { Alignment::NONE } else { one.applied() });
        let late_seconds = applied.delay_seconds - of_reference.delay_seconds;
        let late_samples = late_seconds.clamp(-LONGEST_SECONDS, LONGEST_SECONDS) * rate_hz;
        let latency_samples =
            late_samples.max(0.0).ceil() + (KERNEL_REACH + filter_latency_samples(rate_hz, true)) as f64;
        let plain = ChunkCorrection {
            delay_samples: latency_samples,
            inverted: of_reference.is_inverted(),
            all_pass: of_reference.sections(),
            ..ChunkCorrection::default()
        };
        let corrected = ChunkCorrection {
            delay_samples: latency_samples - late_samples,
            inverted: applied.is_inverted(),
            phase: applied.phase.as_ref(),
            all_pass: applied.sections(),
            ..plain
        };
        let settings = Settings { watched: true, ..member.settings };
        for (reference, main) in stretch.reference.as_chunks::<CHUNK>().0.iter().zip(stretch.main.as_chunks().0) {
            let mut after = [*reference, *main];
            for ((corrector, correction), chunk) in correctors.iter_mut().zip([&plain, &corrected]).zip(&mut after) {
                corrector.aim(correction);
                corrector.process(chunk);
            }
            display.process(&settings, after, None);
            display.watch(&settings, [*reference, *main], None);
        }
        display.refresh();
        true
    }

    pub fn meters(&self) -> Meters {
        let meters = self.running.as_ref().map_or(Meters::default(), |running| running.display.meters);
        let sounds = meters.after.correlation.is_some();
        Meters { main_sounds: sounds, sidechain_sounds: sounds, ..meters }
    }

    pub fn clear_lowest(&mut self) {
        self.running.iter_mut().for_each(|running| running.display.clear_lowest());
    }
}
