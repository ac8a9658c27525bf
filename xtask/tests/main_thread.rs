//! What the plugin tells its host on the main thread. On macOS that must be the process's first thread, on which Rust's
//! own harness runs no test.

mod copies;
mod playing;

use copies::{LENGTH, assert_aligned, copies};
use libtest_mimic::{Arguments, Trial};
use playing::{RATE, real_delay, rest};
use signals::*;
use xtask::host::group::{align, play, press_align};
use xtask::host::{Clap, Host, Vst3};

macro_rules! trials {
    ($($test:expr),+) => {
        vec![$(Trial::test(stringify!($test), || {
            $test;
            Ok(())
        })),+]
    };
}

fn main() {
    let trials = trials![
        a_lock_marks_the_project_and_plays_again_from_its_state::<Clap>(),
        a_lock_marks_the_project_and_plays_again_from_its_state::<Vst3>(),
        a_group_marks_the_project_through_each_member::<Clap>("A"),
        a_group_marks_the_project_through_each_member::<Vst3>("B"),
        a_vst3_tells_of_a_new_latency_outside_process(),
        a_suspended_vst3_is_aligned_and_its_host_is_told_the_latency()
    ];
    libtest_mimic::run(&Arguments { test_threads: Some(1), ..Arguments::from_args() }, trials).exit();
}

fn a_lock_marks_the_project_and_plays_again_from_its_state<H: Host>() {
    let (mut host, source) = (H::start("Mono", RATE).unwrap(), music(RATE, 2.0, 1));
    let main = scaled(&delayed(&source, 200.0), -1.0);
    host.set(&[("Align", "Lock")]).unwrap();
    rest(&mut host, 0.1);
    assert_eq!(host.conduct().dirty_marks, 0);
    host.play(&[&main], &[&source], 256).unwrap();
    assert!(host.serve_until(|host| Ok(host.conduct().dirty_marks > 0 && host.conduct().restarts > 0)).unwrap());
    let mut reopened = H::start("Mono", RATE).unwrap();
    reopened.load(&host.save().unwrap()).unwrap();
    reopened.reactivate(RATE).unwrap();
    assert!(null_db(&source[..90_000], &reopened.bounce(&[&main], &[]).unwrap()) < -100.0);
    reopened.set(&[("Relearn", "On")]).unwrap();
    rest(&mut reopened, 0.1);
    assert!(reopened.serve_until(|host| Ok(host.conduct().dirty_marks > 0)).unwrap());
    assert_eq!((host.conduct().stray_calls, reopened.conduct().stray_calls), (0, 0));
}

fn a_group_marks_the_project_through_each_member<H: Host>(letter: &str) {
    let mut members = copies::<H>(letter);
    align(&mut members).unwrap();
    for member in &mut members {
        assert!(member.host.serve_until(|host| Ok(host.conduct().dirty_marks > 0)).unwrap());
        assert_eq!(member.host.conduct().stray_calls, 0);
    }
}

fn a_vst3_tells_of_a_new_latency_outside_process() {
    let mut host = Vst3::start("Mono", RATE).unwrap();
    host.set(&[("Look-ahead", "20 ms")]).unwrap();
    rest(&mut host, 0.1);
    assert!(host.serve_until(|host| Ok(host.compensated_samples == 960)).unwrap());
    assert_eq!((real_delay(&mut host), host.conduct().restarts, host.conduct().stray_calls), (960, 1, 0));
}

fn a_suspended_vst3_is_aligned_and_its_host_is_told_the_latency() {
    let mut members = copies::<Vst3>("C");
    press_align(&mut members).unwrap();
    play(&mut members, 0..LENGTH).unwrap();
    members.iter_mut().for_each(|member| member.host.suspend());
    for member in &mut members {
        assert!(member.host.serve_until(|host| Ok(host.conduct().restarts > 0 && host.latency()? >= 100)).unwrap());
    }
    assert_aligned(&mut members);
}
