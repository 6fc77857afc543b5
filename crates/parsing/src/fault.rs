//! What is wrong at a place in a file.

/// Lines are not counted while reading, so a fault has only a byte position.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    /// A parser counts from its chunk's start; the reader moves that to the file's start.
    pub at: u64,
    pub column: Option<String>,
    pub message: String,
    pub is_unsafe_split: bool,
}

impl Fault {
    pub fn new(at: usize, message: impl Into<String>) -> Fault {
        Fault { at: at as u64, column: None, message: message.into(), is_unsafe_split: false }
    }

    pub fn in_column(at: usize, column: String, message: String) -> Fault {
        Fault { column: Some(column), ..Fault::new(at, message) }
    }

    /// The task could not make sure where its split starts or ends. Reading again with
    /// one task for each file cannot fail this way.
    pub fn unsafe_split() -> Fault {
        Fault { is_unsafe_split: true, ..Fault::new(0, "cannot be split safely") }
    }
}

/// A value for a message: in backticks, cut short, with control characters spelled out.
pub fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    let mut shown = String::from("`");
    for letter in text.chars().take(LONGEST) {
        if letter.is_control() {
            shown.extend(letter.escape_default());
        } else {
            shown.push(letter);
        }
    }
    shown + if text.chars().nth(LONGEST).is_some() { "...`" } else { "`" }
}

/// `a`, `b` and `c`.
pub fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    const MOST: usize = 40;
    let mut names: Vec<String> = names.into_iter().map(quoted).collect();
    if names.len() > MOST {
        let more = names.len() - (MOST - 1);
        names.truncate(MOST - 1);
        names.push(format!("{more} more"));
    }
    match names.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => names.concat(),
    }
}
