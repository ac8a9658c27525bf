//! What Lock and Phase do for real pairs of microphones.

use signals::*;

use super::{entries, heading, load};
use crate::engine::settings::{Align, PhaseFilter, Settings};
use crate::engine::tests::{engine_at, play, settings};

const RATE: f64 = 44_100.0;
const PAIRS: [(&str, &str, &str, &str); 8] = [
    ("drums_muldjord", "snare", "Snare_top", "OHL"),
    ("drums_muldjord", "snare", "Snare_bottom", "Snare_top"),
    ("drums_muldjord", "tom", "Tom2", "OHL"),
    ("drums_muldjord", "kick", "KdrumL", "OHL"),
    ("drums_muldjord", "hihat", "Hihat", "OHL"),
    ("guitar_pickup_mic", "note", "pickup", "mic"),
    ("piano_headroom", "note", "close", "decca"),
    ("sax_two_mics", "note", "dynamic", "condenser"),
];

/// The level of the 20 ms that end 2 ms before the first hit, against the 20 ms after it.
fn pre_echo_db(signal: &[f32], hit: usize) -> f32 {
    20.0 * (rms(&signal[hit - 970..hit - 88]) / rms(&signal[hit..hit + 882])).log10()
}

#[test]
#[ignore = "needs the corpus"]
fn pairs() {
    heading(&["Main", "Reference", "Delay in ms", "Unaligned", "Lock", "All-pass", "Linear", "Pre-echo with each"]);
    for (set, take, close, far) in PAIRS {
        // The takes one after another, each faded out within a second and a half.
        let [main, reference] = [close, far].map(|microphone| {
            let faded = |path: &std::path::PathBuf| {
                let samples: Signal =
                    load(&path.join(format!("{microphone}.flac")), 1, RATE).into_iter().take(66_150).collect();
                let length = samples.len();
                samples.into_iter().enumerate().map(move |(n, sample)| sample * ((length - n) as f32 / 4000.0).min(1.0))
            };
            [vec![0.0; 8000], entries(&format!("multimic/{set}"), &[take]).iter().flat_map(faded).collect()].concat()
        });
        let mut engines = [None, Some(PhaseFilter::AllPass), Some(PhaseFilter::Linear)].map(|filter| {
            let (phase, phase_filter) = (filter.is_some(), filter.unwrap_or_default());
            engine_at(RATE, false, Settings { phase, phase_filter, ..settings(Align::Lock) })
        });
        let outputs = engines.each_mut().map(|engine| {
            // The stop makes the lock final, and the second playback gives Phase its time with that lock.
            for _ in 0..2 {
                engine.set_playing(true);
                play(engine, &reference.repeat(3), &main.repeat(3));
                engine.set_playing(false);
            }
            engine.reset();
            play(engine, &reference, &main).split_off(4410)
        });
        let delay_seconds = engines[0].lock().map(|lock| lock.alignment.delay_seconds);
        let hit = outputs[0].iter().position(|sample| sample.abs() > 0.1 * peak(&outputs[0][..30_000])).unwrap();
        let [locked, all_pass, linear] = outputs.each_ref().map(|output| correlation(&reference, output));
        let echoes = outputs.each_ref().map(|output| format!("{:.0} dB", pre_echo_db(output, hit))).join(", ");
        let (delay, unaligned) = (
            delay_seconds.map_or("no lock".to_owned(), |seconds| format!("{:+.2}", 1e3 * seconds)),
            correlation(&reference, &main),
        );
        let echoes = if set.starts_with("drums") { echoes.as_str() } else { "" };
        println!(
            "| {close} | {far} | {delay} | {unaligned:+.2} | {locked:+.2} | {all_pass:+.2} | {linear:+.2} | {echoes} |"
        );
        assert!(all_pass.min(linear) >= locked - 0.005);
    }
}
