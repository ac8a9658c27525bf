//! Reads the XML of iXML and XMP chunks, and changes numbers in it with every other byte kept.

use std::borrow::Cow;
use std::ops::Range;

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::Event;

/// An element or an attribute.
pub struct Field {
    pub name: String,
    /// With its entities resolved, and no space at its ends.
    pub text: String,
    /// Where its content lies in the document.
    span: Range<usize>,
}

/// In the order in which they end, as far as the document can be read.
fn fields_of(document: &str) -> Vec<Field> {
    let (mut reader, mut open, mut fields) = (Reader::from_str(document), Vec::<Field>::new(), Vec::new());
    // Recorders write a user's notes as they were typed.
    (reader.config_mut().allow_dangling_amp, reader.config_mut().check_end_names) = (true, false);
    loop {
        let (start, event) = (reader.buffer_position() as usize, reader.read_event());
        let end = reader.buffer_position() as usize;
        if let Ok(Event::Start(tag) | Event::Empty(tag)) = &event {
            for attribute in tag.attributes().flatten() {
                let first = attribute.value.as_ptr().addr().wrapping_sub(document.as_ptr().addr());
                let (name, span) = (attribute.key.0.to_owned(), first..first + attribute.value.len());
                fields.push(Field { name, text: attribute.value.trim().to_owned(), span });
            }
        }
        let text = match event {
            Ok(Event::Start(tag)) => {
                open.push(Field { name: tag.name().0.to_owned(), text: String::new(), span: end..end });
                continue;
            }
            Ok(Event::End(_)) => {
                let closed =
                    |one: Field| Field { text: one.text.trim().to_owned(), span: one.span.start..start, ..one };
                fields.extend(open.pop().map(closed));
                continue;
            }
            Ok(Event::Text(text)) => text.into_inner(),
            Ok(Event::CData(text)) => text.into_inner(),
            Ok(Event::GeneralRef(_)) => unescape(&document[start..end]).unwrap_or_default(),
            Ok(Event::Eof) | Err(_) => return fields,
            Ok(_) => continue,
        };
        open.last_mut().into_iter().for_each(|field| field.text += &text);
    }
}

/// With one character for each byte, so that a place in it is a place in `xml`.
fn as_ascii(xml: &[u8]) -> String {
    xml.iter().map(|byte| if byte.is_ascii() { char::from(*byte) } else { ' ' }).collect()
}

/// In the encoding that the document declares, which is UTF-8 if it declares none.
pub fn fields(xml: &[u8]) -> Vec<Field> {
    let declared = match Reader::from_str(as_ascii(xml).trim_start()).read_event() {
        Ok(Event::Decl(declaration)) => declaration.encoder(),
        _ => None,
    };
    let document: Cow<str> = declared.map_or(String::from_utf8_lossy(xml), |encoding| encoding.decode(xml).0);
    fields_of(document.trim_start_matches('\u{feff}'))
}

/// Those of this name, in order. What is not ASCII in their text is a space.
pub fn fields_named(xml: &[u8], name: &str) -> Vec<Field> {
    fields_of(&as_ascii(xml)).into_iter().filter(|field| field.name == name).collect()
}

/// That of the last field of this name.
pub fn number(xml: &[u8], name: &str) -> Option<u64> {
    fields_named(xml, name).pop()?.text.parse().ok()
}

/// From the last to the first.
pub fn change_numbers(xml: &mut Vec<u8>, name: &str, mut change: impl FnMut(u64) -> u64) {
    for Field { text, span, .. } in fields_named(xml, name).into_iter().rev() {
        if let Ok(old) = text.parse() {
            xml.splice(span, change(old).to_string().into_bytes());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_changed_wherever_xml_may_hold_it_and_nothing_else_is() {
        let document = |[a, b, c]: [&str; 3]| {
            let rest = format!("R & B</NOTE><!-- <N>1</N> --><N unit='samples'>{a}</N><N>{b}</N><A N=\"{c}\"/></X>\0");
            [b"<X><NOTE>\xd6l, ", rest.as_bytes()].concat()
        };
        let mut xml = document([" 10 ", "<![CDATA[20]]>", "30"]);
        change_numbers(&mut xml, "N", |old| 100 * old);
        assert_eq!(xml, document(["1000", "2000", "3000"]));
    }
}
