//! The built CLAP in a simulated hardware loop, in both wirings.

use signals::*;
use xtask::host::{Clap, Host};

const RATE: f64 = 48_000.0;
const BLOCK: usize = 256;
const ROUND_TRIP: f64 = 1234.37;

/// Converters and an inverting unit: a delay of more than a block, AC coupling and noise.
struct Hardware {
    sent: Signal,
    coupling: AcCoupling,
}

impl Hardware {
    fn new() -> Self {
        Self { sent: vec![0.0; 2048], coupling: AcCoupling::new(RATE, 0.5) }
    }

    /// What comes back while the next block is being sent.
    fn returning(&mut self) -> Signal {
        let start = self.sent.len() - ROUND_TRIP as usize - 32;
        let late = delayed_by_curve(&self.sent[start..start + BLOCK + 64], |_| ROUND_TRIP.fract());
        let hiss = noise(BLOCK, self.sent.len() as u64);
        late[32..32 + BLOCK]
            .iter()
            .zip(hiss)
            .map(|(sample, hiss)| 1e-4 * hiss - self.coupling.process(*sample))
            .collect()
    }
}

fn programme() -> Signal {
    shaped(&music(RATE, 8.0, 1), |cycles| (1.0 / (1.0 + cycles * RATE / 2000.0), 0.0))
}

/// The dry track as it would come back through the coupling alone, which no delay undoes.
fn coupled(dry: &[f32]) -> Signal {
    let mut coupling = Hardware::new().coupling;
    dry.iter().map(|sample| coupling.process(*sample)).collect()
}

fn host_with(settings: &[(&str, &str)]) -> Clap {
    let mut host = Clap::start("Mono", RATE).unwrap();
    host.set(settings).unwrap();
    host.play(&[&[0.0; BLOCK]], &[], BLOCK).unwrap();
    host
}

/// Plays the dry track round the loop. Returns the sender's output, and the return after the receiver if there is one.
fn run(dry: &[f32], sender: &mut Clap, mut receiver: Option<&mut Clap>) -> [Signal; 2] {
    let (mut hardware, mut returned) = (Hardware::new(), Vec::new());
    for block in dry.chunks_exact(BLOCK) {
        let back = hardware.returning();
        let sidechain = if receiver.is_some() { vec![0.0; BLOCK] } else { back.clone() };
        let sent = sender.play(&[block], &[&sidechain], BLOCK).unwrap().remove(0);
        returned.extend(
            receiver.as_mut().map_or(back.clone(), |host| host.play(&[&back], &[&sent], BLOCK).unwrap().remove(0)),
        );
        hardware.sent.extend(sent);
    }
    [hardware.sent.split_off(2048), returned]
}

#[test]
fn one_instance_reads_the_round_trip() {
    for (probe, tolerance) in [("Tones", 0.002), ("Pilot", 0.05)] {
        let (dry, mut host) = (programme(), host_with(&[("Method", probe), ("Align", "Lock")]));
        host.set(&[("Probe", probe)]).unwrap();
        let [sent, _] = run(&dry, &mut host, None);
        assert!(probe == "Pilot" || sent[72_000..] == dry[72_000..], "the tones did not end at the lock");
        host.set(&[("Probe", "Off")]).unwrap();
        let [_, returned] = run(&dry, &mut host, None);
        let samples = host.locked_seconds().unwrap().unwrap() * RATE;
        assert!((samples - ROUND_TRIP).abs() < tolerance && host.latency().unwrap() == 0, "{probe}: {samples}");
        assert_eq!(host.saved_field("lock").unwrap()["lock"]["inverted"], true);
        assert!(null_db(&coupled(&dry)[..300_000], &scaled(&delayed(&returned, -samples), -1.0)) < -55.0);
    }
}

#[test]
fn two_instances_put_the_return_back_in_place() {
    for probe in ["Tones", "Pilot"] {
        let (dry, mut sender, mut receiver) =
            (programme(), host_with(&[]), host_with(&[("Method", probe), ("Align", "Lock")]));
        sender.set(&[("Probe", probe)]).unwrap();
        run(&dry, &mut sender, Some(&mut receiver));
        sender.set(&[("Probe", "Off")]).unwrap();
        let [_, returned] = run(&dry, &mut sender, Some(&mut receiver));
        let latency = receiver.latency().unwrap();
        let null = null_db(&coupled(&dry)[4800..], &returned[4800 + latency..]);
        assert!(null < -55.0 && latency == 1235 + 64, "{probe}: {null} dB at a latency of {latency}");
    }
}

#[test]
fn loading_a_project_or_starting_a_bounce_never_sounds_the_tones() {
    let (silence, mut host) = (vec![0.0; 48_000], host_with(&[]));
    let loudest = |host: &mut Clap| peak(&host.play(&[&silence], &[], BLOCK).unwrap()[0]);
    host.set(&[("Probe", "Tones"), ("Relearn", "On")]).unwrap();
    assert!(loudest(&mut host) > 0.03);
    let state = host.save().unwrap();
    host.reset();
    assert_eq!(loudest(&mut host), 0.0);
    for reactivates in [false, true] {
        let mut other = host_with(&[]);
        other.load(&state).unwrap();
        if reactivates {
            other.reactivate(RATE).unwrap();
        }
        assert_eq!(loudest(&mut other), 0.0);
    }
    // Some hosts restore a project by setting each parameter ahead of the first block.
    let mut restored = Clap::start("Mono", RATE).unwrap();
    restored.set(&[("Probe", "Tones"), ("Relearn", "On")]).unwrap();
    assert_eq!(loudest(&mut restored), 0.0);
}
