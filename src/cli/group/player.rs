//! Before and After of a group's rough mix, to be heard in the report.

use base64::prelude::{BASE64_STANDARD, Engine};
use coincide_core::dsp::vector::{dot, peak};
use coincide_core::offline::audition::Audition;

use crate::files::writer::short_wave;

/// It makes every player of a page work.
pub const SCRIPT: &str = include_str!("player.js");
/// The louder peak of the two lies here, 1 dB under full scale.
const PEAK: f32 = 0.89;
/// Each end is faded over so many samples, since it loops.
const FADE_SAMPLES: usize = 480;

/// Both are equally loud, or the louder would seem the better.
pub fn html(Audition { rate_hz, start_seconds, mixes, .. }: &Audition) -> String {
    let sizes = mixes.each_ref().map(|mix| dot(mix, mix).sqrt().max(f32::MIN_POSITIVE));
    let top = (peak(&mixes[0]) / sizes[0]).max(peak(&mixes[1]) / sizes[1]).max(f32::MIN_POSITIVE);
    let [before, after] = [0, 1].map(|when| {
        let fade = |n: usize| n.min(mixes[when].len() - 1 - n).min(FADE_SAMPLES) as f32 / FADE_SAMPLES as f32;
        let samples =
            mixes[when].iter().enumerate().map(|(n, sample)| f64::from(sample / sizes[when] / top * PEAK * fade(n)));
        BASE64_STANDARD.encode(short_wave(&Vec::from_iter(samples), *rate_hz))
    });
    let (seconds, gain_db) = (mixes[0].len() as f64 / f64::from(*rate_hz), 20.0 * (sizes[1] / sizes[0]).log10());
    format!(
        "<div class=player><button class=play>Play</button>\
         <button aria-pressed=false data-wave=\"{before}\">Before</button>\
         <button aria-pressed=true data-wave=\"{after}\">After</button><progress value=0 aria-label=Position></progress></div>\
         <p>{seconds:.0} s of its rough mix in mono, from {start_seconds:.0} s on. After would be {gain_db:+.1} dB there, \
         and is played as loud as Before.</p>"
    )
}
