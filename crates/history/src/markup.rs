//! Puts users' text into SVG, HTML and the terminal as text.

/// Safe between tags and in a quoted attribute.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            '\n' | '\t' => escaped.push(character),
            // XML has no way to write these.
            '\0'..='\x1f' | '\u{fffe}' | '\u{ffff}' => escaped.push('\u{fffd}'),
            _ => escaped.push(character),
        }
    }
    escaped
}

/// Replaces control characters, with which a name could send escape sequences to the terminal.
pub fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// [`one_line`] of at most `columns` terminal columns.
pub fn clip(text: &str, columns: usize) -> String {
    let plain = one_line(text);
    if console::measure_text_width(&plain) <= columns {
        return plain;
    }
    console::truncate_str(&plain, columns, "…").into_owned()
}

/// The font lists of every drawing. They name only installed fonts; none is downloaded.
pub const SANS: &str = "Inter, system-ui, -apple-system, Segoe UI, Helvetica, Arial, sans-serif";
pub const MONO: &str = "ui-monospace, Menlo, Consolas, DejaVu Sans Mono, monospace";
