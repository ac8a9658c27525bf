//! Each take of a group is aligned by a machine of its own. They share one latency, and the end of a request.

use std::time::Duration;

use super::event::{Action, Event};
use super::latency::{LatencyReview, ProjectActivity};
use super::lock::{MemberId, MemberLock};
use super::machine::GroupLife;
pub use super::project::Heard;
use super::project::Project;
use super::schedule::LEAST_SOUND_SECONDS;
use super::status::GroupStatus;

/// Takes count from 0. Every member is in the first.
#[derive(Default)]
pub struct GroupTakes {
    lives: Vec<GroupLife>,
}

fn shares_a_member(one: &Project, other: &Project) -> bool {
    one.members.keys().any(|id| other.members.contains_key(id))
}

impl GroupTakes {
    /// For any event but a tick.
    pub fn handle(&mut self, take: usize, event: Event, now: Duration) -> Vec<Action> {
        while self.lives.len() <= take {
            let mut life = GroupLife::default();
            life.is_later_take = !self.lives.is_empty();
            self.lives.push(life);
        }
        if matches!(event, Event::Solved { .. }) {
            self.hand_down_places(take);
        }
        self.lives[take].handle(event, now)
    }

    /// Tells each member of a take its place in the nearest earlier one that has a lock for it.
    fn hand_down_places(&mut self, take: usize) {
        let (earlier, later) = self.lives.split_at_mut(take);
        let lock_in = |life: &GroupLife, id: &MemberId| {
            life.projects.iter().find_map(|project| project.members.get(id)?.lock.clone())
        };
        for (id, member) in later[0].projects.iter_mut().flat_map(|project| &mut project.members) {
            member.inherited = earlier.iter().rev().find_map(|life| lock_in(life, id)).filter(MemberLock::is_placed);
        }
    }

    /// The actions of each take.
    pub fn tick(&mut self, now: Duration) -> Vec<Vec<Action>> {
        self.drop_unplayed_requests();
        if let [first, later @ ..] = &mut self.lives[..] {
            for project in &mut first.projects {
                project.aligns_elsewhere = false;
                for other in later.iter_mut().flat_map(|life| &mut life.projects) {
                    if shares_a_member(other, project) {
                        project.aligns_elsewhere |= other.activity(now) == ProjectActivity::Aligning;
                        if std::mem::take(&mut other.latency) == LatencyReview::Due {
                            project.latency = LatencyReview::Due;
                        }
                    }
                }
            }
        }
        self.lives.iter_mut().map(|life| life.handle(Event::Tick, now)).collect()
    }

    /// Align learns the takes that are played. Any other stays Locked, and so does not move in a later bounce.
    fn drop_unplayed_requests(&mut self) {
        let mut answered: Vec<MemberId> = Vec::new();
        for project in self.lives.iter_mut().flat_map(|life| &mut life.projects) {
            if !project.is_playing && std::mem::take(&mut project.has_ended_pass) {
                answered.extend(project.members.keys());
            }
        }
        let has_several = self.lives.len() > 1;
        for project in self.lives.iter_mut().flat_map(|life| &mut life.projects).filter(|_| has_several) {
            let is_unplayed = project.job.is_none() && project.pass.sound_seconds() < LEAST_SOUND_SECONDS;
            if is_unplayed && answered.iter().any(|id| project.members.contains_key(id)) && project.has_locks() {
                project.end_aligning();
            }
        }
    }

    /// For each take, whether the members are to capture it.
    pub fn listening(&self) -> Vec<bool> {
        self.lives.iter().map(GroupLife::is_listening).collect()
    }

    /// What a member's project has played in a take, if any of that is kept.
    pub fn heard(&self, take: usize, id: MemberId) -> Option<Heard> {
        self.lives.get(take)?.projects.iter().find(|project| project.members.contains_key(&id))?.heard()
    }

    /// With the offers of all takes, since the cursor seldom rests in the one that was heard.
    pub fn status(&self, take: usize, id: MemberId) -> GroupStatus {
        let mut status = self.lives.get(take).map(|life| life.status(id)).unwrap_or_default();
        for member in status.members.iter_mut().filter(|member| member.offer.is_none()) {
            let mut projects = self.lives.iter().flat_map(|life| &life.projects);
            member.offer = projects.find_map(|project| project.members.get(&member.id)?.offer.clone());
        }
        status
    }
}
