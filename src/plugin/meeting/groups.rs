//! Sorts the instances into their groups, for the service thread.

use super::Meeting;
use super::gathering::Gathering;
use super::member::members_of;
use crate::engine::settings::Letter;
use crate::plugin::store::locked;

pub struct Groups {
    meeting: &'static Meeting,
    gatherings: Vec<Gathering>,
}

impl Groups {
    pub fn new(meeting: &'static Meeting) -> Self {
        Self { meeting, gatherings: (0..Letter::COUNT).map(|index| Gathering::new(meeting, Letter(index))).collect() }
    }

    pub fn attend(&mut self) {
        for (index, gathering) in (0..).zip(&mut self.gatherings) {
            // The round is read first: whoever began it is then among the members.
            let round = self.meeting.signal(Letter(index)).round();
            gathering.attend(round, &mut members_of(Letter(index), &self.meeting.instances()));
        }
        for instance in self.meeting.instances().iter().filter(|instance| instance.parameters.letter().is_none()) {
            let mut notes = locked(&instance.seat.notes);
            while instance.parameters.letter().is_none() && notes.pop().is_ok() {}
        }
    }
}
