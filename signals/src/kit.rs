//! A drum kit in a room, with microphones at known places. Its delays follow from its geometry.

use std::f64::consts::TAU;

use crate::{Signal, all_passed, delayed, in_room, noise, peak, scaled, shaped, with_noise};

const SOUND_METRES_PER_SECOND: f64 = 343.2;
/// So many different strokes are made of each piece.
const TAKES: u64 = 3;
const STEP_SECONDS: f64 = 0.13;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Piece {
    Kick,
    Snare,
    HiHat,
    HighTom,
    LowTom,
}

/// Across, forwards and up, in metres.
type Place = [f64; 3];

fn metres(one: Place, other: Place) -> f64 {
    one.iter().zip(other).map(|(one, other)| (one - other).powi(2)).sum::<f64>().sqrt()
}

impl Piece {
    pub const ALL: [Self; 5] = [Self::Kick, Self::Snare, Self::HiHat, Self::HighTom, Self::LowTom];

    fn place(self) -> Place {
        match self {
            Self::Kick => [0.0, 0.55, 0.3],
            Self::Snare => [-0.3, 0.0, 0.7],
            Self::HiHat => [-0.75, 0.1, 0.95],
            Self::HighTom => [-0.05, 0.45, 0.9],
            Self::LowTom => [0.6, 0.05, 0.65],
        }
    }

    /// Every second bar ends in a fill.
    fn is_struck_on(self, step: usize) -> bool {
        let (beat, is_fill) = (step % 16, step % 32 >= 26);
        match self {
            Self::Kick => [0, 6, 8].contains(&beat),
            Self::Snare => !is_fill && [4, 12].contains(&beat),
            Self::HiHat => !is_fill && beat % 2 == 0,
            Self::HighTom => is_fill && [10, 11, 12].contains(&beat),
            Self::LowTom => is_fill && [13, 14, 15].contains(&beat),
        }
    }

    fn stroke(self, rate_hz: f64, seed: u64) -> Signal {
        let (hertz, fall, shell, rattle, rattle_fall) = match self {
            Self::Kick => (58.0, 16.0, 0.7, 0.0, 1.0),
            Self::Snare => (195.0, 22.0, 0.5, 2.0, 25.0),
            Self::HiHat => (0.0, 1.0, 0.0, 0.9, 30.0),
            Self::HighTom => (140.0, 10.0, 0.7, 0.0, 1.0),
            Self::LowTom => (92.0, 9.0, 0.7, 0.0, 1.0),
        };
        let length = (0.6 * rate_hz) as usize;
        // A stick's crack is the same in every stroke, and the wires' rattle is not.
        let top_hz = match self {
            Self::HiHat => 20_000.0,
            Self::Kick => 2000.0,
            _ => 4000.0,
        };
        let [crack, wires] = [self as u64 + 100, seed]
            .map(|seed| shaped(&noise(length, seed), |cycles| (1.5 / (cycles * rate_hz / top_hz).hypot(1.0), 0.0)));
        let sample = |n: usize| {
            let t = n as f64 / rate_hz;
            let modes =
                [1.0, 1.59, 2.14].map(|ratio| (TAU * hertz * ratio * t).sin() * (-fall * ratio * t).exp() / ratio);
            let noises = f64::from(crack[n]) * 3.0 * shell * (-500.0 * t).exp()
                + f64::from(wires[n]) * rattle * (-rattle_fall * t).exp();
            (shell * modes.iter().sum::<f64>() + noises) as f32
        };
        let lowest_hz = if self == Self::HiHat { 4000.0 } else { 0.0 };
        let band = |cycles: f64| {
            (cycles * rate_hz + 1.0) / (cycles * rate_hz + 1.0).hypot(lowest_hz)
                * ((0.45 - cycles) / 0.05).clamp(0.0, 1.0)
        };
        shaped(&Vec::from_iter((0..length).map(sample)), |cycles| (band(cycles), 0.0))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Microphone {
    pub name: &'static str,
    /// The piece that it stands at.
    pub own: Option<Piece>,
    pub inverted: bool,
    pub place: Place,
}

impl Microphone {
    pub const OVERHEAD: Self = Self { name: "Overhead L", own: None, inverted: false, place: [-0.55, 0.15, 1.85] };
    pub const OTHER_OVERHEAD: Self = Self { name: "Overhead R", own: None, inverted: false, place: [0.45, 0.15, 1.9] };
    pub const KICK: Self = Self::at("Kick", Piece::Kick, [0.0, 0.68, 0.3]);
    pub const SNARE: Self = Self::at("Snare top", Piece::Snare, [-0.34, -0.05, 0.76]);
    pub const SNARE_BOTTOM: Self = Self { inverted: true, ..Self::at("Snare bottom", Piece::Snare, [-0.3, 0.0, 0.52]) };
    pub const HI_HAT: Self = Self::at("Hi-hat", Piece::HiHat, [-0.8, 0.1, 1.03]);
    pub const HIGH_TOM: Self = Self::at("High tom", Piece::HighTom, [-0.05, 0.5, 0.97]);
    pub const LOW_TOM: Self = Self { inverted: true, ..Self::at("Low tom", Piece::LowTom, [0.66, 0.05, 0.72]) };
    pub const ROOM: Self = Self { name: "Room", own: None, inverted: false, place: [0.3, 4.2, 1.5] };
    pub const ALL: [Self; 9] = [
        Self::OVERHEAD,
        Self::OTHER_OVERHEAD,
        Self::KICK,
        Self::SNARE,
        Self::SNARE_BOTTOM,
        Self::HI_HAT,
        Self::HIGH_TOM,
        Self::LOW_TOM,
        Self::ROOM,
    ];

    const fn at(name: &'static str, piece: Piece, place: Place) -> Self {
        Self { name, own: Some(piece), inverted: false, place }
    }

    /// How much later than `reference` it hears its own piece, or the snare if it has none.
    pub fn delay_seconds(&self, reference: &Self) -> f64 {
        let source = self.own.unwrap_or(Piece::Snare).place();
        (metres(self.place, source) - metres(reference.place, source)) / SOUND_METRES_PER_SECOND
    }
}

#[derive(Clone, Copy)]
pub struct Performance {
    pub rate_hz: f64,
    pub seconds: f64,
    pub seed: u64,
    pub pieces: &'static [Piece],
    /// The gain of the other pieces in a close microphone, beyond their distance.
    pub bleed: f32,
}

impl Performance {
    pub fn new(rate_hz: f64, seconds: f64, seed: u64) -> Self {
        Self { rate_hz, seconds, seed, pieces: &Piece::ALL, bleed: 0.5 }
    }

    /// One stroke as a microphone hears it. Bleed comes from off its axis, and so has another waveform.
    fn heard(&self, microphone: &Microphone, piece: Piece, take: u64) -> Signal {
        let (distance, is_bleed) =
            (metres(microphone.place, piece.place()), microphone.own.is_some_and(|own| own != piece));
        let mut stroke = piece.stroke(self.rate_hz, 31 * self.seed + 7 * piece as u64 + take);
        if is_bleed {
            let dull = shaped(&stroke, |cycles| (1.0 / (cycles * self.rate_hz / 3000.0).hypot(1.0), 0.0));
            stroke = scaled(&all_passed(&dull, self.rate_hz, 900.0), self.bleed);
        }
        let wet = in_room(&stroke, self.rate_hz, (0.4 * distance).min(2.0) as f32, distance.to_bits());
        let sign = if microphone.inverted { -1.0 } else { 1.0 };
        scaled(&delayed(&wet, distance / SOUND_METRES_PER_SECOND * self.rate_hz), sign / distance as f32)
    }

    /// With a peak of a half.
    pub fn track(&self, microphone: &Microphone) -> Signal {
        let mut track = vec![0.0; (self.seconds * self.rate_hz) as usize];
        for piece in self.pieces {
            let takes = Vec::from_iter((0..TAKES).map(|take| self.heard(microphone, *piece, take)));
            let mut random = fastrand::Rng::with_seed(self.seed << 8 | *piece as u64);
            for step in (0..(self.seconds / STEP_SECONDS) as usize).filter(|step| piece.is_struck_on(*step)) {
                let start = (0.3 + step as f64 * STEP_SECONDS + 0.016 * random.f64()) * self.rate_hz;
                let (gain, take) = (0.7 + 0.3 * random.f32(), &takes[random.usize(..takes.len())]);
                track.iter_mut().skip(start as usize).zip(take).for_each(|(sum, sample)| *sum += gain * sample);
            }
        }
        let seed = self.seed ^ metres(microphone.place, [9.0; 3]).to_bits();
        with_noise(&scaled(&track, 0.5 / peak(&track)), 55.0, seed)
    }
}
