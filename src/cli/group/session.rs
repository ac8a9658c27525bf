//! The files of a recording, and the tracks in them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use coincide_core::PhaseFilter;
use coincide_core::group::names::Hint;
use coincide_core::group::{MAX_TRACKS, RoleOverride};
use coincide_core::offline::lanes::{Lane, Multitrack};
use coincide_core::offline::recording::Recording;

use crate::cli::arguments::{GroupArguments, Rooms, TrackRole};
use crate::cli::console::{UsageError, warn};
use crate::cli::folders::files_in;
use crate::cli::progress::Terminal;
use crate::cli::track::{Choice, Track};
use crate::files::destination::is_same_file;
use crate::files::timing::stamp_seconds;
use crate::files::track_names::track_name;
use crate::printable::shown;

pub struct Failure {
    pub path: PathBuf,
    pub error: anyhow::Error,
}

pub struct Session {
    /// Every input, readable or not.
    pub paths: Vec<PathBuf>,
    pub files: Vec<Track>,
    pub failures: Vec<Failure>,
    pub lanes: Vec<Lane>,
    /// One of each for each lane.
    pub overrides: Vec<RoleOverride>,
    pub hints: Vec<Hint>,
    /// The lanes of each move as one.
    pub links: Vec<Vec<usize>>,
    /// The lanes of each are one section, which no other joins.
    pub sections: Vec<Vec<usize>>,
    pub aligns_rooms: bool,
    pub phase: Option<PhaseFilter>,
    pub follows: bool,
}

/// Reads `FILE` or `FILE:CHANNEL`. A name that exists is a file, whatever colons it has.
fn file_and_channel(text: &Path) -> (PathBuf, Option<usize>) {
    let split = text.to_str().filter(|_| !text.is_file()).and_then(|text| text.rsplit_once(':'));
    match split.map(|(file, channel)| (file, channel.parse())) {
        Some((file, Ok(channel))) => (file.into(), Some(channel)),
        _ => (text.to_owned(), None),
    }
}

fn check_count(tracks: usize) -> Result<()> {
    ensure!(tracks <= MAX_TRACKS, "there are {tracks} tracks or more, and the limit is {MAX_TRACKS}");
    Ok(())
}

impl Session {
    pub fn open(arguments: &GroupArguments) -> Result<Self> {
        let mut named = files_in(&arguments.inputs)?;
        check_count(named.len())?;
        let mut reference = arguments.reference.as_deref().map(file_and_channel);
        if let Some((path, _)) = &mut reference {
            // Its bare name is enough for a file in a folder that was given.
            let by_name = named.iter().find(|input| !path.exists() && input.file_name() == Some(path.as_os_str()));
            *path = by_name.unwrap_or(path).clone();
            named.push(path.clone());
        }
        let mut session = Self {
            paths: Vec::new(),
            files: Vec::new(),
            failures: Vec::new(),
            lanes: Vec::new(),
            overrides: Vec::new(),
            hints: Vec::new(),
            links: Vec::new(),
            sections: Vec::new(),
            aligns_rooms: arguments.rooms == Rooms::Align,
            phase: arguments.phase.filter(),
            follows: arguments.follow,
        };
        let is_alone = named.iter().all(|path| *path == named[0] || is_same_file(path, &named[0]));
        for path in named {
            match session.paths.iter().find(|other| **other == path || is_same_file(other, &path)) {
                Some(other) if other.file_name() != path.file_name() => {
                    warn(&format!("{} is another name for {}, and was left out", shown(&path), shown(other)))
                }
                Some(_) => {}
                None => session.add(path, arguments, is_alone),
            }
            check_count(session.lanes.len())?;
        }
        if let Some(unknown) = arguments.one_track.iter().find(|name| session.input_named(name).is_none()) {
            bail!(UsageError(format!("{} is not among the tracks", shown(unknown))));
        }
        session.overrides = vec![RoleOverride::Auto; session.lanes.len()];
        if let Some((path, channel)) = reference {
            let lane = session.lane_of(&path, channel)?;
            session.overrides[lane] = RoleOverride::Reference;
        }
        for TrackRole { track, role_override } in &arguments.role {
            let lane = session.lane_named(track)?;
            let is_settled = ![RoleOverride::Auto, *role_override].contains(&session.overrides[lane]);
            ensure!(!is_settled, UsageError(format!("{} is given two roles", shown(track))));
            session.overrides[lane] = *role_override;
        }
        for list in &arguments.link {
            session.link(list)?;
        }
        for list in &arguments.section {
            session.add_section(list)?;
        }
        let name_of = |lane: &Lane| if arguments.ignore_names { String::new() } else { session.name_of(*lane) };
        session.hints = Hint::of_all(&Vec::from_iter(session.lanes.iter().map(name_of)));
        Ok(session)
    }

    /// A recorder's name for the track comes first: its files are named after the take.
    fn name_of(&self, Lane { file, channel }: Lane) -> String {
        let Track { path, format, .. } = &self.files[file];
        let by_file = path.file_stem().filter(|_| channel.is_none()).map(|stem| stem.to_string_lossy().into_owned());
        let recorded = track_name(format, channel.unwrap_or(0));
        recorded.filter(|name| Hint::of(name).kind.is_some() || by_file.is_none()).or(by_file).unwrap_or_default()
    }

    /// The two tracks or more that are given to `flag`, parted by commas.
    fn lanes_listed(&mut self, flag: &str, list: &str) -> Result<Vec<usize>> {
        let (mut lanes, mut rest) = (Vec::new(), Some(list));
        while let Some(text) = rest {
            // A name may hold commas, so the first part that names a track is taken.
            let mut ends = text.match_indices(',').map(|(end, _)| end).chain([text.len()]);
            let end = ends.find(|end| self.input_named(Path::new(&text[..*end])).is_some());
            let end = end.or(text.find(',')).unwrap_or(text.len());
            lanes.push(self.lane_named(Path::new(&text[..end]))?);
            rest = text.get(end + 1..);
        }
        let list = shown(Path::new(list));
        let is_one_track = lanes.iter().all(|lane| *lane == lanes[0]);
        ensure!(!is_one_track, UsageError(format!("{flag} {list} needs two tracks or more, parted by commas")));
        Ok(lanes)
    }

    /// After the links, since tracks that move as one cannot be in two sections.
    fn add_section(&mut self, list: &str) -> Result<()> {
        let mut lanes = self.lanes_listed("--section", list)?;
        let list = shown(Path::new(list));
        lanes.extend(Vec::from_iter(
            self.links.iter().filter(|link| link.iter().any(|lane| lanes.contains(lane))).flatten(),
        ));
        let is_taken = self.sections.iter().flatten().any(|lane| lanes.contains(lane));
        ensure!(!is_taken, UsageError(format!("a track of --section {list} is in another section already")));
        let references =
            BTreeSet::from_iter(lanes.iter().filter(|lane| self.overrides[**lane] == RoleOverride::Reference));
        ensure!(references.len() < 2, UsageError(format!("--section {list} is given two references")));
        self.sections.push(lanes);
        Ok(())
    }

    fn link(&mut self, list: &str) -> Result<()> {
        let (lanes, list) = (self.lanes_listed("--link", list)?, shown(Path::new(list)));
        let mut overrides = Vec::from_iter(
            lanes.iter().map(|lane| self.overrides[*lane]).filter(|role_override| *role_override != RoleOverride::Auto),
        );
        overrides.dedup();
        ensure!(overrides.len() < 2, UsageError(format!("the tracks of --link {list} are given different roles")));
        self.links.push(lanes);
        Ok(())
    }

    /// The input and the channel that `FILE` or `FILE:CHANNEL` means. A bare name is enough.
    fn input_named(&self, text: &Path) -> Option<(PathBuf, Option<usize>)> {
        let (path, channel) = file_and_channel(text);
        let by_path = self.paths.iter().find(|input| **input == path || is_same_file(input, &path));
        let by_name = self.paths.iter().find(|input| input.file_name() == Some(path.as_os_str()));
        Some((by_path.or(by_name)?.clone(), channel))
    }

    fn lane_named(&mut self, text: &Path) -> Result<usize> {
        let unknown = || UsageError(format!("{} is not among the tracks", shown(text)));
        let (path, channel) = self.input_named(text).ok_or_else(unknown)?;
        self.lane_of(&path, channel)
    }

    /// Two channels are one stereo track, unless the file `is_alone`: then they are a recorder's two microphones.
    fn add(&mut self, path: PathBuf, arguments: &GroupArguments, is_alone: bool) {
        let audio_track = arguments.track;
        let is_one_track = arguments
            .one_track
            .iter()
            .any(|name| is_same_file(name, &path) || path.file_name() == Some(name.as_os_str()));
        let opened = Track::open(&path, Choice { channel: None, audio_track }, "--track");
        // The flag is for the movies among the files.
        match opened
            .or_else(|error| audio_track.ok_or(error).and_then(|_| Track::open(&path, Choice::default(), "--track")))
        {
            Ok(track) => {
                let (file, channels) = (self.files.len(), track.format.channels);
                let count = if (channels > 2 || is_alone) && !is_one_track { channels } else { 1 };
                self.lanes.extend((0..count).map(|channel| Lane { file, channel: (count > 1).then_some(channel) }));
                self.files.push(track);
            }
            Err(error) => self.failures.push(Failure { path: path.clone(), error }),
        }
        self.paths.push(path);
    }

    /// `channel` is counted from 1.
    fn lane_of(&mut self, path: &Path, channel: Option<usize>) -> Result<usize> {
        let is_named = |other: &Path| other == path || is_same_file(other, path);
        if let Some(failure) = self.failures.iter().position(|failure| is_named(&failure.path)) {
            return Err(self.failures.swap_remove(failure).error);
        }
        let is_meant = |lane: &Lane| {
            let file = &self.files[lane.file];
            let has_channel = |number: usize| {
                lane.channel.map_or((1..=file.format.channels).contains(&number), |own| own + 1 == number)
            };
            is_named(&file.path) && channel.map_or(lane.channel.is_none(), has_channel)
        };
        self.lanes.iter().position(is_meant).ok_or_else(|| {
            let name = shown(path);
            UsageError(match channel {
                Some(number) => format!("{name} has no channel {number}"),
                None => format!("{name} holds several tracks: name one, as in {name}:1"),
            })
            .into()
        })
    }

    pub fn multitrack(&self) -> Multitrack<'_> {
        let Self { files, lanes, overrides, hints, links, sections, .. } = self;
        let stamps_seconds = files.iter().map(|file| stamp_seconds(&file.format)).collect();
        let files = files.iter().map(|file| file as &dyn Recording).collect();
        Multitrack {
            files,
            stamps_seconds,
            lanes,
            overrides,
            hints,
            links,
            sections,
            phase: self.phase,
            aligns_rooms: self.aligns_rooms,
            follows: self.follows,
            observer: &Terminal,
        }
    }

    pub fn track(&self, lane: usize) -> Track {
        let Lane { file, channel } = self.lanes[lane];
        Track { channel, ..self.files[file].clone() }
    }
}
