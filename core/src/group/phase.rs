//! Which phase filter each member of a group gets, and what one would add where none is asked for.

use super::assignment::{Role, RoleOverride};
use super::member::{Context, Member};
use super::names::SourceKind;
use super::sum::all_pass::Phasing;
use super::sum::low_end::Fader;
use super::sum::{Problem, Setting};
use crate::dsp::Complex32;
use crate::dsp::phase_curve::PhaseCurve;
use crate::estimate::all_pass::{AllPassFit, sum_gain_db};
use crate::estimate::phase::NEARLY_AS_FULL_DB;
use crate::learn::{Alignment, PhaseFilter};

/// What Phase has made of one member.
#[derive(Clone, Copy, Default)]
pub struct MemberPhase {
    pub curve: Option<PhaseCurve>,
    pub all_pass: Option<AllPassFit>,
    pub prefers_all_pass: bool,
    /// What its own source gains by the filters that are asked for.
    pub gain_db: f32,
    /// What it would gain by all-passes on every member, if it has asked for none.
    pub possible_gain_db: Option<f32>,
}

/// `alignments` has one for each member that is lined up with the reference. `faders` are those of a kit.
pub fn phases(
    context: &Context,
    members: &[Member],
    problem: &Problem,
    settings: &[Setting],
    alignments: &[Option<Alignment>],
    faders: Option<&[Fader]>,
) -> Vec<MemberPhase> {
    let (places, is_kit, reference) = (0..members.len(), faders.is_some(), members[0].track);
    let asked = Vec::from_iter(members.iter().map(|member| context.phases[context.tracks[member.track].index]));
    // No filter suits two sources either.
    let is_lined_up = |place: usize| alignments[place].is_some() && !members[place].has_rival;
    // Overheads, a boom and a main pair are the picture that the rest is put into.
    let is_picture = is_kit
        || context.hint(reference).is(|kind| matches!(kind, SourceKind::Main | SourceKind::Overhead))
        || members.len() > 3;
    let may_filter = |wants: &dyn Fn(usize) -> bool| {
        let all_follow = places
            .clone()
            .all(|place| wants(place) && (place == 0 || is_lined_up(place) && members[place].role == Role::Close));
        let may = |place: usize| {
            if place == 0 {
                !is_picture && all_follow
            } else {
                wants(place) && is_lined_up(place) && members[place].role == Role::Close
            }
        };
        Vec::from_iter(places.clone().map(may))
    };
    let wants_all_pass = |place: usize| asked[place].is_some_and(|filter| filter != PhaseFilter::Linear);
    let phasing = Phasing::new(problem, settings, faders);
    let fits = phasing.solve(&may_filter(&wants_all_pass));
    let curve_of = |place: usize| {
        let is_wanted = asked[place] == Some(PhaseFilter::Linear) || asked[place] == Some(PhaseFilter::Auto) && !is_kit;
        let keeps_distance = members[place].role == Role::Room
            && context.role_override(members[place].track) != RoleOverride::AlignedRoom;
        let [own, its] = [members[place].track, reference].map(|track| context.tracks[track].index);
        let alignment = alignments[place].filter(|_| is_wanted)?;
        Some(if keeps_distance || members[place].has_rival {
            PhaseCurve::FLAT
        } else {
            context.excerpt.phase(own, its, &alignment)
        })
    };
    let curves = Vec::from_iter(places.clone().map(curve_of));
    let linear = |place: usize, hertz: f32| {
        Complex32::cis(curves[place].map_or(0.0, |curve| curve.at(PhaseCurve::place_of(hertz.into()))))
    };
    let [plain, with_all_pass, with_linear] = [
        phasing.correlations(|_, _| Complex32::ONE),
        phasing.correlations(|place, hertz| fits[place].response(hertz)),
        phasing.correlations(linear),
    ];
    // One choice serves the whole group: a curve is learned against a reference with no filter.
    let mean = |correlations: &[f32]| correlations.iter().sum::<f32>() / correlations.len().max(1) as f32;
    let prefers_all_pass = is_kit || sum_gain_db(mean(&with_all_pass), mean(&with_linear)) < NEARLY_AS_FULL_DB;
    let takes_all_pass =
        |place: usize| asked[place] == Some(PhaseFilter::AllPass) || wants_all_pass(place) && prefers_all_pass;
    let applied =
        phasing.correlations(
            |place, hertz| if takes_all_pass(place) { fits[place].response(hertz) } else { linear(place, hertz) },
        );
    let possible = asked.contains(&None).then(|| {
        let fits = phasing.solve(&may_filter(&|_| true));
        phasing.correlations(|place, hertz| fits[place].response(hertz))
    });
    let gain_db = |place: usize, after: &[f32]| {
        Some(sum_gain_db(problem.mean_for(place, |pair| plain[pair])?, problem.mean_for(place, |pair| after[pair])?))
    };
    let phase_of = |place: usize| MemberPhase {
        curve: curves[place],
        all_pass: wants_all_pass(place).then_some(fits[place]),
        prefers_all_pass: prefers_all_pass && wants_all_pass(place),
        gain_db: gain_db(place, &applied).unwrap_or(0.0),
        possible_gain_db: possible.as_ref().filter(|_| asked[place].is_none()).and_then(|after| gain_db(place, after)),
    };
    places.clone().map(phase_of).collect()
}
