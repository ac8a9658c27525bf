//! One real editor on a whole band, whose audio goes through the real service thread.

use std::time::Instant;

use coincide_core::life::event::Transport;

use super::*;
use crate::engine::settings::Listen;
use crate::plugin::playhead::BlockPosition;
use crate::plugin::registry::flags::GroupFlags;
use crate::plugin::registry::recorder::{self, Address};
use crate::plugin::service::Registration;
use crate::plugin::store::locked;

const SECOND: usize = 48_000;

struct Track {
    instance: Arc<Instance>,
    recorder: recorder::Recorder,
    audio: Signal,
    _registration: Registration,
}

struct Band {
    harness: Harness<'static>,
    tracks: Vec<Track>,
}

impl Band {
    fn new() -> Self {
        let (performance, bass) = (Performance::new(RATE, 40.0, 1), music(RATE, 40.0, 2));
        let kit =
            [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE].map(|one| (one.name, performance.track(&one)));
        let track = |(name, audio): (&str, Signal)| {
            let (mut recorder, queue) = recorder();
            let instance = Arc::new(Instance::new(queue));
            recorder.set_rate(RATE);
            *locked(&instance.name) = name.to_owned();
            instance.api.get_or_init(|| PluginApi::Clap);
            instance.host.set(GuiContext::new(Arc::<Recorder>::default())).ok();
            Track { _registration: Registration::new(instance.clone()), instance, recorder, audio }
        };
        let tracks =
            Vec::from_iter(kit.into_iter().chain([("Bass Amp", delayed(&bass, 70.0)), ("Bass DI", bass)]).map(track));
        let mut editor = Editor::new(tracks[0].instance.clone(), link().1);
        let builder = Harness::builder().with_size(DEFAULT_SIZE).with_step_dt(0.002).with_context_setup(theme::apply);
        Self { harness: builder.build_ui(move |ui| editor.show(ui)), tracks }
    }

    fn click(&mut self, label: &str) {
        self.wait_for(label);
        self.harness.get_by_role_and_label(egui::Role::Button, label).click();
        self.harness.run_steps(3);
    }

    fn shows(&self, text: &str) -> bool {
        self.harness.query_all_by_label_contains(text).next().is_some()
    }

    #[track_caller]
    fn wait_for(&mut self, text: &str) {
        let began = Instant::now();
        while !self.shows(text) {
            assert!(began.elapsed().as_secs() < 30, "no {text:?} in {:?}", labels(&self.harness));
            std::thread::sleep(Duration::from_millis(20));
            self.harness.step();
        }
    }

    fn play(&mut self, seconds: std::ops::Range<usize>) {
        self.locate(seconds.start);
        for second in seconds.clone() {
            std::thread::sleep(Duration::from_millis(60));
            self.harness.step();
            for Track { instance, recorder, audio, .. } in &mut self.tracks {
                let group_id = instance.parameters.group_id().unwrap();
                let address = GroupFlags::of(group_id).listening().map(|ticket| Address { group_id, ticket });
                let block = BlockPosition { samples: (second * SECOND) as i64, has_jumped: second == seconds.start };
                instance.capture_queue.report(Transport::Playing);
                recorder.record(address, Some(block), 0, &[&mut audio[second * SECOND..][..SECOND]]);
            }
        }
        self.tracks.iter().for_each(|track| track.instance.capture_queue.report(Transport::Stopped));
    }

    fn locate(&mut self, second: usize) {
        self.tracks.iter().for_each(|track| track.instance.position_seconds.store(second as f64));
        self.harness.run_steps(2);
    }

    fn snare_samples(&self) -> Vec<Option<i64>> {
        let takes = self.tracks[2].instance.parameters.lock.takes();
        takes.iter().map(|take| take.lock.map(|lock| (lock.alignment.delay_seconds * RATE).round() as i64)).collect()
    }
}

#[test]
fn one_window_runs_a_whole_band() {
    let mut band = Band::new();
    band.tracks[2].audio =
        [&band.tracks[2].audio[..16 * SECOND], &delayed(&band.tracks[2].audio, -55.0)[16 * SECOND..]].concat();
    ["Page: Group", "Add all to group A"].into_iter().for_each(|button| band.click(button));
    band.wait_for("Group A has 5 members");
    band.click("Align");
    band.wait_for("Waiting for playback");
    band.play(0..14);
    ["This is the reference", "Drums", "Bass with Bass DI: Before"].into_iter().for_each(|text| band.wait_for(text));
    let (measured, snare) = (band.snare_samples(), band.tracks[2].instance.clone());

    let heard = |band: &Band| {
        Vec::from_iter(
            band.tracks
                .iter()
                .map(|track| track.instance.audition.applied_to(Default::default()))
                .map(|one| (one.listen == Listen::Normal, one.bypass)),
        )
    };
    ["Snare top: +Ref", "Bass with Bass DI: Before"].into_iter().for_each(|button| band.click(button));
    assert_eq!(heard(&band), [(true, false), (false, false), (true, false), (false, true), (false, true)]);
    band.wait_for("Solo, and Before");
    ["Snare top: +Ref", "Whole group: Before", "Listen: After"].into_iter().for_each(|button| band.click(button));
    assert_eq!(heard(&band), [(true, false); 5]);

    band.harness.get_by_label("Select Snare top").click_accesskit();
    ["Next", "Offset: +", "Snare top: normal", "Link", "Link with: Kick"]
        .into_iter()
        .for_each(|button| band.click(button));
    let edits = |band: &Band| {
        [
            band.snare_samples() > measured,
            snare.parameters.offset_ms.value() > 1e-3,
            snare.parameters.polarity.value() != params::Polarity::Auto,
            snare.parameters.link.load().is_some(),
        ]
    };
    for undone in (0..4).rev() {
        assert_eq!(edits(&band), std::array::from_fn(|edit| edit <= undone));
        band.click("Undo");
    }
    assert_eq!(band.snare_samples(), measured);

    band.click("Page: Meters");
    band.play(0..14);
    band.wait_for("against the reference; summed to mono");
    band.click("Page: Group");
    assert!(!band.shows("No longer fits"));
    band.play(16..40);
    band.wait_for("Snare top: Its delay has changed by -1.1");
    band.click("Relearn");
    band.wait_for("Waiting for playback");
    band.play(4..28);
    band.wait_for("near 0:1");
    band.click("Undo");
    band.locate(16);
    band.click("New take");
    band.wait_for("Waiting for playback");
    band.play(16..30);
    band.wait_for("The correction is applied");
    let [Some(first), Some(second)] = band.snare_samples()[..] else { panic!("two takes are not locked") };
    assert!(Some(first) == measured[0] && (second - first + 55).abs() < 8, "{first}, {second}");
}
