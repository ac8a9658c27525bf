//! A whole band, run from one window.

use egui::Modifiers;

use super::band::{Band, SECOND, five_tracks, forty_tracks};
use super::*;
use crate::engine::settings::Listen;

const SNARE: usize = 2;

fn snare_samples(band: &Band) -> Vec<Option<i64>> {
    let takes = band.tracks[SNARE].instance.parameters.lock.takes();
    takes.iter().map(|take| take.lock.map(|lock| (lock.alignment.delay_seconds * RATE).round() as i64)).collect()
}

#[test]
fn one_window_runs_a_whole_band() {
    let mut tracks = five_tracks(40.0);
    tracks[SNARE].1 = [&tracks[SNARE].1[..16 * SECOND], &delayed(&tracks[SNARE].1, -55.0)[16 * SECOND..]].concat();
    let mut band = Band::aligned(tracks, 14);
    let (measured, snare) = (snare_samples(&band), band.tracks[SNARE].instance.clone());
    band.wait_for(&format!("{:.2} ms later", -measured[0].unwrap() as f64 / 48.0));

    let heard = |band: &Band| {
        let settings = band.tracks.iter().map(|track| track.instance.audition.applied_to(Default::default()));
        Vec::from_iter(settings.map(|one| (one.listen == Listen::Normal, one.bypass)))
    };
    band.select("Snare top");
    band.click("Snare top: Solo with reference");
    band.select("Bass with Bass DI");
    band.click("Listen: Before");
    assert_eq!(heard(&band), [(true, false), (false, false), (true, false), (false, true), (false, true)]);
    band.wait_for("Solo, and Before");
    band.click_all(&["Kick: Solo", "Kick: Solo", "Select: Whole group"]);
    assert_eq!(heard(&band), [(true, false); 5]);
    band.click("Listen: Before");
    assert_eq!(heard(&band), [(true, true); 5]);
    band.click("Listen: After");

    band.select("Snare top");
    band.click_all(&["Next", "Offset: +", "Snare top: kept", "Link", "Link with: Kick"]);
    let edits = |band: &Band| {
        [
            snare_samples(band) > measured,
            snare.parameters.offset_ms.value() > 1e-3,
            snare.parameters.polarity.value() != params::Polarity::Auto,
            snare.parameters.link.load().is_some(),
        ]
    };
    for (undone, name) in ["Choice", "Offset", "Polarity", "Link"].into_iter().enumerate().rev() {
        assert_eq!(edits(&band), std::array::from_fn(|edit| edit <= undone));
        band.click(&format!("Undo {name}"));
    }
    assert_eq!(snare_samples(&band), measured);
    for (modifiers, is_chosen) in [(Modifiers::COMMAND | Modifiers::SHIFT, true), (Modifiers::COMMAND, false)] {
        band.harness.key_press_modifiers(modifiers, Key::Z);
        band.harness.run_steps(3);
        assert_eq!(edits(&band), [is_chosen, false, false, false]);
    }

    band.click("Page: Meters");
    band.play(0..14);
    band.wait_for("against the reference; summed to mono");
    band.click("Page: Group");
    assert!(!band.shows("No longer fits"));
    band.play(16..40);
    band.wait_for("Look at: No longer fits");
    band.wait_for("Snare top: Its delay has changed by -1.1");
    band.click("Relearn");
    band.wait_for("Waiting for playback");
    band.play(16..30);
    band.wait_for(&format!("Was {:.2} ms later", -measured[0].unwrap() as f64 / 48.0));
    band.wait_for("unchanged");
    band.click_all(&["Undo Relearn", "Relearn"]);
    band.wait_for("Waiting for playback");
    band.play(4..28);
    band.wait_for("near 0:1");
    band.click("Undo Relearn");
    band.locate(16);
    band.click("New take");
    band.wait_for("Waiting for playback");
    band.play(16..30);
    band.wait_for("The correction is applied");
    let [Some(first), Some(second)] = snare_samples(&band)[..] else { panic!("two takes are not locked") };
    assert!(Some(first) == measured[0] && (second - first + 55).abs() < 8, "{first}, {second}");
}

/// What the engines put out for some tracks, summed, against the same as recorded.
fn sounding_gain_db(band: &Band, tracks: std::ops::Range<usize>) -> f32 {
    let (mut before, mut after) = (vec![0.0; 13 * SECOND], vec![0.0; 13 * SECOND]);
    for track in &band.tracks[tracks] {
        let (mut engine, mut output) = (engine_at(RATE, false, track.instance.settings(false)), track.audio.clone());
        engine.load_takes(&track.instance.parameters.lock.takes());
        output.chunks_mut(1600).for_each(|block| engine.process(&mut [block], &[]));
        (before, after) = (mixed(&before, &track.audio, 1.0), mixed(&after, &output, 1.0));
    }
    20.0 * (rms(&after) / rms(&before)).log10()
}

/// The figure in the row of the first section.
fn shown_gain_db(band: &Band) -> Option<f32> {
    let labels = labels(&band.harness);
    let row =
        labels.iter().skip_while(|label| !label.starts_with("Drums (")).take_while(|label| !label.ends_with(": Solo"));
    let (number, word) = row.filter_map(|label| label.split_once(" dB ")).next()?;
    Some(number.parse::<f32>().ok()? * if word == "fuller" { 1.0 } else { -1.0 })
}

#[test]
fn a_section_shows_the_sum_that_comes_out_whatever_is_set_by_hand() {
    let mut band = Band::aligned(five_tracks(14.0), 14);
    let mut figures = Vec::new();
    band.select("Kick");
    for button in [
        "Store A",
        "Kick: kept",
        "Snare top: kept",
        "Overhead L: kept",
        "Offset: +",
        "Store B",
        "Alignment A",
        "Alignment B",
    ] {
        band.click(button);
        let wanted_db = sounding_gain_db(&band, 0..3);
        band.wait_until(&format!("{wanted_db} dB after {button}"), |band| {
            shown_gain_db(band).is_some_and(|db| (db - wanted_db).abs() < 0.2)
        });
        figures.push(wanted_db);
    }
    assert!(figures[0] > figures[2] + 1.0 && figures[6] == figures[0] && figures[7] == figures[5], "{figures:?}");
    band.click("Undo Recall B");
    assert_eq!(band.tracks[1].instance.parameters.polarity.value(), params::Polarity::Auto);
}

#[test]
fn a_track_stays_in_the_section_that_it_is_moved_to() {
    let mut tracks = five_tracks(14.0);
    tracks.push(("Bass Room".to_owned(), delayed(&tracks[4].1, 200.0)));
    let mut band = Band::aligned(tracks, 14);
    let (first, first_locks) = (band.rows(), snare_samples(&band));
    let section_of = |band: &Band, track: usize| MemberView::of(&band.tracks[track].instance, 0).section();
    let relearn = |band: &mut Band| {
        band.click("Relearn");
        band.wait_for("Waiting for playback");
        band.play(0..14);
        band.wait_for("Of 6 tracks");
    };
    band.select("Bass Room");
    band.click_all(&["Section", "Move to: Drums with Overhead L"]);
    band.wait_until("a track out of the bass", |band| section_of(band, 5) != section_of(band, 4));
    relearn(&mut band);
    assert_eq!((&band.rows()[4][..], snare_samples(&band)), ("Bass Room", first_locks));
    assert_ne!(section_of(&band, 5), section_of(&band, 4));
    band.click_all(&["Undo Relearn", "Undo Section"]);
    assert_eq!(band.rows(), first);

    band.select("Snare top");
    band.click_all(&["Section", "Move to: None"]);
    relearn(&mut band);
    assert!(band.rows().last().unwrap() == "Left alone" && sounding_gain_db(&band, SNARE..SNARE + 1).abs() < 0.01);
    assert!(
        MemberView::of(&band.tracks[SNARE].instance, 0)
            .lock()
            .unwrap()
            .correction(&band.tracks[SNARE].instance.settings(false))
            .is_none()
    );
    band.click_all(&["Section", "Move to: Auto"]);
    band.wait_until("the snare among the drums", |band| section_of(band, SNARE) == section_of(band, 0));
}

#[test]
fn forty_tracks_are_whole_and_in_reach_and_the_window_rests() {
    let mut band = Band::aligned(forty_tracks(14.0), 14);
    // The harness keeps a margin of its own.
    band.harness.set_size(MIN_SIZE + vec2(16.0, 16.0));
    band.harness.run_steps(3);
    let (name, visible) = ("GTR00_MIC_THROUGH_THE_OLD_DESK", band.rows().len());
    let whole = band
        .harness
        .ctx
        .fonts_mut(|fonts| fonts.layout_no_wrap(name.to_owned(), egui::FontId::proportional(13.5), theme::TEXT));
    assert!(band.harness.get_by_label(name).rect().width() >= whole.size().x - 0.5);
    band.select("Kick");
    assert!(visible >= 13 && band.rows().len() == visible);

    (0..70).for_each(|_| band.harness.key_press(Key::ArrowDown));
    band.harness.run_steps(3);
    assert_eq!(band.rows().last().unwrap(), "Left alone");
    [Key::ArrowRight, Key::ArrowDown].into_iter().for_each(|key| band.harness.key_press(key));
    band.wait_for("Select TALKBACK");

    band.click("Fold all");
    assert!(band.rows().iter().all(|row| row.contains(" with ") || row == "Left alone"));
    band.harness.get_by_label("Find a track").focus();
    band.harness.run_steps(2);
    band.harness.get_by_label("Find a track").type_text("gtr12_m");
    band.harness.run_steps(3);
    assert_eq!(band.rows()[1..], ["GTR12_MIC_THROUGH_THE_OLD_DESK"]);
    band.wait_until("its sum", |band| band.harness.query_all_by_label_contains(" dB ").count() == 2);
    assert_eq!(band.idle_repaints(Duration::from_millis(500)), 0);
    let before = band.repaints.load(Relaxed);
    band.tracks[7].instance.set_name("Renamed");
    band.wait_until("a repaint", |band| band.repaints.load(Relaxed) > before);
}
