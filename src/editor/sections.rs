//! How a group's members fall into sections, and which of them the user has selected.

use coincide_core::group::names::{Hint, SourceKind};
use coincide_core::group::{Role, RoleOverride};
use coincide_core::life::lock::Section;

use super::member_row::MemberRow;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SectionKey {
    Numbered(u32),
    NotAligned,
    LeftAlone,
}

/// What Before and After switch. The other pages show a selected track, or else the window's own.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Selection {
    #[default]
    Whole,
    Section(SectionKey),
    Track(u64),
}

pub struct SectionView {
    pub key: SectionKey,
    pub title: &'static str,
    /// The title, with its reference's name. No other section has it.
    pub name: String,
    /// Places among the group's members.
    pub members: Vec<usize>,
}

fn solved_section(member: &MemberRow) -> Option<Section> {
    member.section().filter(|_| !matches!(member.role(), Some(Role::None(_))))
}

/// A track that the user has moved is shown there at once, and whatever is then found for it.
fn section_of(member: &MemberRow, members: &[MemberRow]) -> Option<Section> {
    let Some(pin) = member.pin.filter(|_| member.settings.role_override != RoleOverride::LeaveAlone) else {
        return solved_section(member);
    };
    let sections = Vec::from_iter(members.iter().filter(|other| other.pin == Some(pin)).filter_map(solved_section));
    let count = |section: &Section| sections.iter().filter(|other| other.number == section.number).count();
    sections.iter().copied().max_by_key(|section| (section.number == pin, count(section)))
}

fn instrument_title(member: &MemberRow) -> Option<&'static str> {
    match Hint::of(&member.name).instrument? {
        SourceKind::Bass => Some("Bass"),
        SourceKind::Guitar => Some("Guitar"),
        SourceKind::Keys => Some("Keys"),
        SourceKind::Voice => Some("Voices"),
        kind => kind.is_close_drum().then_some("Drums"),
    }
}

/// Kits first, and last those with no section.
pub fn sections_of(members: &[MemberRow]) -> Vec<SectionView> {
    let mut sections = Vec::<(SectionView, bool)>::new();
    for (place, member) in members.iter().enumerate() {
        let section = section_of(member, members);
        let key = match section {
            Some(Section { number, .. }) => SectionKey::Numbered(number),
            None if member.lock().is_none() && member.settings.role_override != RoleOverride::LeaveAlone => {
                SectionKey::NotAligned
            }
            None => SectionKey::LeftAlone,
        };
        match sections.iter_mut().find(|(known, _)| known.key == key) {
            Some((known, _)) => known.members.push(place),
            None => {
                let new = SectionView { key, title: "", name: String::new(), members: vec![place] };
                sections.push((new, section.is_some_and(|section| section.is_kit)));
            }
        }
    }
    sections.sort_by_key(|(SectionView { key, .. }, is_kit)| {
        (*key == SectionKey::LeftAlone, *key == SectionKey::NotAligned, !is_kit)
    });
    let named = |(section, is_kit): (SectionView, bool)| {
        let own = || section.members.iter().map(|place| &members[*place]);
        let reference = own().find(|member| member.role() == Some(Role::Reference));
        let title = match section.key {
            SectionKey::NotAligned => "Not aligned",
            SectionKey::LeftAlone => "Left alone",
            SectionKey::Numbered(_) if is_kit => "Drums",
            SectionKey::Numbered(_) => {
                reference.into_iter().chain(own()).find_map(instrument_title).unwrap_or("One source")
            }
        };
        let name = reference.map_or(title.to_owned(), |reference| format!("{title} with {}", reference.name));
        SectionView { title, name, ..section }
    };
    sections.into_iter().map(named).collect()
}
