//! What a track's name says: its kind of source, which one, and which side of a pair. It only adds odds.

use std::collections::BTreeSet;

/// What a track's name says that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SourceKind {
    Kick,
    Snare,
    Tom,
    Cymbal,
    Overhead,
    Room,
    /// A bus, or a recorder's own mix.
    Mix,
    /// A boom, or an ensemble's main pair.
    Main,
    Bass,
    Guitar,
    Keys,
    Voice,
    OtherInstrument,
}

/// What a name adds to the log-odds of what it says, and takes from those of anything else. It is as much as the audio
/// gives where that is plain: every such score is scaled so.
pub(crate) const NAME_LOG_ODDS: f32 = 6.0;
/// A word that at least so many names have, and three in four of them, is part of a title.
const TITLE_NAMES: usize = 4;

/// Which microphone of a stereo layout a name says that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Channel {
    Left,
    Right,
    Mid,
    Side,
}

/// In English, German, French and Spanish. Where a name has words of several kinds, the first kind here wins.
const KINDS: [(SourceKind, &str); 13] = [
    (SourceKind::Mix, "mix mixdown bus buss submix master stem stems parallel crush"),
    (SourceKind::Room, "room rooms rm amb ambi ambient ambience ambiance raum sala chamber hall hallway"),
    (SourceKind::Guitar, "guitar guitars gtr gtrs gt git gitarre guitare guitarra egt agt"),
    (SourceKind::Keys, "piano pno keys key organ rhodes wurli wurlitzer synth klavier hammond leslie"),
    (SourceKind::Voice, "vocal vocals vox voc voice bv bvs bgv gesang voix voz lav lavalier"),
    (
        SourceKind::OtherInstrument,
        "sax saxophone trumpet tpt trombone tbn horn horns tuba violin viola cello fiddle flute clarinet oboe bassoon \
         banjo mandolin ukulele uke dobro harp harmonica accordion",
    ),
    (SourceKind::Bass, "bass basse bajo"),
    (SourceKind::Overhead, "oh ohs ovh ovhd ohd over overs overhead overheads"),
    (SourceKind::Kick, "kick kik kck bd bassdrum kickdrum subkick bombo gc"),
    (SourceKind::Snare, "snare snr sn sd snaredrum caja cc"),
    (SourceKind::Tom, "tom toms rack floor ft"),
    (SourceKind::Cymbal, "hat hats hihat hihats hh ride crash china splash cymbal cymbals cym charleston"),
    (SourceKind::Main, "boom decca main mains"),
];
/// Words that tell one microphone of a source from another. A number after one of these counts the microphones.
const MICROPHONE_WORDS: &str = "mic mics di amp cab direct in out inside outside top bottom bot btm up down under sub \
    close far neck body bridge sample trigger trig sm md re u";
/// Words that say nothing of the kind, but may be run together with one that does.
const OTHER_WORDS: &str = "l r left right drum drums head heads hi high mid lo low lead elec ac mono stereo side";

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hint {
    /// Its position, such as a room, if it gives one. Otherwise its instrument.
    pub kind: Option<SourceKind>,
    /// The guitar of "Gtr Room".
    pub instrument: Option<SourceKind>,
    /// The words that are left without those of the microphone and the kind: the "2" of "Gtr2 DI".
    source: Vec<String>,
    /// Its place in a stereo layout, and all its other words.
    channel: Option<(Channel, Vec<String>)>,
}

fn is_in(words: &str, word: &str) -> bool {
    words.split_whitespace().any(|known| known == word)
}

fn is_known(word: &str) -> bool {
    KINDS.iter().map(|(_, words)| *words).chain([MICROPHONE_WORDS, OTHER_WORDS]).any(|words| is_in(words, word))
}

/// "snaretop" as two words. `None` unless all of it is known, so that "Tommy" is no tom.
fn known_words(run: &str) -> Option<Vec<&str>> {
    /// Splitting a longer one could take long.
    const LONGEST_RUN: usize = 24;
    if is_known(run) {
        return Some(vec![run]);
    }
    let split = |at: usize| {
        let (first, rest) = run.split_at_checked(at).filter(|(first, _)| is_known(first))?;
        Some([vec![first], known_words(rest)?].concat())
    };
    (2..run.len()).rev().filter(|_| run.len() <= LONGEST_RUN).find_map(split)
}

/// In lower case.
fn words_of(name: &str) -> Vec<String> {
    let (mut spaced, mut last) = (String::new(), ' ');
    for letter in name.chars() {
        if letter.is_uppercase() && last.is_lowercase() || letter.is_numeric() != last.is_numeric() {
            spaced.push(' ');
        }
        spaced.extend(if letter.is_alphanumeric() { letter } else { ' ' }.to_lowercase());
        last = letter;
    }
    spaced.split_whitespace().flat_map(|run| known_words(run).unwrap_or(vec![run])).map(str::to_owned).collect()
}

fn is_number(word: &str) -> bool {
    word.chars().all(char::is_numeric)
}

/// Takes the words of a title out of each name.
fn remove_title(names: &mut [Vec<String>]) {
    let count = names.iter().filter(|words| !words.is_empty()).count();
    let least = count.min(TITLE_NAMES.max((3 * count).div_ceil(4))).max(2);
    for word in BTreeSet::from_iter(names.iter().flatten().cloned()) {
        // A word may stand in the title, and once more for the track: "Room Service_Room".
        while names.iter().filter(|words| words.contains(&word)).count() >= least {
            for words in names.iter_mut() {
                words.iter().position(|other| *other == word).map(|place| words.remove(place));
            }
        }
    }
}

impl Hint {
    /// One for each name of a recording. The words that they share are a title, and say nothing.
    pub fn of_all(names: &[impl AsRef<str>]) -> Vec<Self> {
        let mut words = Vec::from_iter(names.iter().map(|name| words_of(name.as_ref())));
        remove_title(&mut words);
        names.iter().zip(words).map(|(name, words)| Self::of_words(name.as_ref(), &words)).collect()
    }

    /// Of a name by itself.
    pub fn of(name: &str) -> Self {
        Self::of_words(name, &words_of(name))
    }

    fn of_words(name: &str, words: &[String]) -> Self {
        // A number in front counts the tracks.
        let words = &words[words.iter().take_while(|word| is_number(word)).count()..];
        let has = |list: &str| words.iter().any(|word| is_in(list, word));
        let kinds = || {
            let named = KINDS.iter().filter(|(_, list)| has(list)).map(|(kind, _)| *kind);
            named.map(|kind| if kind == SourceKind::Bass && has("drum") { SourceKind::Kick } else { kind })
        };
        let (kind, instrument) = (kinds().next(), kinds().find(|kind| kind.is_instrument() || kind.is_close_drum()));
        let is_of_source = |(index, word): &(usize, &String)| {
            let counts_microphones = is_number(word) && is_in(MICROPHONE_WORDS, &words[index - 1]);
            // "Kick" and "BD" are one drum, but "Sax" and "Trumpet" are not one horn.
            let is_synonym = |(kind, list): &(SourceKind, &str)| {
                is_in(list, word) && !matches!(kind, SourceKind::Keys | SourceKind::Voice | SourceKind::OtherInstrument)
            };
            !counts_microphones && !is_in(MICROPHONE_WORDS, word) && !KINDS.iter().any(is_synonym)
        };
        let source = words.iter().enumerate().filter(is_of_source).map(|(_, word)| word.clone()).collect();
        // "Tom L" and "Tom R" are two drums, but a host that splits a stereo track writes "Toms.L".
        let may_pair = !kind.is_some_and(SourceKind::is_close_drum) || name.ends_with(".L") || name.ends_with(".R");
        let channel_at = |at: usize| {
            let channel = match words[at].as_str() {
                "l" | "left" => Channel::Left,
                "r" | "right" => Channel::Right,
                "m" | "mid" => Channel::Mid,
                "s" | "side" => Channel::Side,
                _ => return None,
            };
            Some((channel, [&words[..at], &words[at + 1..]].concat()))
        };
        let channel = (0..words.len()).rev().find_map(channel_at).filter(|_| may_pair && words_of(name).len() > 1);
        Self { kind, instrument, source, channel }
    }

    pub(crate) fn is(&self, test: impl FnOnce(SourceKind) -> bool) -> bool {
        self.kind.is_some_and(test)
    }

    /// What it adds to the log-odds that its track is of a kind that passes `test`.
    pub(crate) fn log_odds(&self, test: impl FnOnce(SourceKind) -> bool) -> f32 {
        self.kind.map_or(0.0, |kind| if test(kind) { NAME_LOG_ODDS } else { -NAME_LOG_ODDS })
    }

    /// What the two add to the log-odds that their tracks stand at one source.
    pub(crate) fn one_source_log_odds(&self, other: &Self) -> f32 {
        match self.instrument.zip(other.instrument) {
            Some((own, its)) if own != its => -NAME_LOG_ODDS,
            Some((kind, _)) if kind != SourceKind::Cymbal && self.source == other.source => NAME_LOG_ODDS,
            _ => 0.0,
        }
    }

    /// Whether the two are named as left and right, or as mid and side.
    pub(crate) fn pairs_with(&self, other: &Self) -> bool {
        use Channel::{Left, Mid, Right, Side};
        self.channel.as_ref().zip(other.channel.as_ref()).is_some_and(|(own, its)| {
            matches!((own.0, its.0), (Left, Right) | (Right, Left) | (Mid, Side) | (Side, Mid)) && own.1 == its.1
        })
    }

    pub(crate) fn is_side_microphone(&self) -> bool {
        self.channel.as_ref().is_some_and(|(channel, _)| *channel == Channel::Side)
    }
}

#[doc(hidden)]
impl SourceKind {
    pub fn is_close_drum(self) -> bool {
        matches!(self, Self::Kick | Self::Snare | Self::Tom | Self::Cymbal)
    }

    pub fn is_of_kit(self) -> bool {
        self.is_close_drum() || matches!(self, Self::Overhead | Self::Room)
    }

    pub fn is_instrument(self) -> bool {
        matches!(self, Self::Bass | Self::Guitar | Self::Keys | Self::Voice | Self::OtherInstrument)
    }

    pub fn text(self) -> &'static str {
        match self {
            Self::Kick => "a kick",
            Self::Snare => "a snare",
            Self::Tom => "a tom",
            Self::Cymbal => "a cymbal",
            Self::Overhead => "an overhead",
            Self::Room => "a room",
            Self::Mix => "a mix",
            Self::Main => "a main microphone",
            Self::Bass => "a bass",
            Self::Guitar => "a guitar",
            Self::Keys => "a keyboard",
            Self::Voice => "a voice",
            Self::OtherInstrument => "an instrument",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spellings_give_their_kind() {
        for (kind, names) in [
            (Some(SourceKind::Kick), "02_KickOut|kickin|BD|Bass Drum|Kik.01|SubKick"),
            (Some(SourceKind::Snare), "04_SnareDown|SN TOP|snrbtm|SD-2"),
            (Some(SourceKind::Overhead), "03_Overheads|OH.L|OHR|Over Head Left|ovh 2"),
            (Some(SourceKind::Tom), "Tom1|FloorTom|rack 2"),
            (Some(SourceKind::Cymbal), "Hi-Hat|HH|Ride"),
            (Some(SourceKind::Room), "DrumRoom|Amb L|Snare Room|Gtr Room|Chamber"),
            (Some(SourceKind::Bass), "09_BassAmp|bassdi"),
            (Some(SourceKind::Keys), "Piano"),
            (Some(SourceKind::Mix), "Drum Bus|MixL"),
            (None, "Tommy|John|Audio 12|0123456789||ß.wav|Ohio"),
        ] {
            names.split('|').for_each(|name| assert_eq!(Hint::of(name).kind, kind, "{name}"));
        }
    }

    #[test]
    fn names_tell_sources_and_pairs() {
        let odds = |one: &str, other: &str| Hint::of(one).one_source_log_odds(&Hint::of(other));
        assert!(odds("08_Gtr2Mic1", "09_Gtr2DI") > 0.0 && odds("Kick In", "BD out") > 0.0);
        assert!(odds("Gtr Room", "Gtr 57") >= 0.0 && odds("Gtr Room", "Vox") < 0.0);
        assert_eq!([odds("Gtr1", "Gtr2"), odds("a", "a")], [0.0; 2]);
        let pairs = |(one, other): (&str, &str)| Hint::of(one).pairs_with(&Hint::of(other));
        assert!(
            [("03 OH.L", "04 OH.R"), ("X.L", "X.R"), ("Toms.L", "Toms.R"), ("Gtr Mid", "Gtr Side")].map(pairs)
                == [true; 4]
        );
        let apart = [("Tom L", "Tom R"), ("05. Tom L", "06. Tom R"), ("OH L", "Room R"), ("left", "right")];
        assert_eq!(apart.map(pairs), [false; 4]);
    }

    #[test]
    fn a_title_says_nothing() {
        let names = ["01 Kick", "02 Keys", "03 OH.L", "04 OH.R", "05 Room", "Bass DI"];
        for title in ["Key West_{}", "Sunday Stems {}", "Room Service-{}", "Song_mix2_{}"] {
            let titled = names.map(|name| title.replace("{}", name));
            assert_eq!(Hint::of_all(&titled), Hint::of_all(&names), "{title}");
            // One file from elsewhere does not hide it.
            assert_eq!(Hint::of_all(&[&titled[..], &["Click".to_owned()]].concat())[..6], Hint::of_all(&names));
        }
    }
}
