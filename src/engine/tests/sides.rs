//! A stereo return, whose sides may each have their own round trip.

use coincide_core::StereoSide;
use coincide_core::estimate::sides::SideFault;
use coincide_core::probe::tones::Tones;
use signals::*;

use super::*;
use crate::engine::settings::{Method, Probe, Sides};

type Stereo = [Signal; 2];

fn mix(seconds: f64, level: f32) -> Stereo {
    let (middle, sides) = (music(RATE, seconds, 1), music(RATE, seconds, 2));
    [0.5, -0.5].map(|gain| with_rms(&mixed(&middle, &sides, gain), level))
}

fn with_pilot(sent: Stereo) -> Stereo {
    sent.map(|side| mixed(&side, &pilot(RATE, side.len() as f64 / RATE, 1), 1.0))
}

fn returned(sent: &Stereo, trips: [f64; 2]) -> Stereo {
    [0, 1].map(|side| delayed(&sent[side], trips[side]))
}

fn play_stereo(engine: &mut Engine, sent: &Stereo, back: &Stereo, span: std::ops::Range<usize>) -> Stereo {
    let ([mut left, mut right], [mut sent_left, mut sent_right]) =
        [back, sent].map(|bus| bus.each_ref().map(|side| side[span.clone()].to_vec())).into();
    let counted = allocation_counter::measure(|| {
        engine.process(&mut [&mut left, &mut right], &[&mut sent_left, &mut sent_right])
    });
    assert_eq!(counted.count_total, 0);
    [left, right]
}

/// Over the last second but one.
fn nulls_db(engine: &mut Engine, sent: &Stereo, back: &Stereo) -> [f32; 2] {
    let (output, start) = (play_stereo(engine, sent, back, 0..sent[0].len()), sent[0].len() - 2 * SECOND);
    [0, 1].map(|side| null_db(&sent[side][start - engine.latency_samples()..], &output[side][start..start + SECOND]))
}

fn tones() -> Stereo {
    [(); 2].map(|()| (0..4 * SECOND as u64).map(|n| 0.03 * Tones::default().sample(n)).collect())
}

#[test]
fn each_side_is_put_back_by_music_tones_and_pilot() {
    let programme = mix(6.0, 0.05);
    for trips in [[300.0, 301.0], [300.0, 364.0], [812.3, 300.6], [300.0, 556.0]] {
        for (method, sent) in
            [(Method::Auto, programme.clone()), (Method::Tones, tones()), (Method::Pilot, with_pilot(mix(4.0, 1e-5)))]
        {
            let mut engine =
                engine_at(RATE, true, Settings { method, look_ahead_seconds: None, ..settings(Align::Lock) });
            engine.set_playing(true);
            play_stereo(&mut engine, &sent, &returned(&sent, trips), 0..sent[0].len());
            engine.set_playing(false);
            let nulls_db = nulls_db(&mut engine, &programme, &returned(&programme, trips));
            let least_db = if method == Method::Pilot { -50.0 } else { -70.0 };
            assert!(
                nulls_db.iter().all(|db| *db < least_db),
                "{method:?} {trips:?}: {nulls_db:?} dB, {:?}",
                engine.lock()
            );
        }
    }
}

#[test]
fn follow_keeps_up_with_a_side_that_slips_and_mends_an_inverted_one() {
    let (sent, mut engine) = (mix(12.0, 0.05), engine_at(RATE, true, settings(Align::Follow)));
    let right = [&delayed(&sent[1], 301.0)[..5 * SECOND], &delayed(&sent[1], 365.0)[5 * SECOND..]].concat();
    let nulls_db = nulls_db(&mut engine, &sent, &[scaled(&delayed(&sent[0], 300.0), -1.0), right]);
    assert!(nulls_db.iter().all(|db| *db < -50.0), "{nulls_db:?} dB, {:?}", engine.lock());
    assert!(engine.status().side_faults.contains(&Some(SideFault::Inverted(StereoSide::Left))));
}

#[test]
fn a_locked_skew_stays_and_microphones_and_together_get_none() {
    let sent = mix(5.0, 0.05);
    let lock_after = |sides, sent: &Stereo, back: &Stereo| {
        let mut engine = engine_at(RATE, true, Settings { sides, watched: true, ..settings(Align::Lock) });
        engine.set_playing(true);
        play_stereo(&mut engine, sent, back, 0..sent[0].len());
        engine.set_playing(false);
        let lock = *engine.lock().unwrap();
        play_stereo(&mut engine, sent, &returned(sent, [300.0, 340.0]), 0..sent[0].len());
        assert_eq!(engine.lock(), Some(&lock));
        lock.alignment.skew.map(|skew| (skew.delay_seconds * RATE).round())
    };
    let back = returned(&sent, [300.0, 310.0]);
    assert_eq!([Sides::Auto, Sides::Together].map(|sides| lock_after(sides, &sent, &back)), [Some(10.0), None]);
    let source = music(RATE, 5.0, 1);
    let [near, far] = [[0.0, 9.0], [300.0, 331.0]]
        .map(|pair| pair.map(|samples| in_room(&delayed(&source, samples), RATE, 0.3, samples as u64 + 1)));
    assert_eq!([Sides::Auto, Sides::Apart].map(|sides| lock_after(sides, &near, &far)), [None, Some(22.0)]);
}

#[test]
fn a_round_trip_reads_each_side_and_names_a_dead_one() {
    for (gains, skew_samples, fault) in
        [([1.0, 1.0], Some(64.0), None), ([0.0, 1.0], None, Some(SideFault::Dead(StereoSide::Left)))]
    {
        let quiet = Settings { method: Method::Tones, look_ahead_seconds: None, ..settings(Align::Off) };
        let (mut engine, mut in_loop) = (engine_at(RATE, true, quiet), [vec![0.0; 300], vec![0.0; 364]]);
        for block in 0..1000 {
            engine.set_settings(Settings { probe: if block > 0 { Probe::Tones } else { Probe::Off }, ..quiet });
            let back =
                [0, 1].map(|side| Signal::from_iter(in_loop[side].drain(..256).map(|sample| gains[side] * sample)));
            let output = play_stereo(&mut engine, &back, &[vec![0.0; 256], vec![0.0; 256]], 0..256);
            in_loop.iter_mut().zip(output).for_each(|(side, output)| side.extend(output));
        }
        let alignment = engine.lock().unwrap().alignment;
        assert_eq!(alignment.skew.map(|skew| (skew.delay_seconds * RATE).round()), skew_samples);
        assert_eq!(
            ((alignment.of_side(1).delay_seconds * RATE).round(), engine.status().side_faults[0]),
            (364.0, fault)
        );
    }
}

/// The pilot is read in a pause, and is then too faint under the music to be read again soon.
#[test]
fn a_slip_under_loud_music_registers_within_three_seconds_and_a_lost_pilot_is_owned_up_to() {
    let loud = mix(16.0, 0.3)
        .map(|side| [vec![0.0; 3 * SECOND], mixed(&side, &with_rms(&noise(side.len(), 1), 0.05), 1.0)].concat());
    let (sent, slip) = (with_pilot(loud), 8 * SECOND);
    let back = sent.each_ref().map(|side| [&delayed(side, 300.0)[..slip], &delayed(side, 332.0)[slip..]].concat());
    let mut engine = engine_at(RATE, true, Settings { method: Method::Pilot, ..settings(Align::Follow) });
    for (span, samples, jumps) in
        [(0..slip, 300.0, 0), (slip..slip + 3 * SECOND, 332.0, 1), (slip + 3 * SECOND..14 * SECOND, 332.0, 1)]
    {
        play_stereo(&mut engine, &sent, &back, span);
        let status = engine.status();
        assert!(
            (locked_samples(&engine) - samples).abs() < 0.05 && status.lock.unwrap().alignment.skew.is_none(),
            "{status:?}"
        );
        assert!(status.steadiness.unwrap().jumps == jumps && !status.is_unconfirmed, "{status:?}");
    }
    play_stereo(&mut engine, &sent, &[3, 4].map(|seed| noise(19 * SECOND, seed)), 14 * SECOND..19 * SECOND);
    assert!(engine.status().is_unconfirmed);
}
