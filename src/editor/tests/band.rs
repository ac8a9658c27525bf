//! One real editor on a whole band, whose audio goes through the real service thread.

use std::sync::MutexGuard;
use std::sync::atomic::AtomicUsize;
use std::time::Instant;

use coincide_core::life::event::Transport;

use super::*;
use crate::plugin::instance::WindowHooks;
use crate::plugin::playhead::BlockPosition;
use crate::plugin::registry::flags::GroupFlags;
use crate::plugin::registry::recorder::{self, Address};
use crate::plugin::service::Registration;
use crate::plugin::store::locked;

pub const SECOND: usize = 48_000;

/// Every window sees all instances of its process, so the tests take turns.
pub fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    locked(&TURN)
}

pub struct Track {
    pub instance: Arc<Instance>,
    recorder: recorder::Recorder,
    pub audio: Signal,
    _registration: Registration,
}

pub struct Band {
    pub harness: Harness<'static>,
    pub tracks: Vec<Track>,
    /// How often another thread has asked the window to repaint.
    pub repaints: Arc<AtomicUsize>,
    _turn: MutexGuard<'static, ()>,
}

/// An overhead, a kick and a snare, and a bass with its amplifier.
pub fn five_tracks(seconds: f64) -> Vec<(String, Signal)> {
    let (performance, bass) = (Performance::new(RATE, seconds, 1), music(RATE, seconds, 2));
    let kit =
        [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE].map(|one| (one.name, performance.track(&one)));
    let tracks = kit.into_iter().chain([("Bass Amp", delayed(&bass, 70.0)), ("Bass DI", bass)]);
    tracks.map(|(name, audio)| (name.to_owned(), audio)).collect()
}

/// The band, 17 more sources on two tracks each, and a silent track. All names but the first five have 30 characters.
pub fn forty_tracks(seconds: f64) -> Vec<(String, Signal)> {
    let more = (0..34).map(|index| {
        let name = format!("GTR{:02}_{}_THROUGH_THE_OLD_DESK", index / 2, ["DI_", "MIC"][index % 2]);
        (name, delayed(&music(RATE, seconds, 3 + index as u64 / 2), 70.0 * (index % 2) as f64))
    });
    let silent = ("TALKBACK_IN_THE_CONTROL_ROOM_1".to_owned(), vec![0.0; seconds as usize * SECOND]);
    five_tracks(seconds).into_iter().chain(more).chain([silent]).collect()
}

impl Band {
    /// The first has the window.
    pub fn new(tracks: Vec<(String, Signal)>) -> Self {
        let turn = alone();
        let track = |(name, audio): (String, Signal)| {
            let (mut recorder, queue) = recorder();
            let instance = Arc::new(Instance::new(queue));
            recorder.set_rate(RATE);
            instance.set_name(&name);
            instance.api.get_or_init(|| PluginApi::Clap);
            instance.host.set(GuiContext::new(Arc::<Recorder>::default())).ok();
            Track { _registration: Registration::new(instance.clone()), instance, recorder, audio }
        };
        let (tracks, repaints) = (Vec::from_iter(tracks.into_iter().map(track)), Arc::<AtomicUsize>::default());
        let count = repaints.clone();
        let hooks =
            WindowHooks { is_open: Box::new(|| true), repaint: Box::new(move || _ = count.fetch_add(1, Relaxed)) };
        tracks[0].instance.window.set(hooks).ok();
        let mut editor = Editor::new(tracks[0].instance.clone(), link().1);
        let builder = Harness::builder().with_size(DEFAULT_SIZE).with_step_dt(0.002).with_context_setup(theme::apply);
        Self { harness: builder.build_ui(move |ui| _ = editor.show(ui)), tracks, repaints, _turn: turn }
    }

    /// From the first opening, as a new user would.
    pub fn aligned(tracks: Vec<(String, Signal)>, seconds: usize) -> Self {
        let (count, mut band) = (tracks.len(), Self::new(tracks));
        band.wait_for(&format!("Coincide is on {} other tracks", count - 1));
        band.click(&format!("Add all {count} to group A"));
        band.wait_for(&format!("Group A has {count} members"));
        band.click("Align");
        band.wait_for("Waiting for playback");
        band.play(0..seconds);
        band.wait_for("only you change it");
        band
    }

    #[track_caller]
    pub fn click(&mut self, label: &str) {
        self.wait_for(label);
        self.harness.get_by_role_and_label(egui::Role::Button, label).click();
        self.harness.run_steps(3);
    }

    #[track_caller]
    pub fn click_all(&mut self, labels: &[&str]) {
        for label in labels {
            self.click(label);
        }
    }

    /// A row's middle may be one of its buttons.
    #[track_caller]
    pub fn select(&mut self, name: &str) {
        self.wait_for(&format!("Select {name}"));
        self.harness.get_by_label(&format!("Select {name}")).click_accesskit();
        self.harness.run_steps(3);
    }

    pub fn shows(&self, text: &str) -> bool {
        self.harness.query_all_by_label_contains(text).next().is_some()
    }

    #[track_caller]
    pub fn wait_until(&mut self, claim: &str, holds: impl Fn(&Self) -> bool) {
        let began = Instant::now();
        while !holds(self) {
            assert!(began.elapsed().as_secs() < 30, "no {claim:?} in {:?}", labels(&self.harness));
            std::thread::sleep(Duration::from_millis(20));
            self.harness.step();
        }
    }

    #[track_caller]
    pub fn wait_for(&mut self, text: &str) {
        self.wait_until(text, |band| band.shows(text));
    }

    pub fn play(&mut self, seconds: std::ops::Range<usize>) {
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

    pub fn locate(&mut self, second: usize) {
        self.tracks.iter().for_each(|track| track.instance.position_seconds.store(second as f64));
        self.harness.run_steps(2);
    }

    /// The names in the table, from the top.
    pub fn rows(&self) -> Vec<String> {
        labels(&self.harness)
            .iter()
            .filter_map(|label| Some(label.strip_prefix("Select ")?.to_owned()))
            .filter(|name| !name.starts_with("a track"))
            .collect()
    }

    /// Returns how often the window is asked to repaint, by itself or by another thread, once it has come to rest.
    pub fn idle_repaints(&mut self, during: Duration) -> usize {
        self.harness.run_steps(200);
        std::thread::sleep(Duration::from_secs(1));
        self.harness.step();
        let before = self.repaints.load(Relaxed);
        std::thread::sleep(during);
        let repaint_delay = self.harness.output().viewport_output[&egui::ViewportId::ROOT].repaint_delay;
        self.repaints.load(Relaxed) - before + usize::from(repaint_delay < Duration::MAX)
    }
}
