//! What a track's name says: its kind of source, which one, and which side of a pair. The audio may overrule it.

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum StereoSide {
    Left,
    Right,
}

/// In English, German, French and Spanish. Where a name has words of several kinds, the first kind here wins: "Piano
/// Room" is the piano's, and "Snare Room" is a room.
const KINDS: [(SourceKind, &str); 13] = [
    (SourceKind::Mix, "mix mixdown bus buss submix master stem stems parallel crush"),
    (SourceKind::Guitar, "guitar guitars gtr gtrs gt git gitarre guitare guitarra egt agt"),
    (SourceKind::Keys, "piano pno keys key organ rhodes wurli wurlitzer synth klavier hammond leslie"),
    (SourceKind::Voice, "vocal vocals vox voc voice bv bvs bgv gesang voix voz lav lavalier"),
    (
        SourceKind::OtherInstrument,
        "sax saxophone trumpet tpt trombone tbn horn horns tuba violin viola cello fiddle flute clarinet oboe bassoon \
         banjo mandolin ukulele uke dobro harp harmonica accordion",
    ),
    (SourceKind::Bass, "bass basse bajo"),
    (SourceKind::Room, "room rooms rm amb ambi ambient ambience ambiance raum sala"),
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
const OTHER_WORDS: &str = "l r left right drum drums head heads hi high mid lo low lead elec ac mono stereo";

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hint {
    pub kind: Option<SourceKind>,
    /// The words that are left without those of the microphone and the kind: the "2" of "Gtr2 DI".
    source: Vec<String>,
    /// Its side of a pair, and all its other words.
    side: Option<(StereoSide, Vec<String>)>,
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

/// In lower case, without the track's number in front.
fn words_of(name: &str) -> Vec<String> {
    let (mut spaced, mut last) = (String::new(), ' ');
    for letter in name.chars() {
        if letter.is_uppercase() && last.is_lowercase() || letter.is_numeric() != last.is_numeric() {
            spaced.push(' ');
        }
        spaced.extend(if letter.is_alphanumeric() { letter } else { ' ' }.to_lowercase());
        last = letter;
    }
    let runs = spaced.split_whitespace().skip_while(|run| run.chars().all(char::is_numeric));
    runs.flat_map(|run| known_words(run).unwrap_or(vec![run])).map(str::to_owned).collect()
}

impl Hint {
    pub fn of(name: &str) -> Self {
        let words = words_of(name);
        let has = |list: &str| words.iter().any(|word| is_in(list, word));
        let kind = match KINDS.iter().find(|(_, list)| has(list)).map(|(kind, _)| *kind) {
            Some(SourceKind::Bass) if has("drum") => Some(SourceKind::Kick),
            kind => kind,
        };
        let is_of_source = |(index, word): &(usize, &String)| {
            let counts_microphones = word.chars().all(char::is_numeric) && is_in(MICROPHONE_WORDS, &words[index - 1]);
            !counts_microphones && !is_in(MICROPHONE_WORDS, word) && !KINDS.iter().any(|(_, list)| is_in(list, word))
        };
        let source = words.iter().enumerate().filter(is_of_source).map(|(_, word)| word.clone()).collect();
        // "Tom L" and "Tom R" are two drums, but a host that splits a stereo track writes "Toms.L".
        let may_pair = !kind.is_some_and(SourceKind::is_close_drum) || name.contains('.');
        let side_at = words.iter().rposition(|word| is_in("l r left right", word));
        let side = side_at.filter(|_| may_pair && words.len() > 1).map(|at| {
            let side = if words[at].starts_with('l') { StereoSide::Left } else { StereoSide::Right };
            (side, [&words[..at], &words[at + 1..]].concat())
        });
        Self { kind, source, side }
    }

    pub fn is(&self, test: impl FnOnce(SourceKind) -> bool) -> bool {
        self.kind.is_some_and(test)
    }

    pub fn has_source_of(&self, other: &Self) -> bool {
        self.is(|kind| Some(kind) == other.kind && kind != SourceKind::Cymbal) && self.source == other.source
    }

    pub fn is_other_side_of(&self, other: &Self) -> bool {
        self.side.as_ref().zip(other.side.as_ref()).is_some_and(|(own, its)| own.0 != its.0 && own.1 == its.1)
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
            (Some(SourceKind::Room), "DrumRoom|Amb L|Snare Room"),
            (Some(SourceKind::Bass), "09_BassAmp|bassdi"),
            (Some(SourceKind::Keys), "Piano Room"),
            (Some(SourceKind::Mix), "Drum Bus|MixL"),
            (None, "Tommy|John|Audio 12|0123456789||ß.wav|Ohio"),
        ] {
            names.split('|').for_each(|name| assert_eq!(Hint::of(name).kind, kind, "{name}"));
        }
    }

    #[test]
    fn names_tell_sources_and_pairs() {
        let holds = |test: fn(&Hint, &Hint) -> bool, one: &str, other: &str| test(&Hint::of(one), &Hint::of(other));
        assert!(
            holds(Hint::has_source_of, "08_Gtr2Mic1", "09_Gtr2DI") && holds(Hint::has_source_of, "Kick In", "BD out")
        );
        assert!(!holds(Hint::has_source_of, "Gtr1", "Gtr2") && !holds(Hint::has_source_of, "a", "a"));
        assert!(holds(Hint::is_other_side_of, "03 OH.L", "04 OH.R") && holds(Hint::is_other_side_of, "X.L", "X.R"));
        for (one, other) in [("Tom L", "Tom R"), ("OH L", "Room R"), ("left", "right")] {
            assert!(!holds(Hint::is_other_side_of, one, other), "{one}");
        }
    }
}
