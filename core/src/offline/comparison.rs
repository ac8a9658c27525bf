//! The passes that the estimators make over a pair of tracks.

use std::ops::Range;

use super::correction::Correction;
use super::frames::{Frames, Limited, StartingAt};
use super::mono::Mono;
use super::options::Options;
use super::pass::{Observer, Progress, Purpose, over_one, over_pair};
use super::recording::Input;
use super::warning::Warning;
use crate::correct::{ChunkCorrection, Corrector, filter_latency_samples};
use crate::dsp::front_end::{FrontEnd, Pair};
use crate::dsp::parallel;
use crate::dsp::phase_curve::PhaseCurve;
use crate::dsp::rate::AnalysisRate;
use crate::dsp::rate::CHUNK;
use crate::dsp::sinc::MAX_REACH;
use crate::error::Result;
use crate::estimate::analysis::Analysis;
use crate::estimate::auto::Auto;
use crate::estimate::follow::Follower;
use crate::estimate::follow::path::{Knot, Path};
use crate::estimate::phase::PhaseFit;
use crate::estimate::verdict::Steadiness;
use crate::estimate::verdict::{Estimate, Refusal, Verdict};
use crate::estimate::waveform::excerpt::{DecimatedSignal, ExcerptFinder};
use crate::estimate::waveform::locator::Locator;
use crate::estimate::{Estimator, Method, history_seconds};
use crate::learn::Change;
use crate::learn::measurer::Measurer;
use crate::learn::phase_fitting::fit_phase;

/// So much of the shorter track is sought in the longer one.
const EXCERPT_SECONDS: f64 = 20.0;
/// A repeat lies at least this far from the answer.
pub(crate) const RIVAL_SECONDS: f64 = 0.05;
/// Enough silence for the estimator to have settled.
const LEAD_SECONDS: f64 = 0.2;
/// A track starts with an attack if its first millisecond has under this share of the peak of its first fifty.
const QUIET_START_SHARE: f64 = 0.1;

/// Two tracks, with the later one's start dropped where they are far apart. The times and delays that its passes
/// give are its own: without the offset, and with the lead.
#[derive(Clone, Copy)]
pub struct Comparison<'a> {
    /// The reference, then main.
    pub(crate) tracks: [Input<'a>; 2],
    pub(crate) observer: &'a dyn Observer,
    pub rate_hz: u32,
    /// Frames dropped from main; if negative, from the reference.
    pub(crate) offset: i64,
    /// Frames of silence put before both.
    pub(crate) lead: i64,
    pub(crate) range_seconds: f64,
}

/// What an estimator made of what it heard.
pub struct Answers {
    /// The first answer to be trusted, which Follow starts from.
    pub(crate) earliest: Option<Estimate>,
    pub(crate) verdict: Verdict,
    pub(crate) steadiness: Option<Steadiness>,
    /// What speaks against the verdict.
    pub(crate) warnings: Vec<Warning>,
    /// Where the signal repeats: roughly which other delays fit as well.
    pub(crate) rival_seconds: Vec<f64>,
}

impl Answers {
    pub(crate) fn of(verdict: Verdict) -> Self {
        Self { earliest: None, verdict, steadiness: None, warnings: Vec::new(), rival_seconds: Vec::new() }
    }

    /// A delay that moves is one too.
    pub(crate) fn has_answer(&self) -> bool {
        matches!(self.verdict, Ok(_) | Err(Refusal::DelayMoves))
    }
}

impl<'a> Comparison<'a> {
    /// At main's rate.
    pub fn new(tracks: [Input<'a>; 2], range_seconds: f64, observer: &'a dyn Observer) -> Self {
        Self { tracks, observer, rate_hz: tracks[1].recording.rate_hz(), offset: 0, lead: 0, range_seconds }
    }

    /// The estimator takes the start of a stream for a cut, and ignores it. A trimmed sample has its one attack there.
    pub fn with_lead_before_attack(mut self) -> Result<Self> {
        for track in self.tracks {
            let millisecond = track.recording.rate_hz() as usize / 1000;
            let mut start = vec![0.0; 50 * millisecond];
            track.mono(track.recording.rate_hz())?.read(&mut start)?;
            let peak = |samples: &[f64]| samples.iter().fold(0.0, |peak: f64, sample| peak.max(sample.abs()));
            if peak(&start[..millisecond]) < QUIET_START_SHARE * peak(&start) {
                self.lead = (LEAD_SECONDS * f64::from(self.rate_hz)) as i64;
            }
        }
        Ok(self)
    }

    /// For a pass to the end of the longer track.
    pub(crate) fn progress(&self, purpose: Purpose) -> Progress {
        self.observer.begin(purpose, self.tracks.iter().filter_map(|track| track.recording.seconds()).reduce(f64::max))
    }

    pub fn rate(&self) -> AnalysisRate {
        AnalysisRate::for_input(self.rate_hz.into())
    }

    pub(crate) fn seconds(&self, frames: i64) -> f64 {
        frames as f64 / f64::from(self.rate_hz)
    }

    /// The frames of the reference and of main at which it starts.
    pub(crate) fn starts(&self) -> [i64; 2] {
        [-self.offset, self.offset].map(|offset| offset.max(0) - self.lead)
    }

    fn sources(&self) -> Result<[StartingAt<Mono<'a>>; 2]> {
        let source =
            |side: usize| Result::Ok(StartingAt::new(self.tracks[side].mono(self.rate_hz)?, self.starts()[side]));
        Ok([source(0)?, source(1)?])
    }

    pub fn pass(&self, purpose: Purpose, on_chunk: impl FnMut(Pair)) -> Result<()> {
        let [mut reference, mut main] = self.sources()?;
        over_pair([&mut reference, &mut main], self.rate_hz, &mut self.progress(purpose), on_chunk).map(drop)
    }

    fn front_end(&self) -> FrontEnd {
        FrontEnd::new(self.rate(), history_seconds(self.range_seconds))
    }

    /// The likeliest offset, and whether others fit as well.
    pub(crate) fn locate(&self) -> Result<(i64, bool)> {
        let (mut locator, mut front_end) =
            (Locator::new(self.rate(), self.range_seconds), FrontEnd::new(self.rate(), 0.01));
        self.pass(Purpose::Locating, |chunk| front_end.push(chunk, |hop, _| locator.process_hop(hop)))?;
        let (seconds, repeats) = locator.finish();
        Ok(((seconds * f64::from(self.rate_hz)) as i64, repeats))
    }

    /// The offset at which the middle of the shorter track fits the longer one best.
    pub(crate) fn locate_excerpt(&self, lengths: [u64; 2]) -> Result<i64> {
        let (rate_hz, shorter) = (f64::from(self.rate_hz), usize::from(lengths[1] < lengths[0]));
        let frames = lengths[shorter].min((EXCERPT_SECONDS * rate_hz) as u64);
        let start = (lengths[shorter] - frames) as i64 / 2;
        let mut source = StartingAt::new(self.tracks[shorter].mono(self.rate_hz)?, start);
        let mut excerpt = DecimatedSignal::new(rate_hz);
        over_one(&mut Limited { source: &mut source, frames }, |chunk| excerpt.process(chunk))?;

        let reach = (self.range_seconds * rate_hz) as i64;
        let mut finder = ExcerptFinder::new(excerpt, rate_hz, start - reach..start + reach);
        let mut source = self.tracks[1 - shorter].mono(self.rate_hz)?;
        let mut progress = self.progress(Purpose::Searching);
        let mut reached = Limited { source: &mut source, frames: (start + reach) as u64 + frames };
        over_one(&mut reached, |chunk| {
            finder.process(chunk);
            progress(chunk.len() as f64 / rate_hz);
        })?;
        let later_frames = finder.finish() - start;
        Ok(if shorter == 0 { later_frames } else { -later_frames })
    }

    /// The frames that hold these seconds of the reference, and the same sound in main if `answer` is right.
    pub(crate) fn frames_of(&self, seconds: Range<f64>, answer: &Estimate) -> Range<u64> {
        let frame = |seconds: f64| ((seconds * f64::from(self.rate_hz)) as i64 - self.starts()[0]).max(0) as u64;
        frame(seconds.start + answer.delay_seconds.min(0.0))..frame(seconds.end + answer.delay_seconds.max(0.0))
    }

    pub(crate) fn measure_span(&self, options: &Options, frames: Range<u64>) -> Result<Answers> {
        Ok(self.measure_spans(options, &[frames])?.remove(0))
    }

    /// Hears the whole of both for a struck source near a delay.
    pub(crate) fn measure_hits(&self, centre_seconds: f64) -> Result<Verdict> {
        let (mut auto, mut front_end) =
            (Auto::of_hits_alone(self.rate(), self.range_seconds, centre_seconds), self.front_end());
        let mut presence = None;
        self.pass(Purpose::Measuring, |chunk| {
            Analysis::Estimating(&mut auto).process(&mut front_end, chunk, |_, _, _| {});
            if let Ok(estimate) = auto.verdict() {
                presence = Some(estimate.presence.louder(presence.unwrap_or(estimate.presence)));
            }
        })?;
        auto.finish(&front_end.history);
        Ok(auto.verdict().map(|estimate| Estimate { presence: presence.unwrap_or(estimate.presence), ..estimate }))
    }

    /// Hears each passage afresh, two at a time. They are in order and do not overlap.
    pub(crate) fn measure_spans(&self, options: &Options, passages: &[Range<u64>]) -> Result<Vec<Answers>> {
        let (earlier, later) = passages.split_at(passages.len() / 2);
        let halves = [(earlier, Box::new(|_| {}) as Progress), (later, self.progress(Purpose::Measuring))];
        let answers = parallel::map(halves.into_iter().filter(|(half, _)| !half.is_empty()), |(half, progress)| {
            self.measure_in_turn(options, half, progress)
        });
        Ok(answers.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    fn measure_in_turn(
        &self,
        options: &Options,
        passages: &[Range<u64>],
        mut progress: Progress,
    ) -> Result<Vec<Answers>> {
        let (mut sources, mut position) = (self.sources()?, 0);
        let process = |frames: &Range<u64>| {
            let gap_frames = frames.start - std::mem::replace(&mut position, frames.end);
            progress(self.seconds(gap_frames as i64));
            let [mut reference, mut main] = sources.each_mut().map(|source| {
                source.slip(gap_frames as i64);
                Limited { source, frames: frames.end - frames.start }
            });
            self.measure_stream([&mut reference, &mut main], self.seconds(frames.start as i64), options, &mut progress)
        };
        passages.iter().map(process).collect()
    }

    fn measure_stream(
        &self,
        sources: [&mut dyn Frames; 2],
        start_seconds: f64,
        options: &Options,
        progress: &mut Progress,
    ) -> Result<Answers> {
        let mut estimator: Box<dyn Estimator> = match options.method {
            Method::Auto if !options.takes_fuller => Box::new(Auto::of_attacks(self.rate(), self.range_seconds)),
            method => method.build(self.rate(), self.range_seconds),
        };
        estimator.set_pilot_code(options.pilot_code);
        let (mut measurer, mut earliest) = (Measurer::new(self.rate(), self.range_seconds, estimator), None);
        over_pair(sources, self.rate_hz, progress, |chunk| match measurer.process(chunk) {
            Some(Change::Apply(estimate)) => earliest = earliest.or(Some(estimate)),
            Some(Change::Withdraw) => earliest = None,
            None if options.follow && earliest.is_none() => earliest = measurer.estimator.follower_start(),
            _ => {}
        })?;
        let (verdict, mut estimator) = (measurer.finish(), measurer.estimator);
        let dated = |estimate: Estimate| Estimate { at_seconds: start_seconds + estimate.at_seconds, ..estimate };
        let repeat = verdict.ok().filter(|estimate| estimate.repeats);
        let candidates = repeat.and_then(|_| estimator.explain()).map(|explanation| explanation.candidates);
        let is_rival = |seconds: &f64| repeat.is_some_and(|own| (seconds - own.delay_seconds).abs() > RIVAL_SECONDS);
        let delays = candidates.into_iter().flatten().flatten().map(|candidate| candidate.delay_seconds);
        Ok(Answers {
            rival_seconds: delays.filter(is_rival).collect(),
            earliest: earliest.map(dated),
            steadiness: estimator.steadiness(),
            ..Answers::of(verdict.map(dated))
        })
    }

    /// Follows the delay from the start, where it is near `seed`. Returns its path and polarity.
    pub(crate) fn follow(&self, seed: &Estimate) -> Result<(Path, bool)> {
        let (mut follower, mut front_end) = (Follower::new(self.rate(), Path::unbounded()), self.front_end());
        let mut search = Method::Auto.build(self.rate(), self.range_seconds);
        follower.start(Knot::of_drift(seed, seed.at_seconds), seed.inverted == Some(true), self.range_seconds);
        let mut analysis = Analysis::Following { follower: &mut follower, search: search.as_mut() };
        self.pass(Purpose::Following, |chunk| _ = analysis.process(&mut front_end, chunk, |_, _, _| {}))?;
        follower.path.redo_start();
        Ok((follower.path, follower.inverted))
    }

    /// The reference's time at which the analysis's clock starts.
    pub(crate) fn start_seconds(&self) -> f64 {
        self.seconds(self.starts()[0]) - FrontEnd::delay_seconds(self.rate())
    }

    /// The phase that is left by `correction`, and by `curve` if there is one.
    pub(crate) fn learn_phase(
        &self,
        correction: &Correction,
        is_struck: bool,
        curve: Option<&PhaseCurve>,
    ) -> Result<PhaseFit> {
        let (rate_hz, mut outcome) = (f64::from(self.rate_hz), Ok(()));
        let latency_samples = filter_latency_samples(rate_hz, curve.is_some());
        let start_seconds = self.start_seconds() - self.seconds(latency_samples as i64);
        let delay_seconds =
            |seconds: f64| correction.delay_seconds_at(start_seconds + seconds) - self.seconds(self.offset);
        let mut correctors = [None, curve].map(|phase| {
            (
                Corrector::new(rate_hz, latency_samples, MAX_REACH),
                ChunkCorrection { delay_samples: latency_samples as f64, phase, ..ChunkCorrection::default() },
            )
        });
        let fit =
            fit_phase(self.rate(), self.range_seconds, delay_seconds, correction.inverted, is_struck, |process| {
                outcome = self.pass(Purpose::Phase, |pair| {
                    let mut chunks = [[0.0; CHUNK]; 2];
                    for ((chunk, samples), (corrector, its_correction)) in
                        chunks.iter_mut().zip(pair).zip(&mut correctors)
                    {
                        chunk[..samples.len()].copy_from_slice(samples);
                        corrector.aim(its_correction);
                        corrector.process(chunk);
                    }
                    process([&chunks[0], &chunks[1]]);
                })
            });
        outcome.map(|()| fit)
    }
}
