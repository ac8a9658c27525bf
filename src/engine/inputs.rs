//! Gathers the host's audio into chunks, and makes of them the pairs that are analysed and metered.

use coincide_core::dsp::downmix::{Cleaner, Downmix};
use coincide_core::dsp::flushed;
use coincide_core::dsp::front_end::Pair;
use coincide_core::dsp::rate::{CHUNK, Chunk};
use coincide_core::dsp::ring::Ring;
use coincide_core::dsp::vector::{dot, has_sound};
use coincide_core::estimate::sides::DEAD_SHARE;

use super::settings::{Compare, Settings};

/// Samples beyond +24 dBFS are faults, and analysis takes them as silence.
pub const CEILING: f32 = 16.0;
/// A sidechain that falls silent is still the meters' reference for this long, so that a rest does not switch them.
const SIDECHAIN_HOLD_SECONDS: f64 = 5.0;
/// A signal counts as sounding for this long after its last sound.
const SOUND_HOLD_SECONDS: f64 = 1.0;

/// The left and right of one bus. A mono bus has both the same.
pub type Stereo = [Chunk; 2];

pub struct Inputs {
    rate_hz: f64,
    pub stereo: bool,
    /// Whether the track's two channels have had different sounds. Some hosts give a mono track two channels.
    pub is_wide: bool,
    pub is_sidechain_wide: bool,
    pub track: Stereo,
    pub sidechain: Stereo,
    pub output: Stereo,
    /// For the sidechain, the track and the output.
    downmixes: [Downmix; 3],
    cleaner: Cleaner,
    cleaned: [Chunk; 2],
    /// The sidechain and the track in mono, now and in the past.
    mono: [Chunk; 2],
    past: [Ring; 2],
    silent_samples: [usize; 2],
    /// Of each side of the sidechain and of the track, over the last second or so, while a probe is read.
    side_powers: [[f32; 2]; 2],
    /// The one side of each of them that stands for it, if they are not mixed.
    heard_sides: Option<[usize; 2]>,
}

impl Inputs {
    pub fn new(rate_hz: f64, stereo: bool, max_latency_samples: usize) -> Self {
        let silence = [[0.0; CHUNK]; 2];
        Self {
            rate_hz,
            stereo,
            is_wide: false,
            is_sidechain_wide: false,
            side_powers: [[0.0; 2]; 2],
            heard_sides: None,
            track: silence,
            sidechain: silence,
            output: silence,
            downmixes: [(); 3].map(|()| Downmix::new(rate_hz, CEILING)),
            cleaner: Cleaner::new(rate_hz, CEILING),
            cleaned: silence,
            mono: silence,
            past: [(); 2].map(|()| Ring::new(max_latency_samples + CHUNK)),
            silent_samples: [usize::MAX; 2],
        }
    }

    pub fn clear(&mut self) {
        self.downmixes.iter_mut().for_each(Downmix::clear);
        self.cleaner.clear();
        self.past.iter_mut().for_each(Ring::clear);
        self.silent_samples = [usize::MAX; 2];
    }

    /// For the sidechain and the track: left, unless that is dead.
    pub fn live_sides(&mut self) -> [usize; 2] {
        let keep = 1.0 - (CHUNK as f64 / (SOUND_HOLD_SECONDS * self.rate_hz)) as f32;
        for (power, side) in
            self.side_powers.as_flattened_mut().iter_mut().zip(self.sidechain.iter().chain(&self.track))
        {
            *power = flushed(keep * *power + dot(side, side).min(CEILING * CEILING * CHUNK as f32));
        }
        self.side_powers.map(|[left, right]| usize::from(left < DEAD_SHARE * right))
    }

    /// Call once a chunk is complete, before asking for its pairs. Only the meters and a late sidechain need the past.
    /// `heard_sides` are those that stand for the sidechain and for the track. With none, both sides are mixed.
    pub fn mix_down(&mut self, keeps_past: bool, heard_sides: Option<[usize; 2]>) {
        // With no early exit, it vectorizes.
        let differ = |[left, right]: &Stereo| {
            left.iter().zip(right).fold(false, |differ, (left, right)| differ | (left != right))
                && has_sound(left)
                && has_sound(right)
        };
        self.is_wide = self.is_wide || differ(&self.track);
        self.is_sidechain_wide = self.is_sidechain_wide || self.is_wide && differ(&self.sidechain);
        self.heard_sides = heard_sides;
        for (bus, channels) in [&self.sidechain, &self.track].into_iter().enumerate() {
            let (mono, past) = (&mut self.mono[bus], &mut self.past[bus]);
            self.downmixes[bus]
                .process(heard_sides.map_or(channels.each_ref(), |sides| [&channels[sides[bus]]; 2]), mono);
            if keeps_past {
                past.push(mono)
            } else {
                past.clear()
            }
            self.silent_samples[bus] = if has_sound(mono) { 0 } else { self.silent_samples[bus].saturating_add(CHUNK) };
        }
    }

    /// Whether the sidechain, and the track, have had sound lately.
    pub fn sounding(&self) -> [bool; 2] {
        self.silent_samples.map(|samples| (samples as f64) < SOUND_HOLD_SECONDS * self.rate_hz)
    }

    fn delayed(&self, bus: usize, samples: usize) -> Chunk {
        let mut chunk = [0.0; CHUNK];
        self.past[bus].read(self.past[bus].end() - (CHUNK + samples) as i64, &mut chunk);
        chunk
    }

    /// The reference and main, on one time line although the sidechain comes `late_samples` late.
    fn compared(&self, left_right: bool, late_samples: usize) -> [Chunk; 2] {
        match late_samples {
            _ if left_right => self.track,
            0 => self.mono,
            _ => [self.mono[0], self.delayed(1, late_samples)],
        }
    }

    /// The pair to estimate from. `probe` is what this instance has just sent.
    pub fn analysed(&mut self, settings: &Settings, late_samples: usize, probe: &Chunk) -> Pair<'_> {
        let left_right = settings.compare == Compare::LeftRight;
        self.cleaned =
            if settings.reads_own_probe() { [*probe, self.mono[0]] } else { self.compared(left_right, late_samples) };
        self.cleaner.process(&mut self.cleaned);
        self.cleaned.each_ref().map(Chunk::as_slice)
    }

    /// With no sidechain, the meters show a stereo track's left against its right.
    pub fn meters_left_right(&self, settings: &Settings) -> bool {
        let no_sidechain = self.silent_samples[0] as f64 > SIDECHAIN_HOLD_SECONDS * self.rate_hz;
        self.stereo && (settings.compare == Compare::LeftRight || no_sidechain)
    }

    /// The pairs to meter, before and after the correction.
    pub fn metered(&mut self, left_right: bool, late_samples: usize, latency_samples: usize) -> [[Chunk; 2]; 2] {
        if left_right {
            return [self.track, self.output];
        }
        let mut output = [0.0; CHUNK];
        let sides = self.heard_sides.map_or(self.output.each_ref(), |[_, side]| [&self.output[side]; 2]);
        self.downmixes[2].process(sides, &mut output);
        [self.compared(false, late_samples), [self.delayed(0, latency_samples - late_samples), output]]
    }
}
