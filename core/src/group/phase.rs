//! Which phase filter each member of a group gets, and what one would add where none is asked for.

use super::assignment::{Role, RoleOverride};
use super::context::Context;
use super::partners::{Member, PairKind, Stage};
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
pub(crate) struct MemberPhase {
    pub(crate) curve: Option<PhaseCurve>,
    pub(crate) all_pass: Option<AllPassFit>,
    pub(crate) prefers_all_pass: bool,
    /// What its own source gains by the filters that are asked for.
    pub(crate) gain_db: f32,
    /// What it would gain by all-passes on every member, if it has asked for none.
    pub(crate) possible_gain_db: Option<f32>,
}

impl MemberPhase {
    /// With each filter that was asked for learned, and doing nothing.
    pub(crate) fn flat(self) -> Self {
        let (curve, all_pass) = (self.curve.map(|_| PhaseCurve::FLAT), self.all_pass.map(|_| AllPassFit::default()));
        Self { curve, all_pass, gain_db: 0.0, possible_gain_db: None, ..self }
    }
}

/// `alignments` has one for each member that is lined up with the reference. `faders` are those of a kit.
pub(crate) fn phases(
    context: &Context,
    Stage { members, pairs, .. }: &Stage,
    problem: &Problem,
    settings: &[Setting],
    alignments: &[Option<Alignment>],
    faders: Option<&[Fader]>,
) -> Vec<MemberPhase> {
    let (places, is_kit) = (0..members.len(), faders.is_some());
    let asked = Vec::from_iter(members.iter().map(|member| context.setups[member.track].phase));
    // No filter suits two sources either.
    let is_lined_up =
        |place: usize| alignments[place].is_some() && !members[place].has_rival && members[place].role == Role::Close;
    let may_filter = |wants: &dyn Fn(usize) -> bool| {
        let may = |place: usize| {
            let Member { track, role, .. } = members[place];
            let others = || places.clone().filter(|other| *other != place && members[*other].reference == track);
            // Overheads, a boom and a main pair are what the rest is put into, and are never filtered.
            let hears_all = pairs
                .iter()
                .any(|pair| pair.far == track && matches!(pair.kind, PairKind::ToReference | PairKind::Room));
            let all_follow = others().count() < 3 && others().all(|other| wants(other) && is_lined_up(other));
            wants(place) && (is_lined_up(place) || role == Role::Reference && !hears_all && all_follow)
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
        let Member { track, reference, .. } = members[place];
        let alignment = alignments[place].filter(|_| is_wanted)?;
        Some(if keeps_distance || members[place].has_rival {
            PhaseCurve::FLAT
        } else {
            context.excerpt.phase(track, reference, &alignment)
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
