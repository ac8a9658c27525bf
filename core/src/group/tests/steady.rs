//! One song has one answer, in whatever form it comes.

use std::sync::LazyLock;

use signals::*;

use crate::{Audio, GroupTrack, Role, RoleOverride, apply, solve_group};

const NAMES: [&str; 9] = ["OH", "Kick", "Snare Top", "Snare Bottom", "Tom", "Room", "Bass DI", "Bass Amp", "Vocal"];
/// Two answers that lie this close sound the same.
const SAME_SECONDS: f64 = 0.00025;

#[derive(Clone)]
struct Song {
    rate_hz: f64,
    tracks: Vec<(String, Signal)>,
}

#[derive(Debug)]
struct Answer {
    role: Role,
    delay_seconds: f64,
    inverted: bool,
}

impl Song {
    /// A kit, a bass on two tracks, and a singer who hears the kit. The seed plays them, and chooses what is miswired.
    fn new(seed: u64) -> Self {
        let (rate_hz, seconds, mut random) = (96_000.0, 13.0, fastrand::Rng::with_seed(seed));
        let performance = Performance::new(rate_hz, seconds, seed);
        let kit = [
            Microphone::OVERHEAD,
            Microphone::KICK,
            Microphone::SNARE,
            Microphone::SNARE_BOTTOM,
            Microphone::HIGH_TOM,
            Microphone::ROOM,
        ];
        let mut tracks = Vec::from(kit.map(|microphone| performance.track(&microphone)));
        let bass =
            shaped(&music(rate_hz, seconds, seed), |cycles| (1.0 / (1.0 + (cycles * rate_hz / 900.0).powi(2)), 0.0));
        let amplifier = delayed(&in_room(&bass, rate_hz, 0.2, seed), (0.001 + 0.004 * random.f64()) * rate_hz);
        let voice = babble(rate_hz, seconds, seed);
        let singer = voice.iter().zip(&tracks[5]).map(|(sample, bleed)| 0.3 * sample + 0.01 * bleed).collect();
        tracks.extend([bass, amplifier, singer]);
        let wired =
            |(name, track): (&str, Signal)| (name.to_owned(), scaled(&track, if random.bool() { -1.0 } else { 1.0 }));
        Self { rate_hz, tracks: NAMES.into_iter().zip(tracks).map(wired).collect() }
    }

    fn with_each(&self, mut change: impl FnMut(&Signal) -> Signal) -> Self {
        Self { tracks: self.tracks.iter().map(|(name, track)| (name.clone(), change(track))).collect(), ..*self }
    }

    fn at_rate(&self, rate_hz: f64) -> Self {
        Self { rate_hz, ..self.with_each(|track| resampled(track, self.rate_hz, rate_hz)) }
    }

    /// Each track's answer in the order of `NAMES`, and the song as it comes out.
    fn solved(&self) -> (Vec<Answer>, Self) {
        let audio = |samples| Audio::mono(samples, self.rate_hz as u32).unwrap();
        let tracks = Vec::from_iter(self.tracks.iter().map(|(name, samples)| GroupTrack {
            audio: audio(samples),
            name,
            role_override: RoleOverride::Auto,
        }));
        let (results, mut output) = (solve_group(&tracks, 0.1).unwrap(), self.clone());
        for ((track, result), (_, samples)) in tracks.iter().zip(&results).zip(&mut output.tracks) {
            result.correction.iter().for_each(|correction| *samples = apply(track.audio, correction).unwrap());
        }
        let answer = |name: &str| {
            let result = &results[tracks.iter().position(|track| track.name.contains(name)).unwrap()];
            let (delay_seconds, inverted) =
                result.correction.as_ref().map_or((0.0, false), |one| (one.delay_seconds_at(0.0), one.inverted));
            Answer { role: result.role, delay_seconds, inverted }
        };
        (NAMES.map(answer).into(), output)
    }
}

/// A song as it was made, at 48 kHz, and what becomes of it there.
struct Take {
    seed: u64,
    original: Song,
    song: Song,
    answers: Vec<Answer>,
    output: Song,
}

static TAKES: LazyLock<[Take; 2]> = LazyLock::new(|| {
    [11, 12].map(|seed| {
        let original = Song::new(seed);
        let song = original.at_rate(48_000.0);
        let (answers, output) = song.solved();
        assert!([1, 2, 3, 4, 7].iter().all(|track| answers[*track].delay_seconds != 0.0), "seed {seed}: {answers:?}");
        Take { seed, original, song, answers, output }
    })
});

fn assert_same_in(form: impl Fn(&Take, &mut fastrand::Rng) -> Song) {
    for take in &*TAKES {
        let (answers, _) = form(take, &mut fastrand::Rng::with_seed(take.seed)).solved();
        for ((name, usual), changed) in NAMES.iter().zip(&take.answers).zip(answers) {
            let is_near = (usual.delay_seconds - changed.delay_seconds).abs() < SAME_SECONDS;
            assert!(
                is_near && (usual.role, usual.inverted) == (changed.role, changed.inverted),
                "seed {}, {name}: {usual:?}, then {changed:?}",
                take.seed
            );
        }
    }
}

#[test]
fn the_sample_rate_changes_nothing() {
    assert_same_in(|take, _| take.original.at_rate(44_100.0));
    assert_same_in(|take, _| take.original.clone());
}

#[test]
fn the_levels_change_nothing() {
    assert_same_in(|take, random| take.song.with_each(|track| scaled(track, 10f32.powf(-1.5 * random.f32()))));
}

#[test]
fn a_lead_in_changes_nothing() {
    assert_same_in(|take, random| {
        let silence = vec![0.0; random.usize(1000..200_000)];
        take.song.with_each(|track| [&silence[..], track].concat())
    });
}

#[test]
fn the_order_changes_nothing() {
    assert_same_in(|take, random| {
        let mut song = take.song.clone();
        random.shuffle(&mut song.tracks);
        song
    });
}

#[test]
fn a_title_changes_nothing() {
    assert_same_in(|take, random| {
        let (mut song, title) = (take.song.clone(), random.choice(["Key West", "Stems", "Upper Hall Mix"]).unwrap());
        song.tracks.iter_mut().for_each(|(name, _)| *name = format!("{title} - {name}"));
        song
    });
}

#[test]
fn a_second_run_moves_nothing_and_the_first_no_player() {
    let stays = |answer: &Answer| answer.delay_seconds == 0.0 && !answer.inverted;
    for Take { seed, answers, output, .. } in &*TAKES {
        assert!(stays(&answers[8]), "seed {seed}: {:?}", answers[8]);
        let (again, _) = output.solved();
        assert!(again.iter().all(stays), "seed {seed}: {again:?}");
    }
}
