//! Rewrites CSV whose fields are parted by more than one byte, so that the tokenizer can read it.

use lacrime_spec::dataset::Quotes;
use serde::{Deserialize, Serialize};

/// Takes the place of a separator of several bytes. It is ASCII's "unit separator".
pub const STAND_IN: u8 = 0x1f;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Respelling {
    pub separator: Vec<u8>,
    /// The byte that takes its place.
    pub replacement: u8,
    /// Whether spaces before an opening quote are dropped, as in `1, "Doe, Jo"`.
    pub drops_spaces: bool,
    pub quotes: Quotes,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    FileStart,
    FieldStart,
    Bare,
    Quoted,
    AfterQuote,
}

pub struct Respeller {
    rules: Respelling,
    state: State,
    /// The end of the last piece, whose meaning depends on what follows.
    held: Vec<u8>,
}

impl Respeller {
    pub fn new(rules: Respelling) -> Respeller {
        Respeller { rules, state: State::FileStart, held: Vec::new() }
    }

    /// Rewrites the next piece. Gives `None` if a field outside quotes holds [`STAND_IN`] itself.
    pub fn rewrite(&mut self, piece: &[u8], is_last: bool) -> Option<Vec<u8>> {
        const MAX_SPACES: usize = 256;
        let Respelling { separator, replacement, drops_spaces, quotes } = &self.rules;
        let text = [std::mem::take(&mut self.held).as_slice(), piece].concat();
        let undecided = if is_last { 0 } else { separator.len().max(MAX_SPACES) + 3 };
        let (mut rest, mut out) = (text.as_slice(), Vec::with_capacity(text.len()));
        while rest.len() > undecided {
            let spaces = match self.state {
                State::FieldStart if *drops_spaces => {
                    let is_space = |byte: &&u8| b" \t".contains(byte) && **byte != separator[0];
                    rest.iter().take(MAX_SPACES).take_while(is_space).count()
                }
                _ => 0,
            };
            let opens = *quotes != Quotes::Literal && rest.get(spaces) == Some(&b'"');
            let (length, state) = match (self.state, rest) {
                (State::FileStart, [0xef, 0xbb, 0xbf, ..]) => (3, State::FieldStart),
                (State::FileStart, _) => (0, State::FieldStart),
                (State::Quoted, [b'\\', _, ..]) if *quotes == Quotes::Backslash => {
                    (2, State::Quoted)
                }
                (State::Quoted, [b'"', ..]) => (1, State::AfterQuote),
                (State::Quoted, _) => (1, State::Quoted),
                (State::FieldStart | State::AfterQuote, _) if opens => {
                    rest = &rest[spaces..];
                    (1, State::Quoted)
                }
                (_, [first, ..]) if *first == separator[0] && rest.starts_with(separator) => {
                    out.push(*replacement);
                    rest = &rest[separator.len()..];
                    (0, State::FieldStart)
                }
                (_, [b'\n' | b'\r', ..]) => (1, State::FieldStart),
                (_, [first, ..]) if first == replacement => return None,
                _ => (1, State::Bare),
            };
            out.extend_from_slice(&rest[..length]);
            (rest, self.state) = (&rest[length..], state);
        }
        self.held = rest.to_vec();
        Some(out)
    }
}
