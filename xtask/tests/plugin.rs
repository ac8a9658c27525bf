//! The built CLAP in a host: its parameters, layouts, latency and saved state.

use signals::*;
use xtask::host::{Clap, Host};

const RATE: f64 = 48_000.0;
const FIRST_FORMAT: &str = include_str!("fixtures/state-1.json");

fn framed(json: &str) -> Vec<u8> {
    [&(json.len() as u64).to_le_bytes(), json.as_bytes()].concat()
}

fn locked_host(delay: f64) -> (Clap, Signal, Signal) {
    let (mut host, source) = (Clap::start("Mono", RATE).unwrap(), music(RATE, 2.0, 1));
    let main = scaled(&delayed(&source, delay), -1.0);
    host.set(&[("Align", "Lock")]).unwrap();
    host.play(&[&main], &[&source], 256).unwrap();
    (host, source, main)
}

#[test]
fn the_parameters_have_their_fixed_names_values_and_defaults() {
    let mut host = Clap::start("Stereo", RATE).unwrap();
    let choices = [
        ("Align", "Off", "Off|Lock|Follow"),
        ("Compare", "Sidechain", "Sidechain|Left/Right"),
        ("Range", "100 ms", "10 ms|100 ms|2 s"),
        ("Look-ahead", "Fit", "Fit|None|20 ms|100 ms|2 s"),
        ("Method", "Auto", "Auto|NTIA|Envelope|Tones|Pilot"),
        ("Polarity", "Auto", "Auto|Normal|Inverted"),
        ("Offset", "0.000 ms", "-100.000 ms|100.000 ms"),
        ("Phase", "Off", "Off|On"),
        ("Relearn", "Off", "Off|On"),
        ("Probe", "Off", "Off|Tones|Pilot"),
        ("Tones level", "-30.0 dB", "-60.0 dB|-15.0 dB"),
        ("Pilot level", "-89.0 dB", "-100.0 dB|-50.0 dB"),
        ("Pilot code", "1", "1|2|3|4|5|6|7|8"),
        ("Meter time", "300 ms", "10 ms|10.00 s"),
        ("Meter formula", "Exact", "Exact|Recursive|Sign|Relay|Modulus"),
        ("Sidechain timing", "Auto", "Auto|Aligned|Late"),
        ("Bypass", "Off", "Off|On"),
        ("Group", "Off", "Off|A|B|C|D|E|F|G|H"),
        ("Role", "Auto", "Auto|Reference|Close|Room|Aligned room|Leave alone"),
        ("Phase filter", "Auto", "Auto|All-pass|Linear"),
        ("Rotate", "Off", "Off|90°|180°"),
        ("Rotate at", "200 Hz", "20 Hz|20.00 kHz"),
        ("Meters run", "With the editor", "With the editor|Always"),
        ("Sides", "Auto", "Auto|Together|Apart"),
    ];
    let parameters = host.parameters().unwrap();
    assert_eq!(parameters.len(), choices.len());
    for (parameter, expected) in parameters.into_iter().zip(choices) {
        let (name, highest) = (parameter.name, parameter.highest);
        let values: Vec<String> =
            (0..=highest as u32).map(|value| host.text(&name, Some(value.into())).unwrap()).collect();
        assert_eq!((name.as_str(), host.text(&name, None).unwrap().as_str(), values.join("|").as_str()), expected);
    }
}

#[test]
fn by_default_it_passes_every_bit_in_every_layout() {
    let mut track = noise(5000, 1);
    track[100..105].copy_from_slice(&[-0.0, f32::MIN_POSITIVE, f32::NAN, f32::INFINITY, 1000.0]);
    let bits = |signal: &[f32]| signal.iter().map(|sample| sample.to_bits()).collect::<Vec<_>>();
    let layouts = [
        ("Stereo", 2, 2),
        ("Stereo", 2, 0),
        ("Mono", 1, 1),
        ("Stereo, no sidechain", 2, 0),
        ("Mono, no sidechain", 1, 0),
    ];
    for (layout, channels, sidechains) in layouts {
        let mut host = Clap::start(layout, RATE).unwrap();
        let output = host.play(&vec![&track[..]; channels], &vec![&track[..]; sidechains], 61).unwrap();
        assert!(output.iter().all(|channel| bits(channel) == bits(&track)) && host.latency().unwrap() == 0, "{layout}");
    }
}

#[test]
fn it_locks_in_every_layout_and_at_every_rate() {
    // The gains of the track's channels, and of the sidechain's.
    let cases: [(&str, f64, &[f32], &[f32]); 6] = [
        ("Stereo", 8000.0, &[1.0, 0.5], &[1.0, 1.0]),
        ("Stereo", 44_100.0, &[1.0, -1.0], &[0.0, 1.0]),
        ("Stereo", 48_000.0, &[1.0, 0.0], &[1.0]),
        ("Stereo, mono sidechain", 96_000.0, &[1.0, 1.0], &[1.0]),
        ("Mono, stereo sidechain", 192_000.0, &[1.0], &[1.0, 0.0]),
        ("Mono", 384_000.0, &[1.0], &[1.0]),
    ];
    for (layout, rate, track_gains, sidechain_gains) in cases {
        let source = shaped(&music(rate, 3.0, 2), |cycles| (f64::from(cycles * rate < 20_000.0), 0.0));
        let (main, mut host) = (scaled(&delayed(&source, 0.01237 * rate), -1.0), Clap::start(layout, rate).unwrap());
        let [track, sidechain] = [(track_gains, &main), (sidechain_gains, &source)]
            .map(|(gains, signal)| gains.iter().map(|gain| scaled(signal, *gain)).collect::<Vec<_>>());
        let [track, sidechain] = [&track, &sidechain].map(|bus| bus.iter().map(Vec::as_slice).collect::<Vec<_>>());
        host.set(&[("Align", "Lock")]).unwrap();
        let output = host.play(&track, &sidechain, 333).unwrap();
        let (start, latency) = (2 * rate as usize, host.latency().unwrap());
        for (channel, gain) in output.iter().zip(track_gains).filter(|(_, gain)| **gain != 0.0) {
            let null = null_db(&scaled(&source[start - latency..], *gain), &channel[start..]);
            assert!(null < -55.0, "{layout} at {rate}: {null} dB");
        }
    }
}

#[test]
fn a_new_latency_is_announced_once_and_only_during_activation() {
    let (mut host, ..) = locked_host(1000.0);
    assert_eq!((host.latency().unwrap(), host.conduct().restarts, host.conduct().stray_calls), (1000, 1, 0));
    host.set(&[("Relearn", "On")]).unwrap();
    host.play(&[&[0.0; 256]], &[], 128).unwrap();
    assert_eq!((host.latency().unwrap(), host.conduct().restarts, host.conduct().stray_calls), (0, 2, 0));
}

#[test]
fn a_reloaded_lock_corrects_from_the_first_sample_with_no_sidechain() {
    let (mut first, source, main) = locked_host(1000.25);
    let bounce = first.bounce(&[&main], &[&source]).unwrap();
    let mut second = Clap::start("Mono", RATE).unwrap();
    second.load(&first.save().unwrap()).unwrap();
    second.reactivate(RATE).unwrap();
    assert_eq!(second.latency().unwrap(), first.latency().unwrap());
    assert!(second.bounce(&[&main], &[]).unwrap() == bounce && null_db(&source[..24_000], &bounce) < -70.0);
    assert_eq!(second.save().unwrap(), first.save().unwrap());
}

#[test]
fn the_lock_survives_a_change_of_rate_and_a_load_during_playback() {
    let (mut host, ..) = locked_host(-480.0);
    let (state, source) = (host.save().unwrap(), music(96_000.0, 1.0, 3));
    host.reactivate(96_000.0).unwrap();
    let main = scaled(&delayed(&source, -960.0), -1.0);
    assert!(null_db(&source[1000..], &host.bounce(&[&main], &[]).unwrap()[1000..]) < -100.0);
    let mut playing = Clap::start("Mono", 96_000.0).unwrap();
    playing.play(&[&main[..48_000]], &[], 512).unwrap();
    playing.load(&state).unwrap();
    assert!(null_db(&source[52_000..], &playing.play(&[&main[48_000..]], &[], 512).unwrap()[0][4000..]) < -100.0);
}

/// The fixture was saved after locking on this very scene. It must never be made again.
#[test]
fn a_state_of_the_first_format_opens_whole() {
    let (mut host, source) = (Clap::start("Mono", RATE).unwrap(), music(RATE, 2.0, 1));
    host.load(&framed(FIRST_FORMAT)).unwrap();
    host.reactivate(RATE).unwrap();
    let saved = |bytes: &[u8]| serde_json::from_slice::<serde_json::Value>(bytes).unwrap();
    let (old, new) = (saved(FIRST_FORMAT.as_bytes()), saved(&host.save().unwrap()[8..]));
    assert!(old["params"].as_object().unwrap().iter().all(|(id, value)| new["params"][id] == *value));
    let main = scaled(&delayed(&all_passed(&source, RATE, 500.0), 321.5), -1.0);
    assert!(null_db(&source, &host.bounce(&[&main], &[]).unwrap()) < -35.0);
}

#[test]
fn damaged_truncated_and_newer_states_leave_a_usable_plugin() {
    let (mut host, source, main) = locked_host(-300.5);
    let (good, mut random) = (framed(FIRST_FORMAT), fastrand::Rng::with_seed(1));
    let wild = r#"{"version":"9","params":{"align":{"i32":77},"offset":{"f32":1e30},"pilot_code":{"i32":-5},"new":{"bool":true}},"fields":{"lock":"{"}}"#;
    host.load(&framed(wild)).unwrap();
    assert_eq!(host.locked_seconds().unwrap(), None);
    for round in 0..300 {
        let mut bytes = good[..if round % 3 == 0 { random.usize(..good.len()) } else { good.len() }].to_vec();
        for _ in 0..bytes.len().min(2) {
            let at = random.usize(..bytes.len());
            bytes[at] = random.choice(*b"0199e-.\"{x").unwrap();
        }
        host.load(&bytes).ok();
        assert!(
            host.play(&[&main[..2000]], &[&source[..2000]], 500).unwrap()[0].iter().all(|sample| sample.is_finite())
        );
    }
    host.load(&locked_host(-300.5).0.save().unwrap()).unwrap();
    host.reactivate(RATE).unwrap();
    assert!(null_db(&source[1000..], &host.bounce(&[&main], &[]).unwrap()[1000..]) < -70.0);
}

/// Returns the fields of a fixture, once all of it has been found in what the plugin saves of it.
fn opened_whole(text: &str) -> serde_json::Map<String, serde_json::Value> {
    let mut host = Clap::start("Mono", RATE).unwrap();
    host.load(&framed(text)).unwrap();
    let [fixture, saved] = [serde_json::from_str(text).unwrap(), host.saved_json().unwrap()];
    assert!(fixture["params"].as_object().unwrap().iter().all(|(id, value)| saved["params"][id] == *value));
    let field = |name: &String| {
        let parse = |state: &serde_json::Value| state["fields"][name].as_str().unwrap().parse::<serde_json::Value>();
        let (old, mut new) = (parse(&fixture).unwrap(), parse(&saved).unwrap());
        if name == "lock" {
            new["version"] = old["version"].clone();
        }
        assert_eq!(old, new, "{name}");
        (name.clone(), old)
    };
    fixture["fields"].as_object().unwrap().keys().map(field).collect()
}

#[test]
fn a_state_of_format_3_opens_whole() {
    assert_eq!(opened_whole(include_str!("fixtures/state-3.json"))["lock"]["takes"][0]["start_seconds"], 20.0);
}

#[test]
fn a_state_of_format_4_opens_whole() {
    let fields = opened_whole(include_str!("fixtures/state-4.json"));
    assert!(fields["lock"]["version"] == 4 && fields["section"].is_u64() && fields["sums"][0]["digest"].is_u64());
    assert!((0..2).all(|slot| fields["stored"][slot]["locks"]["lock"]["group"]["letter"] == "A"));
}
