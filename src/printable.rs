//! Text from a user or a file, made safe to print: a control character in it could break a line or drive a terminal.

pub fn shown(path: &std::path::Path) -> String {
    printable(&path.to_string_lossy())
}

pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() }).collect()
}
