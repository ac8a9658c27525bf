//! The names that a field recorder gives its channels.

use super::Format;
use super::timing::elements;

/// From the iXML track list. `channel` is counted from 0.
pub fn track_name(format: &Format, channel: usize) -> Option<String> {
    let chunk = format.metadata.chunks.iter().find(|chunk| chunk.id == *b"iXML")?;
    name_in(&String::from_utf8_lossy(&chunk.body), channel)
}

fn name_in(xml: &str, channel: usize) -> Option<String> {
    let tracks = xml.split("<TRACK>").skip(1).filter_map(|rest| rest.split("</TRACK>").next());
    let text = |track: &str, name: &str| Some(track[elements(track.as_bytes(), name).pop()?].trim().to_owned());
    // The channel index is the recorder's input. The interleave index is the place in the file.
    let is_meant = |(place, track): &(usize, &str)| {
        text(track, "INTERLEAVE_INDEX").and_then(|index| index.parse().ok()).unwrap_or(place + 1) == channel + 1
    };
    tracks.enumerate().find(is_meant).and_then(|(_, track)| text(track, "NAME"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_goes_by_its_place_in_the_file() {
        let xml = "<TRACK_LIST><TRACK><CHANNEL_INDEX>1</CHANNEL_INDEX><INTERLEAVE_INDEX>2</INTERLEAVE_INDEX>\
            <NAME>Kick</NAME></TRACK><TRACK><INTERLEAVE_INDEX>1</INTERLEAVE_INDEX><NAME> Öl </NAME></TRACK>\
            <TRACK><NAME>OH L</NAME></TRACK><TRACK><NAME>cut";
        let names = [0, 1, 2, 3].map(|channel| name_in(xml, channel));
        assert_eq!(names.each_ref().map(Option::as_deref), [Some("Öl"), Some("Kick"), Some("OH L"), None]);
    }
}
