//! Puts one group to the sum, and says what has become of each member.

use super::assignment::{Assignment, Reason, Remark, Role, RoleOverride};
use super::excerpt::Excerpt;
use super::member::{Bond, Context, Group, GroupKind, Member};
use super::names::SourceKind;
use super::owners::OF_KIT_LIKENESS;
use super::phase::{MemberPhase, phases};
use super::sum::low_end::{Fader, LowEnd};
use super::sum::overlap::{MOMENT_HOPS, Overlap};
use super::sum::score::AUDIBLE_GAIN;
use super::sum::spectrum::{MixInput, SumSpectra};
use super::sum::{Channel, Freedom, Motive, Partners, Problem, Setting};
use crate::dsp::ring::History;
use crate::dsp::vector::correlation;
use crate::dsp::{gain_from_db, parallel};
use crate::estimate::all_pass::sum_gain_db;
use crate::estimate::averaged_hit::{AveragedHit, Averager, LoudMoments};
use crate::estimate::hits::Hits;
use crate::estimate::hits::slack::{AT_ATTACK_SECONDS, FUSION_SECONDS};
use crate::learn::Alignment;

/// Two rooms are a pair only if they hear the kit within this of each other.
const PAIR_SECONDS: f64 = 0.006;
/// Their treble must also differ by less than this.
const PAIR_TREBLE_DB: f32 = 8.0;
/// Unless both are named as rooms, their levels must also have this `Relation::likeness`. Real pairs reach 0.85, and a
/// singer and a percussionist in the drum room 0.6.
const PAIR_LIKENESS: f32 = 0.7;
/// A track that stays as it is belongs to its group if it has this correlation with its partners.
const PARTNER_CORRELATION: f32 = 0.2;
/// No overhead has more of its power in the treble. A kit with none may have its hi-hat for a reference.
const CYMBAL_TREBLE_DB: f32 = -4.0;
/// A moment counts as thinner if its correlation has fallen by this, which is heard.
const THINNER: f32 = 0.1;
/// A room's level in the rough mix.
const ROOM_FADER_DB: f64 = -9.0;
/// An overhead's.
const OVERHEAD_FADER_DB: f64 = -3.0;
/// That of a microphone at a cymbal, or under a snare.
const CYMBAL_FADER_DB: f64 = -10.0;
/// That of a drum's own microphone.
const DRUM_FADER_DB: f64 = -1.5;
/// That of a track that only hears the kit.
const BYSTANDER_FADER_DB: f64 = -15.0;
/// So many hits give the attack between two microphones at one drum.
const COMPARED_HITS: usize = 12;

/// Against its loudest moments. These are a mixer's usual first guess, and only the low end's balance depends on them.
fn fader_db(context: &Context, member: &Member, group: &Group) -> f64 {
    let track = &context.tracks[member.track];
    let is_alike = |other: &Member| context.relations.between(member.track, other.track).likeness > OF_KIT_LIKENESS;
    match member.role {
        Role::Room => ROOM_FADER_DB,
        _ if group.kind != GroupKind::Kit => 0.0,
        Role::Overhead => OVERHEAD_FADER_DB,
        Role::Reference
            if !context.hint(member.track).is(SourceKind::is_close_drum) && track.treble_db < CYMBAL_TREBLE_DB =>
        {
            OVERHEAD_FADER_DB
        }
        _ if track.is_bright() => CYMBAL_FADER_DB,
        _ if track.is_struck() || group.members.iter().any(is_alike) => DRUM_FADER_DB,
        // It hears the kit, and is no part of it.
        _ => BYSTANDER_FADER_DB,
    }
}

fn freedom_of(member: &Member) -> Freedom {
    match member.role {
        Role::Reference | Role::None(_) => Freedom::Fixed,
        Role::Room => Freedom::Polarity,
        // Any further, and the snare would leave the middle of the image.
        Role::Overhead => Freedom::AtAttack,
        Role::Close => Freedom::NearAttack,
    }
}

/// For each member, the first of those that it is tried together with.
fn sources_of(context: &Context, Group { members, bonds, .. }: &Group) -> Vec<usize> {
    let mut sources = Vec::from_iter(0..members.len());
    let mut join = |one: usize, other: usize| {
        let (kept, dropped) = (sources[one].min(sources[other]), sources[one].max(sources[other]));
        sources.iter_mut().filter(|source| **source == dropped).for_each(|source| *source = kept);
    };
    let is_close = |member: usize| matches!(members[member].role, Role::Close | Role::Reference);
    bonds
        .iter()
        .filter(|bond| bond.is_one_source && is_close(bond.near) && is_close(bond.far))
        .for_each(|bond| join(bond.near, bond.far));
    let mut rooms = Vec::from_iter((0..members.len()).filter(|member| members[*member].role == Role::Room));
    while let Some(room) = rooms.pop() {
        let between = |other: &usize| context.relations.between(members[room].track, members[*other].track);
        let is_alike = |other: &usize| {
            let [own, its] = [room, *other].map(|one| &members[one]);
            let apart_seconds =
                own.attack.zip(its.attack).map_or(0.0, |(own, its)| own.delay_seconds - its.delay_seconds);
            let [own_db, its_db] = [own, its].map(|one| context.tracks[one.track].treble_db);
            let are_named = [own, its].iter().all(|one| context.hint(one.track).kind == Some(SourceKind::Room));
            (are_named || between(other).likeness > PAIR_LIKENESS)
                && apart_seconds.abs() < PAIR_SECONDS
                && (own_db - its_db).abs() < PAIR_TREBLE_DB
        };
        let likest =
            rooms.iter().copied().filter(is_alike).max_by(|a, b| between(a).likeness.total_cmp(&between(b).likeness));
        if let Some(other) = likest {
            rooms.retain(|one| *one != other);
            join(room, other);
        }
    }
    sources
}

fn partners_of(context: &Context, members: &[Member], bond: &Bond, is_kit: bool) -> Partners {
    let (rate, near, far) = (context.excerpt.rate, &members[bond.near], &members[bond.far]);
    let keeps_distance = [near, far].iter().any(|member| member.role == Role::Room);
    let mut attack_samples = near.attack_samples(context) - far.attack_samples(context);
    if is_kit && bond.is_one_source && !keeps_distance && bond.far != 0 && near.role == Role::Close {
        // Each attack was taken against the reference, and their errors add up.
        let mut hits = Hits::new(rate);
        hits.restart(0, attack_samples as i64);
        hits.analyze_one_drum(
            &context.history(near.track, far.track),
            &near.moments[..near.moments.len().min(COMPARED_HITS)],
        );
        let is_near = |samples: &f64| rate.seconds((samples - attack_samples).abs()) < FUSION_SECONDS;
        attack_samples = hits.own_drum().map(|drum| drum.delay_samples).filter(is_near).unwrap_or(attack_samples);
    }
    let mono_of = if is_kit { Excerpt::for_sum } else { Excerpt::weighted_for_sum };
    let [near_mono, far_mono] = [near, far].map(|member| mono_of(context.excerpt, context.tracks[member.track].index));
    let centre_samples = if keeps_distance { 0 } else { attack_samples as i64 };
    let overlap = Overlap::of(rate, &near_mono, &far_mono, &near.moments, centre_samples);
    Partners {
        near: bond.near,
        far: bond.far,
        weight: bond.weight,
        is_binding: bond.is_one_source || bond.far == 0 || !is_kit,
        at_attack: overlap.sizes_around(attack_samples, AT_ATTACK_SECONDS * rate.hz),
        overlap,
        attack_samples,
    }
}

/// The share of a member's moments at which it is no thinner with `far` than it was, by the rule of succession.
fn share_not_thinner(context: &Context, pair: [&Member; 2], [own, its]: [Setting; 2]) -> f32 {
    let [near, far] = pair.map(|member| context.excerpt.for_sum(context.tracks[member.track].index).samples);
    let [mut here, mut there] = [(); 2].map(|()| vec![0.0; MOMENT_HOPS * context.excerpt.rate.hop]);
    let holds = |moment: &&i64| {
        near.read(**moment, &mut here);
        let [before, after] = [0, own.delay_samples - its.delay_samples].map(|lag_samples| {
            far.read(*moment - lag_samples, &mut there);
            correlation(&here, &there)
        });
        own.sign() * its.sign() * after > before - THINNER
    };
    (pair[0].moments.iter().filter(holds).count() + 1) as f32 / (pair[0].moments.len() + 2) as f32
}

fn averaged_hit(context: &Context, history: &History, member: &Member, delay_seconds: f64) -> Option<AveragedHit> {
    let rate = context.excerpt.rate;
    let mut averager = Averager::new(rate);
    averager.restart(delay_seconds);
    member.starts.iter().for_each(|start| _ = averager.add(history, *start));
    let (mut moments, mut hop) = (LoudMoments::default(), vec![0.0; rate.hop]);
    for position in (0..history.end()).step_by(rate.hop).take_while(|_| member.starts.is_empty()) {
        history.main.read(position, &mut hop);
        if let Some(start) = moments.process_hop(rate, &hop, position + rate.hop as i64) {
            averager.add(history, start);
        }
    }
    averager.averaged_hit()
}

struct Decision<'a> {
    context: &'a Context<'a>,
    members: &'a [Member],
    problem: Problem,
    settings: Vec<Setting>,
    alignments: Vec<Option<Alignment>>,
    phases: Vec<MemberPhase>,
    spectra: Option<SumSpectra>,
}

impl Decision<'_> {
    /// What lines a member up. That of a room is for those who ask, and the sum has had no say in it.
    fn alignment(&self, place: usize) -> Option<Alignment> {
        let (member, setting, rate) = (&self.members[place], self.settings[place], self.context.excerpt.rate);
        let found = Alignment::new(&member.attack?, rate.input_hz());
        if member.role == Role::Room {
            return Some(found);
        }
        let Channel { attack_samples, uncertainty_samples, freedom, motive, .. } = self.problem.channels[place];
        let is_shifted = setting.delay_samples != 0 || freedom >= Freedom::AtAttack && motive != Motive::Correlation;
        // The sum goes by whole samples, and a waveform's attack is known to a fraction.
        let is_at_attack = (setting.delay_samples as f64 - attack_samples).abs() <= uncertainty_samples.clamp(0.5, 1.0);
        let keeps_fraction = is_shifted && is_at_attack && !found.from_hits;
        let its_own = |pair: &&Partners| pair.near == place || pair.far == place;
        let pair = self.problem.partners.iter().find(its_own)?;
        let share = share_not_thinner(
            self.context,
            [pair.near, pair.far].map(|one| &self.members[one]),
            [pair.near, pair.far].map(|one| self.settings[one]),
        );
        Some(Alignment {
            delay_seconds: if keeps_fraction {
                found.delay_seconds
            } else {
                rate.seconds(setting.delay_samples as f64)
            },
            inverted: Some(setting.inverted),
            confidence: found.confidence.min(share),
            ..found
        })
    }

    /// Whether it shares little with its partners, and nothing came of that.
    fn is_bystander(&self, place: usize) -> bool {
        let (member, settings) = (&self.members[place], &self.settings);
        let is_full =
            self.problem.correlation(place, settings).is_some_and(|correlation| correlation > PARTNER_CORRELATION);
        // A drum reaches its own microphone first.
        let has_own_drum =
            !member.starts.is_empty() && member.attack.is_some_and(|attack| attack.delay_seconds < FUSION_SECONDS);
        member.role == Role::Close
            && member.motive == Motive::Correlation
            && !has_own_drum
            && settings[place] == Setting::AS_RECORDED
            && !is_full
    }

    fn gain_db(&self, place: usize) -> Option<f32> {
        let as_recorded = vec![Setting::AS_RECORDED; self.members.len()];
        let [before, after] = [&as_recorded, &self.settings].map(|settings| self.problem.correlation(place, settings));
        Some(sum_gain_db(before?, after?))
    }

    fn with_phase(&self, place: usize, alignment: Alignment) -> Alignment {
        let MemberPhase { curve, all_pass, prefers_all_pass, .. } = self.phases[place];
        Alignment { phase: curve, all_pass, prefers_all_pass, ..alignment }
    }

    fn assignment(&self, place: usize) -> Assignment {
        let (context, member, reference) = (self.context, &self.members[place], self.members[0].track);
        let own = Assignment {
            role: member.role,
            reference: Some(context.tracks[reference].index),
            is_of_kit: self.problem.low_end.is_some(),
            phase_gain_db: self.phases[place].possible_gain_db,
            ..Assignment::alone(Reason::Unrelated)
        };
        match member.role {
            Role::Reference => {
                let alignment = Some(
                    self.with_phase(place, Alignment { inverted: Some(false), confidence: 1.0, ..Alignment::NONE }),
                )
                .filter(Alignment::has_filter);
                return Assignment { spectra: self.spectra.map(Box::new), alignment, ..own };
            }
            Role::None(_) => return own,
            _ => {}
        }
        let alignment = self.alignments[place].map(|alignment| self.with_phase(place, alignment));
        let stays = member.role != Role::Room
            && alignment.is_some_and(|one| {
                one.with_phase(context.phases[context.tracks[member.track].index]).changes_nothing()
            });
        let history = context.history(member.track, reference);
        let is_aligned_room = context.role_override(member.track) == RoleOverride::AlignedRoom;
        Assignment {
            alignment,
            inverts_in_place: self.settings[place].inverted
                && (member.role == Role::Room || self.settings[place].delay_samples == 0),
            averaged_hit: member
                .attack
                .and_then(|attack| averaged_hit(context, &history, member, attack.delay_seconds))
                .map(Box::new),
            explanation: self
                .problem
                .explain(place, &self.settings)
                .filter(|_| member.role != Role::Room)
                .map(Box::new),
            attack_seconds: member.attack.map(|attack| attack.delay_seconds),
            gain_db: self
                .gain_db(place)
                .map(|db| db + self.phases[place].gain_db)
                .filter(|_| self.spectra.is_some_and(|spectra| !spectra.has_lost()) && !is_aligned_room),
            remarks: Vec::from_iter(if member.has_rival {
                Some(Remark::TwoSources)
            } else {
                stays.then_some(Remark::AsRecorded)
            }),
            ..own
        }
    }
}

/// Each that keeps no lock is put at its own source, unless only a fuller sum would speak for that, and the sum is not.
fn placed_by_arrival(members: &[Member], problem: &Problem) -> Vec<Setting> {
    let at_attack = |(member, channel): (&Member, &Channel)| match member.attack {
        Some(attack) if channel.freedom == Freedom::NearAttack => {
            Setting { delay_samples: channel.attack_samples.round() as i64, inverted: attack.inverted == Some(true) }
        }
        _ => channel.start,
    };
    let (placed, start) = (Vec::from_iter(members.iter().zip(&problem.channels).map(at_attack)), problem.start());
    let is_worth_it = |place: usize| {
        members[place].motive != Motive::Correlation
            || problem.correlation(place, &placed)
                > problem.correlation(place, &start).map(|before| before + AUDIBLE_GAIN)
    };
    (0..members.len()).map(|place| if is_worth_it(place) { placed[place] } else { start[place] }).collect()
}

/// One for each member.
pub fn decide(context: &Context, group: &Group) -> Vec<Assignment> {
    let (Group { members, bonds, kind }, rate_hz) = (group, context.excerpt.rate.hz);
    let is_kit = *kind == GroupKind::Kit;
    let gain_of = |member: &Member| {
        gain_from_db(fader_db(context, member, group)) as f32 / context.tracks[member.track].loud_size()
    };
    let channel = |(member, source): (&Member, usize)| Channel {
        attack_samples: member.attack_samples(context),
        // Between overheads even a doubtful fraction of a millisecond moves the image.
        uncertainty_samples: member
            .attack
            .filter(|_| member.role != Role::Overhead)
            .map_or(0.0, |attack| attack.uncertainty_seconds * rate_hz),
        start: context.kept_setting(member.track).unwrap_or_default(),
        freedom: if context.kept_setting(member.track).is_some() { Freedom::Fixed } else { freedom_of(member) },
        motive: if member.role == Role::Room { Motive::Correlation } else { member.motive },
        source,
    };
    let fader = |member: &Member| Fader {
        bass: &context.tracks[member.track].bass,
        gain: gain_of(member),
        furthest_samples: member
            .attack_samples(context)
            .abs()
            .max(context.kept_setting(member.track).unwrap_or_default().delay_samples.abs() as f64),
    };
    let faders = is_kit.then(|| Vec::from_iter(members.iter().map(fader)));
    let mut problem = Problem {
        rate_hz,
        channels: members.iter().zip(sources_of(context, group)).map(channel).collect(),
        partners: parallel::map(bonds, |bond| partners_of(context, members, bond, is_kit)),
        low_end: faders.as_ref().map(|faders| LowEnd::of(faders, rate_hz)),
    };
    let settings = if *kind == GroupKind::Scene { placed_by_arrival(members, &problem) } else { problem.solve() };
    let mut decision =
        Decision { context, members, problem, settings, alignments: Vec::new(), phases: Vec::new(), spectra: None };
    decision.alignments = parallel::map(0..members.len(), |place| {
        let is_placed =
            !matches!(members[place].role, Role::Reference | Role::None(_)) && !decision.is_bystander(place);
        is_placed.then(|| decision.alignment(place))?
    });
    decision.phases =
        phases(context, members, &decision.problem, &decision.settings, &decision.alignments, faders.as_deref());
    let input = |(place, member): (usize, &Member)| {
        let (track, Setting { delay_samples, inverted }) =
            (context.tracks[member.track].index, decision.settings[place]);
        let more = decision.with_phase(place, Alignment::NONE).with_phase(context.phases[track]);
        let setting = Setting {
            delay_samples: delay_samples + (more.delay_seconds * rate_hz).round() as i64,
            inverted: inverted != more.is_inverted(),
        };
        MixInput { track, gain: gain_of(member), setting, all_pass: more.sections() }
    };
    decision.spectra = Some(SumSpectra::of(context.excerpt, &Vec::from_iter(members.iter().enumerate().map(input))));
    let takes_part = |place: usize| !decision.is_bystander(place);
    let has_partner =
        (1..members.len()).any(takes_part) || context.role_override(members[0].track) == RoleOverride::Reference;
    parallel::map(0..members.len(), |place| {
        let is_kept = if place == 0 { has_partner } else { takes_part(place) };
        if is_kept { decision.assignment(place) } else { Assignment::alone(Reason::NoGain) }
    })
}
