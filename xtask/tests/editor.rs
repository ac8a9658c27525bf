//! The real editor, opened and closed in both formats while audio and automation run.
#![cfg(any(target_os = "linux", windows))]

use std::time::{Duration, Instant};

use signals::*;
use xtask::host::parent::Parent;
use xtask::host::{Clap, Host, Vst3};

const RATE: f64 = 48_000.0;

fn opens_and_closes<H: Host>(format: &str) {
    let (parent, [reference, main]) = (Parent::new(1.0).unwrap(), two_microphones(RATE, 8.0, 1));
    let mut host = H::start("Mono", RATE).unwrap();
    host.set(&[("Align", "Lock")]).unwrap();
    let closed_windows = parent.count_windows().unwrap();
    for round in 0..3 {
        host.open_editor(&parent).unwrap();
        for (step, (main, reference)) in main.chunks(4000).zip(reference.chunks(4000)).enumerate() {
            host.set(&[("Offset", &format!("{} ms", (step % 5) as f64 / 48.0))]).unwrap();
            host.play(&[main], &[reference], 4000).unwrap();
            std::thread::sleep(Duration::from_millis(5));
        }
        // Whoever runs the test may take a picture, and removes the file when that is done.
        if let (2, Some(folder)) = (round, std::env::var_os("COINCIDE_POSE_IN")) {
            let (sign, began) = (std::path::Path::new(&folder).join(format), Instant::now());
            host.serve_until(|_| Ok(began.elapsed() > Duration::from_secs(2))).unwrap();
            std::fs::write(&sign, "").unwrap();
            assert!(host.serve_until(|_| Ok(!sign.exists())).unwrap());
        }
        assert!(parent.count_windows().unwrap() > closed_windows);
        host.close_editor();
        assert!(host.serve_until(|_| Ok(parent.count_windows()? == closed_windows)).unwrap(), "a window is left");
    }
    assert!((host.locked_seconds().unwrap().unwrap() + MICROPHONE_GAP_SECONDS).abs() < 1e-4);
    let restarts = host.conduct().restarts;
    host.set(&[("Look-ahead", "20 ms")]).unwrap();
    host.play(&[&main], &[], 512).unwrap();
    assert!(host.serve_until(|host| Ok(host.conduct().restarts > restarts)).unwrap());
    assert_eq!((host.latency().unwrap(), host.conduct().stray_calls), (960, 0));
}

#[test]
#[ignore = "needs a display"]
fn it_opens_under_automation_and_latency_is_still_told() {
    opens_and_closes::<Clap>("clap");
    opens_and_closes::<Vst3>("vst3");
}

/// A frame that is asked for before the window is shown must not be waited for in vain.
#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs a display"]
fn it_paints_however_late_it_is_shown() {
    let (parent, mut host) = (Parent::new(1.0).unwrap(), Clap::start("Mono", RATE).unwrap());
    for delay_ms in [0, 300, 50] {
        host.conduct().showing_delay = Duration::from_millis(delay_ms);
        host.open_editor(&parent).unwrap();
        assert!(host.serve_until(|_| parent.is_painted()).unwrap(), "blank after {delay_ms} ms");
        host.close_editor();
        assert!(host.serve_until(|_| Ok(!parent.is_painted()?)).unwrap());
    }
}

#[cfg(windows)]
fn waits_for_a_click<H: Host>(sign: &std::path::Path) {
    let (parent, mut host) = (Parent::new(1.0).unwrap(), H::start("Mono", RATE).unwrap());
    host.open_editor(&parent).unwrap();
    std::fs::write(sign, "").unwrap();
    let is_aligning = |host: &mut H| {
        host.play(&[&[0.0; 64]], &[], 64)?;
        Ok(host.saved_json()?["params"]["align"]["string"] == "lock")
    };
    assert!(host.serve_until(is_aligning).unwrap());
}

/// `cargo xtask check real-hosts` runs it under Wine, and clicks Align whenever a format's file appears.
#[test]
#[cfg(windows)]
#[ignore = "needs someone to click"]
fn a_click_on_align_reaches_the_host() {
    let folder = std::path::PathBuf::from(std::env::var_os("COINCIDE_CLICK_IN").unwrap());
    waits_for_a_click::<Clap>(&folder.join("clap"));
    waits_for_a_click::<Vst3>(&folder.join("vst3"));
}

/// Qtractor runs no block while it is stopped.
#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs a display"]
fn a_click_takes_effect_with_no_block_and_is_told_on_the_main_thread() {
    fn clicks<H: Host>() {
        let (parent, mut host) = (Parent::new(1.0).unwrap(), H::start("Mono", RATE).unwrap());
        host.open_editor(&parent).unwrap();
        assert!(host.serve_until(|_| parent.is_painted()).unwrap());
        let on_align = "mousemove 818 36 sleep 0.5 click 1 mousemove 1000 900";
        xtask::shell::run(std::process::Command::new("xdotool").args(on_align.split(' '))).unwrap();
        assert!(host.serve_until(|host| Ok(host.saved_json()?["params"]["align"]["string"] == "lock")).unwrap());
        host.close_editor();
        assert_eq!(host.conduct().stray_calls, 0, "the host was called from the editor's thread");
    }
    clicks::<Clap>();
    clicks::<Vst3>();
}
