//! A lock's evidence as it is saved. What makes no sense is dropped, and the lock stays.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use coincide_core::dsp::rate::RATES_HZ;
use coincide_core::estimate::averaged_hit::{AveragedHit, POINTS};
use coincide_core::estimate::segmenter::profile::LagProfile;
use coincide_core::estimate::verdict::{Candidate, Explanation, MatchCurve};
use coincide_core::group::sum::spectrum::{BANDS, SumSpectra};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::engine::evidence::Evidence;
use crate::engine::lock::MAX_DELAY_SECONDS;

/// The values are one signed byte each, in Base64.
#[derive(Serialize, Deserialize)]
struct SavedLagProfile {
    rate_hz: f64,
    centre_samples: i32,
    top_power: f32,
    values: String,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct SavedSpectra {
    before: [f32; BANDS],
    after: [f32; BANDS],
}

impl SavedSpectra {
    fn spectra(self) -> Option<SumSpectra> {
        let Self { before, after } = self;
        before.iter().chain(&after).all(|power| (0.0..f32::MAX).contains(power)).then_some(SumSpectra { before, after })
    }
}

/// A section's sum, with a digest of all that was done to its tracks.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct SavedSum {
    pub digest: u32,
    spectra: SavedSpectra,
}

impl SavedSum {
    pub fn new(digest: u32, SumSpectra { before, after }: SumSpectra) -> Self {
        Self { digest, spectra: SavedSpectra { before, after } }
    }

    pub fn spectra(&self) -> Option<SumSpectra> {
        self.spectra.spectra()
    }
}

/// The waveforms are 16-bit little-endian, in Base64.
#[derive(Serialize, Deserialize)]
struct SavedAveragedHit {
    rate_hz: f64,
    delay_seconds: f64,
    hits: usize,
    reference: String,
    main: String,
}

/// The values are one byte each, in Base64.
#[derive(Serialize, Deserialize)]
struct SavedCurve {
    from_seconds: f64,
    to_seconds: f64,
    values: String,
}

#[derive(Serialize, Deserialize)]
struct SavedExplanation {
    whole_range: SavedCurve,
    close_up: SavedCurve,
    candidates: Vec<Candidate>,
}

pub fn is_delay(seconds: f64) -> bool {
    seconds.abs() <= MAX_DELAY_SECONDS
}

impl SavedAveragedHit {
    fn of(AveragedHit { rate_hz, delay_seconds, hits, reference, main }: &AveragedHit) -> Self {
        let text = |points: &[i16; POINTS]| STANDARD.encode(points.map(i16::to_le_bytes).as_flattened());
        Self {
            rate_hz: *rate_hz,
            delay_seconds: *delay_seconds,
            hits: *hits,
            reference: text(reference),
            main: text(main),
        }
    }

    fn averaged_hit(self) -> Option<AveragedHit> {
        let points = |text: &str| {
            let bytes = STANDARD.decode(text).ok()?;
            Some(<[[u8; 2]; POINTS]>::try_from(bytes.as_chunks().0).ok()?.map(i16::from_le_bytes))
        };
        let Self { rate_hz, delay_seconds, hits, .. } = self;
        let averaged_hit = AveragedHit {
            rate_hz,
            delay_seconds,
            hits,
            reference: points(&self.reference)?,
            main: points(&self.main)?,
        };
        (RATES_HZ.contains(&rate_hz) && is_delay(delay_seconds)).then_some(averaged_hit)
    }
}

impl SavedCurve {
    fn of(MatchCurve { from_seconds, to_seconds, values }: &MatchCurve) -> Self {
        let values = STANDARD.encode(values.map(|value| (255.0 * value).round() as u8));
        Self { from_seconds: *from_seconds, to_seconds: *to_seconds, values }
    }

    fn curve(&self) -> Option<MatchCurve> {
        let Self { from_seconds, to_seconds, .. } = *self;
        let values =
            Vec::from_iter(STANDARD.decode(&self.values).ok()?.into_iter().map(|byte| f32::from(byte) / 255.0));
        let curve = MatchCurve { from_seconds, to_seconds, values: values.try_into().ok()? };
        (is_delay(from_seconds) && is_delay(to_seconds) && to_seconds - from_seconds > 1e-4).then_some(curve)
    }
}

impl SavedExplanation {
    fn of(Explanation { whole_range, close_up, candidates }: &Explanation) -> Self {
        let candidates = candidates.iter().flatten().copied().collect();
        Self { whole_range: SavedCurve::of(whole_range), close_up: SavedCurve::of(close_up), candidates }
    }

    fn explanation(self) -> Option<Explanation> {
        let (whole_range, close_up) = (self.whole_range.curve()?, self.close_up.curve()?);
        let mut candidates = self.candidates.into_iter().filter(|candidate| is_delay(candidate.delay_seconds));
        Some(Explanation { whole_range, close_up, candidates: std::array::from_fn(|_| candidates.next()) })
    }
}

impl SavedLagProfile {
    fn of(LagProfile { rate_hz, centre_samples, top_power, values }: LagProfile) -> Self {
        Self {
            rate_hz,
            centre_samples: centre_samples as i32,
            top_power,
            values: STANDARD.encode(values.map(i8::cast_unsigned)),
        }
    }

    fn lag_profile(self) -> Option<LagProfile> {
        let bytes: [u8; _] = STANDARD.decode(&self.values).ok()?.try_into().ok()?;
        let Self { rate_hz, top_power, .. } = self;
        RATES_HZ.contains(&rate_hz).then_some(LagProfile {
            rate_hz,
            centre_samples: self.centre_samples.into(),
            top_power,
            values: bytes.map(u8::cast_signed),
        })
    }
}

pub fn encode(evidence: &Evidence) -> Value {
    json!({
        "portrait": evidence.averaged_hit.as_ref().map(SavedAveragedHit::of),
        "explanation": evidence.explanation.as_ref().map(SavedExplanation::of),
        "peak": evidence.peak,
        "phase_gain_db": evidence.phase_gain_db,
        "lag_profile": evidence.lag_profile.map(SavedLagProfile::of),
        "spectra": evidence.spectra.map(|SumSpectra { before, after }| SavedSpectra { before, after }),
    })
}

pub fn decode(value: &Value) -> Evidence {
    Evidence {
        averaged_hit: SavedAveragedHit::deserialize(&value["portrait"]).ok().and_then(SavedAveragedHit::averaged_hit),
        explanation: SavedExplanation::deserialize(&value["explanation"]).ok().and_then(SavedExplanation::explanation),
        peak: value["peak"].as_f64().map(|peak| peak as f32),
        phase_gain_db: value["phase_gain_db"].as_f64().map(|db| db as f32),
        lag_profile: SavedLagProfile::deserialize(&value["lag_profile"]).ok().and_then(SavedLagProfile::lag_profile),
        spectra: SavedSpectra::deserialize(&value["spectra"]).ok().and_then(SavedSpectra::spectra),
    }
}
