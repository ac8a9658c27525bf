//! Joins what the solver has left apart, where a pair's measurement has put two files in step. A clip may share only
//! its end with the next, and a podcast's local tracks share nothing but the call.

use super::lanes::Multitrack;
use super::timeline::Tie;
use crate::group::{Assignment, Reason, Role, RoleOverride};
use crate::learn::Alignment;

pub(crate) fn join_tied(multitrack: &Multitrack, ties: &[Tie], assignments: &mut [Assignment]) {
    for Tie { file, other, estimate } in ties {
        let is_free = |lane: &usize| !matches!(assignments[*lane].role, Role::None(Reason::Asked | Reason::Silent));
        // A file of several tracks is tied by one that has partners, which then come along.
        let tied = |file: usize| {
            let lanes = || multitrack.lanes_of(file).filter(is_free);
            lanes().find(|lane| assignments[*lane].reference.is_some()).or(lanes().next())
        };
        let (Some(lane), Some(partner)) = (tied(*file), tied(*other)) else { continue };
        let placed = |lane: usize| !matches!(assignments[lane].role, Role::None(_));
        let [own_root, root] =
            [lane, partner].map(|one| assignments[one].reference.filter(|_| placed(one)).unwrap_or(one));
        let is_joined = multitrack.lanes_of(*file).any(|one| placed(one) && assignments[one].reference == Some(root));
        if own_root == root || is_joined || multitrack.overrides[own_root] == RoleOverride::Reference {
            continue;
        }
        let [own, its] =
            [lane, partner].map(|one| assignments[one].alignment.filter(|_| placed(one)).unwrap_or_default());
        let flips = (own.is_inverted() != its.is_inverted()) != (estimate.inverted == Some(true));
        for (index, assignment) in assignments.iter_mut().enumerate() {
            if index == own_root || assignment.reference == Some(own_root) && !matches!(assignment.role, Role::None(_))
            {
                let before = assignment.alignment.unwrap_or(Alignment {
                    confidence: 1.0,
                    uncertainty_seconds: estimate.uncertainty_seconds,
                    ..Alignment::NONE
                });
                assignment.alignment = Some(Alignment {
                    delay_seconds: before.delay_seconds + its.delay_seconds - own.delay_seconds,
                    inverted: Some(before.is_inverted() != flips),
                    confidence: before.confidence.min(estimate.confidence),
                    ..before
                });
                (assignment.reference, assignment.spectra) = (Some(root), None);
                (assignment.averaged_hit, assignment.mix_gain) = (None, None);
                assignment.role = if index == own_root { Role::Close } else { assignment.role };
            }
        }
        (assignments[root].role, assignments[root].reference) = (Role::Reference, Some(root));
    }
}
