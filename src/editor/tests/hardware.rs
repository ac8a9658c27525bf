//! The Hardware page, and what is offered for a loop.

use super::*;

#[test]
fn hardware_is_measured_after_a_warning_and_another_rate_asks_for_it_again() {
    let (mut studio, silence) = (Studio::new(), [0.0; 256]);
    studio.play(&silence, &silence, &silence);
    studio.click("Measure hardware");
    studio.click("Signal: Tones");
    studio.shows("Turn the speakers down");
    assert_eq!(studio.parameters.probe.value(), params::Probe::Off);
    studio.click("Sound the tones now");
    studio.play(&silence, &silence, &silence);
    let mut returned = silence;
    for _ in 0..1500 {
        let [mut left, mut right] = [silence; 2];
        studio.engine.process(&mut [&mut left, &mut right], &[&mut returned]);
        returned = left;
    }
    studio.play(&silence, &silence, &silence);
    studio.shows("256.00 samples");
    let lock = studio.engine.lock().copied();
    studio.engine = engine_at(96_000.0, true, studio.parameters.settings(true));
    studio.engine.load_lock(lock, &Default::default());
    studio.play(&silence, &silence, &silence);
    studio.shows("Measure it again");
    ["Hardware: This is the return", "Signal: Pilot"].into_iter().for_each(|button| studio.click(button));
    studio.play(&silence, &silence, &silence);
    assert!(studio.engine.lock().is_none());
}

#[test]
fn each_part_in_a_hardware_loop_has_its_own_routing_and_settings() {
    use params::{Align, Method, Probe};
    let mut studio = Studio::new();
    studio.click("Page: Hardware");
    studio.shows("Hardware feeds the sidechain of Coincide");
    for (part, wanted) in [
        ("This is the send", (Probe::Pilot, Method::Auto, Align::Off)),
        ("Read the round trip", (Probe::Pilot, Method::Pilot, Align::Off)),
        ("This is the return", (Probe::Off, Method::Pilot, Align::Lock)),
    ] {
        studio.click(&format!("Hardware: {part}"));
        assert_eq!(studio.parameters.probe.value(), Probe::Off);
        studio.click("Signal: Pilot");
        let Parameters { probe, method, align, .. } = &*studio.parameters;
        assert_eq!((probe.value(), method.value(), align.value()), wanted);
    }
    studio.shows("Coincide: send feeds the sidechain of Coincide: return");
}

#[test]
fn a_loop_that_turns_the_phase_is_offered_the_filter_that_mends_its_notch() {
    let (mut studio, source) = (Studio::new(), music(RATE, 12.0, 1));
    let [plain, turned] =
        [0.0, std::f64::consts::FRAC_PI_2].map(|radians| shaped(&delayed(&source, 300.0), |_| (1.0, radians)));
    ["Page: Hardware", "Hardware: This is the return", "Signal: Music"]
        .into_iter()
        .for_each(|button| studio.click(button));
    let offer = |studio: &Studio| labels(&studio.harness).into_iter().find(|label| label.starts_with("Mend a notch"));
    studio.play(&plain[..200_000], &plain, &source);
    studio.shows("300.00 samples");
    assert_eq!(offer(&studio), None);
    studio.click("Relearn");
    studio.play(&turned[..200_000], &turned, &source);
    studio.click(&offer(&studio).unwrap());
    studio.play(&turned, &turned, &source);
    let (snapshot, settings) = (studio.engine.snapshot(), studio.parameters.settings(true));
    let losses_db = loop_plots::blend_loss_db(
        &snapshot.loop_reading.unwrap(),
        &snapshot.status.lock.unwrap().applied(&settings).unwrap(),
    );
    assert!(
        losses_db[3..].iter().flatten().count() > 10 && losses_db[3..].iter().flatten().all(|db| *db < 1.0),
        "{losses_db:?}"
    );
}
