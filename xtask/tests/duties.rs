//! What each format promises a host: a true latency and tail, word of every change, and no storm of restarts.

mod playing;

use playing::{RATE, real_delay, rest};
use signals::*;
use vst3::Steinberg::Vst::ParameterInfo_::ParameterFlags_::kCanAutomate;
use xtask::host::{Clap, Host, Vst3};

macro_rules! in_both_formats {
    ($($test:ident),+) => {$(
        mod $test {
            #[test]
            fn clap() {
                super::$test::<super::Clap>();
            }

            #[test]
            fn vst3() {
                super::$test::<super::Vst3>();
            }
        }
    )+};
}

in_both_formats!(
    dragging_offset_restarts_rarely,
    the_tail_is_right_before_the_first_block,
    no_output_is_subnormal,
    low_rates_are_served,
    a_rate_out_of_range_passes_the_audio_and_keeps_the_lock,
    any_count_of_channels_is_taken,
    a_panic_in_the_framework_is_only_an_error,
    restarts_lose_nothing_that_was_heard,
    a_reset_does_not_end_the_learning_of_phase
);

fn locked_at<H: Host>(ms: f64) -> H {
    let lock = serde_json::json!({"version": 1, "lock": {"delay_seconds": ms / 1e3}}).to_string();
    let state =
        serde_json::json!({"version": "0.1.0", "params": {"align": {"string": "lock"}}, "fields": {"lock": lock}});
    let mut host = H::start("Mono", RATE).unwrap();
    host.load_json(&state.to_string()).unwrap();
    host.reactivate(RATE).unwrap();
    host
}

fn dragging_offset_restarts_rarely<H: Host>() {
    let mut host = locked_at::<H>(20.0);
    rest(&mut host, 1.0);
    let mut latencies = Vec::new();
    for step in 1..=60 {
        host.set(&[("Offset", &format!("{:.3} ms", f64::from(step) / -30.0))]).unwrap();
        rest(&mut host, 1.0 / 60.0);
        latencies.push(host.latency().unwrap());
    }
    rest(&mut host, 1.0);
    latencies.push(host.latency().unwrap());
    latencies.dedup();
    assert!(latencies.len() <= 3 && host.conduct().restarts <= 3, "{latencies:?}");
    assert_eq!(real_delay(&mut host) + 1056, host.latency().unwrap());
}

fn the_tail_is_right_before_the_first_block<H: Host>() {
    let mut host = locked_at::<H>(-500.0);
    let before = host.tail().unwrap();
    rest(&mut host, 0.1);
    assert_eq!((before, host.tail().unwrap()), (24_000, 24_000));
}

fn no_output_is_subnormal<H: Host>() {
    let traces = Vec::from_iter(
        noise(48_000, 1).iter().map(|sample| (2.0 + sample.abs()).copysign(*sample) * f32::MIN_POSITIVE),
    );
    let output = locked_at::<H>(-200.5 / 48.0).play(&[&traces], &[], 256).unwrap().remove(0);
    assert!(!output.iter().any(|sample| sample.is_subnormal()));
    let passed = H::start("Mono", RATE).unwrap().play(&[&[1e-38; 4096]], &[], 256).unwrap().remove(0);
    assert!(passed.iter().all(|sample| *sample == 0.0));
}

fn a_rate_out_of_range_passes_the_audio_and_keeps_the_lock<H: Host>() {
    let (mut host, sound) = (locked_at::<H>(20.0), noise(5000, 1));
    let state = host.save().unwrap();
    for rate in [1_234_567.8, 123.0] {
        host.reactivate(rate).unwrap();
        host.load(&state).unwrap();
        assert!(host.play(&[&sound], &[&sound], 256).unwrap()[0] == sound);
        assert_eq!((host.latency().unwrap(), host.locked_seconds().unwrap()), (0, Some(0.02)));
    }
    host.reactivate(RATE).unwrap();
    assert_eq!(host.latency().unwrap(), 960);
}

/// The first channel is corrected, and those that the layout lacks are passed on.
fn any_count_of_channels_is_taken<H: Host>() {
    let sound = noise(3000, 1);
    let late = [&[0.0; 480], &sound[..2520]].concat();
    for (layout, agreed) in [("Mono", 1), ("Stereo", 2)] {
        let mut host = H::start(layout, RATE).unwrap();
        host.load(&locked_at::<H>(-10.0).save().unwrap()).unwrap();
        for (inputs, sidechains, outputs) in (0..100).map(|n| (1 + n % 4, n / 4 % 5, n / 20)) {
            host.reset();
            host.conduct().output_channels = Some(outputs);
            let played = host.play(&vec![&sound[..]; inputs], &vec![&sound[..]; sidechains], 700).unwrap();
            for (channel, output) in played.iter().enumerate().take(outputs) {
                let wanted = if channel < agreed { &late } else { &sound };
                assert!(output == wanted, "{layout}: channel {channel} of {inputs}, {sidechains} and {outputs}");
            }
        }
    }
}

fn a_panic_in_the_framework_is_only_an_error<H: Host>() {
    assert!(H::process_before_activation().unwrap());
}

fn low_rates_are_served<H: Host>() {
    for rate in [1000.0, 2000.0, 4000.0, 4500.0, 8000.0] {
        let mut host = H::start("Mono", rate).unwrap();
        let source = noise(30 * rate as usize, 1);
        host.set(&[("Align", "Lock")]).unwrap();
        host.play(&[&delayed(&source, -20.0)], &[&source], 256).unwrap();
        assert!((host.locked_seconds().unwrap().unwrap() * rate + 20.0).abs() < 0.01, "{rate}");
    }
}

fn restarts_lose_nothing_that_was_heard<H: Host>() {
    let performance = Performance::new(RATE, 12.0, 1);
    let [overhead, tom] = [Microphone::OVERHEAD, Microphone::LOW_TOM].map(|microphone| performance.track(&microphone));
    let mut host = H::start("Mono", RATE).unwrap();
    host.set(&[("Align", "Lock")]).unwrap();
    host.conduct().position = Some(0);
    for (tom, overhead) in tom.chunks(20_000).zip(overhead.chunks(20_000)) {
        host.play(&[tom], &[overhead], 256).unwrap();
        host.reactivate(RATE).unwrap();
    }
    let error = host.locked_seconds().unwrap().unwrap() - Microphone::LOW_TOM.delay_seconds(&Microphone::OVERHEAD);
    assert!(error.abs() < 2e-4, "{error}");
}

fn a_reset_does_not_end_the_learning_of_phase<H: Host>() {
    let source = music(RATE, 14.0, 1);
    let main = delayed(&all_passed(&source, RATE, 500.0), -321.5);
    let mut host = H::start("Mono", RATE).unwrap();
    host.set(&[("Align", "Lock"), ("Phase", "On")]).unwrap();
    for (main, source) in main.chunks(60_000).zip(source.chunks(60_000)) {
        host.play(&[main], &[source], 256).unwrap();
        host.reset();
    }
    assert!(null_db(&source[..96_000], &host.bounce(&[&main[..120_000]], &[]).unwrap()) < -30.0);
}

#[test]
fn a_clap_keeps_its_latency_until_it_is_restarted() {
    let mut host = Clap::start("Mono", RATE).unwrap();
    host.conduct().defers_restarts = true;
    host.set(&[("Look-ahead", "20 ms")]).unwrap();
    rest(&mut host, 0.5);
    assert_eq!((host.latency().unwrap(), real_delay(&mut host)), (0, 0));
    host.conduct().defers_restarts = false;
    rest(&mut host, 0.1);
    assert_eq!((host.latency().unwrap(), real_delay(&mut host), host.conduct().stray_calls), (960, 960, 0));
}

#[test]
fn a_clap_tells_of_a_new_tail() {
    let mut host = Clap::start("Mono", RATE).unwrap();
    rest(&mut host, 0.1);
    let before = host.tail_changes();
    host.set(&[("Offset", "50 ms")]).unwrap();
    rest(&mut host, 0.1);
    assert!(host.tail().unwrap() >= 2400 && host.tail_changes() > before);
}

#[test]
fn a_clap_locks_between_sleeps() {
    let gated = |signal: &[f32]| signal.chunks(12_000).flat_map(|hit| [hit, &[0.0; 9000]].concat()).collect::<Signal>();
    let [reference, main] = two_microphones(RATE, 6.0, 1).map(|signal| gated(&signal));
    let mut host = Clap::start("Mono", RATE).unwrap();
    host.may_sleep = true;
    host.set(&[("Align", "Lock")]).unwrap();
    host.play(&[&main], &[&reference], 256).unwrap();
    let error = host.locked_seconds().unwrap().unwrap() + MICROPHONE_GAP_SECONDS;
    assert!(host.sleeps > 10 && error.abs() < 1e-4, "{error} after {} sleeps", host.sleeps);
}

#[test]
fn a_vst3_knows_its_latency_as_soon_as_a_state_is_loaded() {
    let mut host = Vst3::start("Mono", RATE).unwrap();
    host.load(&locked_at::<Vst3>(20.0).save().unwrap()).unwrap();
    assert_eq!(host.latency().unwrap(), 960);
}

#[test]
fn every_vst3_parameter_can_be_automated_and_the_one_after_the_last_is_refused() {
    let parameters = Vst3::start("Stereo", RATE).unwrap().parameters();
    assert!(parameters.len() == 24 && parameters.iter().all(|info| info.flags & kCanAutomate != 0));
}

#[test]
fn a_vst3_that_refuses_a_sidechain_still_takes_the_width_of_the_track() {
    let mut host = Vst3::start("Stereo", RATE).unwrap();
    for (main, sidechain) in [(1, 0), (2, 0), (1, 6), (2, 3)] {
        host.arrange(main, sidechain);
        assert_eq!(host.output_channels().unwrap(), main);
    }
}

#[test]
#[cfg(not(target_os = "macos"))]
fn a_vst3_takes_a_scale_before_its_view_is_attached() {
    let host = Vst3::start("Stereo", RATE).unwrap();
    assert_eq!([2.0, 1.5, 1.0].map(|scale| host.scaled_view(scale).unwrap().1), [1800, 1350, 900]);
}

/// The plugin knows that host by its program's name, so this test runs itself again under that name.
#[test]
#[cfg(target_os = "linux")]
fn qtractor_gets_a_new_latency_with_no_restart() {
    let own = std::env::current_exe().unwrap();
    if !own.ends_with("qtractor") {
        let renamed = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("qtractor");
        xtask::shell::remove(&renamed).unwrap();
        std::fs::hard_link(own, &renamed).unwrap();
        let printed = xtask::shell::output(std::process::Command::new(renamed).arg("qtractor_gets")).unwrap();
        return assert!(printed.contains("1 passed"), "{printed}");
    }
    let mut host = Clap::start("Mono", RATE).unwrap();
    host.set(&[("Look-ahead", "20 ms")]).unwrap();
    rest(&mut host, 0.5);
    assert_eq!((host.latency().unwrap(), real_delay(&mut host), host.conduct().restarts), (960, 960, 0));
}
