//! The names that a field recorder gives its channels.

use super::Format;
use super::xml::{self, Field};

/// From the iXML track list. `channel` is counted from 0.
pub fn track_name(format: &Format, channel: usize) -> Option<String> {
    name_in(&format.metadata.chunks.iter().find(|chunk| chunk.id == *b"iXML")?.body, channel)
}

fn name_in(ixml: &[u8], channel: usize) -> Option<String> {
    let fields = xml::fields(ixml);
    // An element comes after all that is in it.
    let tracks = fields.split_inclusive(|field| field.name == "TRACK");
    let tracks = tracks.filter(|track| track.last().is_some_and(|field| field.name == "TRACK"));
    let text = |track: &[Field], name: &str| Some(track.iter().rfind(|field| field.name == name)?.text.clone());
    // The channel index is the recorder's input. The interleave index is the place in the file.
    let is_meant = |(place, track): &(usize, &[Field])| {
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
        let names = [0, 1, 2, 3].map(|channel| name_in(xml.as_bytes(), channel));
        assert_eq!(names.each_ref().map(Option::as_deref), [Some("Öl"), Some("Kick"), Some("OH L"), None]);
    }

    #[test]
    fn attributes_entities_cdata_and_the_declared_encoding_are_read() {
        let xml =
            b"<?xml version='1.0' encoding='ISO-8859-1'?><TRACK_LIST><TRACK id='1'><NAME>\xd6l &amp; &#65;</NAME>\
            </TRACK><TRACK><NAME lang='en'><![CDATA[<Boom>]]></NAME></TRACK></TRACK_LIST>";
        assert_eq!([0, 1].map(|channel| name_in(xml, channel).unwrap()), ["Öl & A", "<Boom>"]);
    }
}
