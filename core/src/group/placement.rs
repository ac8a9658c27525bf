//! Puts one stage to the sum, and says what has become of each member.

use super::assignment::{Assignment, Reason, Remark, Role, RoleOverride, StereoSide};
use super::context::Context;
use super::partners::{Member, Stage};
use super::phase::{MemberPhase, phases};
use super::staging::{Staged, attack_samples, staged};
use super::sum::low_end::Fader;
use super::sum::spectrum::{MixInput, SumSpectra};
use super::sum::{self, Choice, Freedom, Problem, Setting};
use super::table::Table;
use crate::dsp::parallel;
use crate::dsp::ring::{History, Ring, Samples};
use crate::estimate::all_pass::sum_gain_db;
use crate::estimate::averaged_hit::{AveragedHit, Averager, LoudMoments};
use crate::estimate::verdict::Estimate;
use crate::learn::Alignment;

/// A track that stays as it is belongs to its section if it has this correlation with its partners.
const PARTNER_CORRELATION: f32 = 0.2;

struct Placement<'a> {
    context: &'a Context<'a>,
    table: &'a Table,
    stage: &'a Stage,
    faders: &'a [Fader<'a>],
    problem: Problem,
    choice: Choice,
    phases: Vec<MemberPhase>,
    /// Of the overheads.
    inverted_side: Option<StereoSide>,
}

impl Placement<'_> {
    /// What lines a member up. That of a room is for those who ask, and the sum has had no say in it.
    fn alignment(&self, place: usize) -> Option<Alignment> {
        let (member, setting, rate) =
            (&self.stage.members[place], self.choice.settings[place], self.context.excerpt.rate);
        let is_room = member.role == Role::Room;
        if member.reference == member.track || self.is_bystander(place) || is_room && member.attack.is_none() {
            return None;
        }
        // The sum goes by whole samples, and a waveform's attack is known to a fraction.
        let from_hits = self.table.rows[member.track].kit.is_some();
        let is_at_attack =
            (setting.delay_samples as f64 - attack_samples(member)).abs() < 1.0 && member.attack.is_some();
        let keeps_fraction = is_at_attack && !from_hits && setting != Setting::AS_RECORDED;
        let delay_samples =
            if is_room || keeps_fraction { attack_samples(member) } else { setting.delay_samples as f64 };
        let of_attack = member.attack.map_or(sum::Agreement::NONE, |attack| attack.agreement);
        let is_inverted_at_attack = || {
            let pair = self.problem.first_pair_of(place);
            let far = pair.map_or(Setting::AS_RECORDED, |pair| self.choice.settings[pair.far]);
            let lag_samples = delay_samples as i64 - far.delay_samples;
            pair.is_some_and(|pair| far.sign() * pair.overlap.at(sum::Folds::All, lag_samples) < 0.0)
        };
        let estimate = Estimate {
            delay_seconds: rate.seconds(delay_samples),
            uncertainty_seconds: member.attack.map_or(sum::MOST_FOR_BLEED_SECONDS, |attack| attack.uncertainty_seconds),
            inverted: Some(if is_room { is_inverted_at_attack() } else { setting.inverted }),
            confidence: of_attack.and(self.choice.agreements[place]).confidence(),
            from_hits,
            ..Estimate::default()
        };
        Some(Alignment::new(&estimate, rate.input_hz()))
    }

    /// Whether it has only bleed in common with its partner, and nothing came of that.
    fn is_bystander(&self, place: usize) -> bool {
        let settings = &self.choice.settings;
        self.stage.members[place].freedom == Freedom::ForBleed
            && settings[place] == Setting::AS_RECORDED
            && self.problem.correlation(place, settings).is_none_or(|correlation| correlation < PARTNER_CORRELATION)
    }

    fn gain_db(&self, place: usize) -> Option<f32> {
        let as_recorded = vec![Setting::AS_RECORDED; self.stage.members.len()];
        let [before, after] =
            [&as_recorded, &self.choice.settings].map(|settings| self.problem.correlation(place, settings));
        Some(sum_gain_db(before?, after?) + self.phases[place].gain_db)
    }

    fn with_phase(&self, place: usize, alignment: Alignment) -> Alignment {
        let MemberPhase { curve, all_pass, prefers_all_pass, .. } = self.phases[place];
        Alignment { phase: curve, all_pass, prefers_all_pass, ..alignment }
    }

    fn fit_phases(&mut self) {
        let alignments = Vec::from_iter((0..self.stage.members.len()).map(|place| self.alignment(place)));
        let faders = self.stage.is_kit.then_some(self.faders);
        self.phases = phases(self.context, self.stage, &self.problem, &self.choice.settings, &alignments, faders);
    }

    /// Of the rough mix of the members at `places`, with all that is done to them.
    fn spectra(&self, places: impl Iterator<Item = usize>) -> SumSpectra {
        let input = |place: usize| {
            let (track, Setting { delay_samples, inverted }) =
                (self.stage.members[place].track, self.choice.settings[place]);
            let more = self.with_phase(place, Alignment::NONE).with_phase(self.context.setups[track].phase);
            let setting = Setting {
                delay_samples: delay_samples + self.context.samples(more.delay_seconds).round() as i64,
                inverted: inverted != more.is_inverted(),
            };
            MixInput { track, gain: self.faders[place].gain, setting, all_pass: more.sections() }
        };
        let inputs = Vec::from_iter(places.map(input));
        let mut spectra = SumSpectra::of(self.context.excerpt, &inputs);
        if let Some(as_wired) = self.context.as_wired {
            spectra.before = SumSpectra::of(as_wired, &inputs).before;
        }
        spectra
    }

    fn section_of(&self, reference: usize) -> impl Iterator<Item = usize> {
        let is_in = move |member: &Member| {
            member.reference == reference || self.is_lone(member) && self.has_overheads(reference)
        };
        (0..self.stage.members.len()).filter(move |place| is_in(&self.stage.members[*place]))
    }

    fn is_lone(&self, member: &Member) -> bool {
        member.reference == member.track && member.role != Role::Reference
    }

    fn has_overheads(&self, reference: usize) -> bool {
        self.stage.is_kit && self.table.rows[reference].role == Role::Reference
    }

    /// The spectra of a section, once it loses nothing. Its sources go back to how they were, the least gain first.
    fn withdraw_what_loses(&mut self, reference: usize) -> SumSpectra {
        loop {
            let spectra = self.spectra(self.section_of(reference));
            let is_changed = |place: &usize| {
                let is_filtered = self.with_phase(*place, Alignment::NONE).has_filter();
                self.stage.members[*place].reference == reference
                    && (self.choice.settings[*place] != Setting::AS_RECORDED || is_filtered)
            };
            let gain_db = |source: &Vec<usize>| source.iter().filter_map(|place| self.gain_db(*place)).sum::<f32>();
            let changed = sum::sources(&self.problem).into_iter().filter(|source| source.iter().any(is_changed));
            // In a kit it is the low end that has lost, and that can be told for each source by itself.
            let worth = |source: &Vec<usize>| {
                let mut without = self.choice.settings.clone();
                source.iter().for_each(|place| without[*place] = Setting::AS_RECORDED);
                self.problem
                    .low_end
                    .as_ref()
                    .map_or_else(|| gain_db(source), |low| -low.score(low.power(&without, |_, _| true)))
            };
            let least = changed.min_by(|a, b| worth(a).total_cmp(&worth(b)));
            let Some(source) = least.filter(|_| spectra.has_lost(self.stage.is_kit) && (self.context.is_wanted)())
            else {
                return spectra;
            };
            // The others were moved to suit a filter on the reference.
            let anchor = self.stage.place_of(reference);
            let unfiltered = if self.with_phase(anchor, Alignment::NONE).has_filter() {
                self.section_of(reference).collect()
            } else {
                source.clone()
            };
            unfiltered.into_iter().for_each(|place| self.phases[place] = self.phases[place].flat());
            for place in source {
                (self.choice.settings[place], self.problem.channels[place].freedom) =
                    (Setting::AS_RECORDED, Freedom::Fixed);
            }
        }
    }

    fn averaged_hit(&self, member: &Member) -> Option<AveragedHit> {
        let (rate, row) = (self.context.excerpt.rate, &self.table.rows[member.track]);
        let [reference, main] =
            [member.reference, member.track].map(|track| Ring::holding(self.context.tracks[track].signal.to_vec()));
        let (history, mut averager) = (History { reference, main }, Averager::new(rate));
        averager.restart(rate.seconds(attack_samples(member)));
        let has_hits = row.kit.is_some() && row.role != Role::Room;
        row.moments.iter().filter(|_| has_hits).for_each(|start| _ = averager.add(&history, *start));
        let (mut moments, mut hop) = (LoudMoments::default(), vec![0.0; rate.hop]);
        for position in (0..history.end()).step_by(rate.hop).take_while(|_| !has_hits) {
            Samples::read(&history.main, position, &mut hop);
            if let Some(start) = moments.process_hop(rate, &hop, position + rate.hop as i64) {
                averager.add(&history, start);
            }
        }
        averager.averaged_hit()
    }

    /// `spectra` are those of its section, if it is a reference.
    fn assignment(&self, place: usize, spectra: Option<SumSpectra>) -> Assignment {
        let (context, member) = (self.context, &self.stage.members[place]);
        let own = Assignment {
            role: member.role,
            reference: Some(member.reference),
            is_of_kit: self.stage.is_kit,
            mix_gain: Some(self.faders[place].gain),
            phase_gain_db: self.phases[place].possible_gain_db,
            ..Assignment::alone(Reason::Unrelated)
        };
        let is_follower = |other: &usize| *other != place && self.stage.members[*other].reference == member.track;
        let has_followers = (0..self.stage.members.len()).filter(is_follower).any(|other| !self.is_bystander(other));
        match member.role {
            Role::None(_) => {
                let overheads = self.stage.members.iter().find(|other| self.has_overheads(other.track));
                return Assignment { reference: overheads.map(|overheads| overheads.track), ..own };
            }
            Role::Reference if has_followers => {
                let unmoved = Alignment { inverted: Some(false), confidence: 1.0, ..Alignment::NONE };
                let alignment = Some(self.with_phase(place, unmoved)).filter(Alignment::has_filter);
                let remarks = Vec::from_iter(
                    self.inverted_side.filter(|_| self.has_overheads(member.track)).map(Remark::InvertedSide),
                );
                return Assignment { spectra: spectra.map(Box::new), alignment, remarks, ..own };
            }
            _ if member.reference == member.track || self.is_bystander(place) => {
                return Assignment::alone(Reason::NoGain);
            }
            _ => {}
        }
        let (alignment, setting) =
            (self.alignment(place).map(|one| self.with_phase(place, one)), self.choice.settings[place]);
        let stays = member.role != Role::Room
            && alignment.is_some_and(|one| one.with_phase(context.setups[member.track].phase).changes_nothing());
        let is_aligned_room = context.role_override(member.track) == RoleOverride::AlignedRoom;
        Assignment {
            alignment,
            inverts_in_place: setting.inverted && (member.role == Role::Room || setting.delay_samples == 0),
            averaged_hit: alignment.and_then(|_| self.averaged_hit(member)).map(Box::new),
            explanation: self
                .problem
                .explain(place, &self.choice.settings)
                .filter(|_| member.role != Role::Room)
                .map(Box::new),
            attack_seconds: member.attack.map(|_| context.excerpt.rate.seconds(attack_samples(member))),
            gain_db: self.gain_db(place).filter(|_| !is_aligned_room),
            remarks: Vec::from_iter(
                member.has_rival.then_some(Remark::TwoSources).or(stays.then_some(Remark::AsRecorded)),
            ),
            ..own
        }
    }
}

/// One for each member.
pub(crate) fn place(context: &Context, table: &Table, stage: &Stage) -> Vec<Assignment> {
    let Staged { mut problem, ref faders, inverted_side } = staged(context, table, stage);
    let choice = problem.solve();
    // A filter is for the overheads as they are wired now. It is learned again once they are mended.
    problem.partners.retain(|pair| pair.is_output || inverted_side.is_none());
    let mut placement = Placement { context, table, stage, faders, problem, choice, phases: Vec::new(), inverted_side };
    placement.fit_phases();
    let of_section =
        |member: &Member| (member.role == Role::Reference).then(|| placement.withdraw_what_loses(member.track));
    let spectra = Vec::from_iter(stage.members.iter().map(of_section));
    parallel::map(spectra.into_iter().enumerate(), |(place, spectra)| placement.assignment(place, spectra))
}
