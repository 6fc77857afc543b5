//! The fields of CSV rows, as places in a chunk of text.

use lacrime_spec::dataset::Quotes;

use super::fast::Window;

/// How a value stood in its file.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Form {
    /// A CSV field without quotes.
    Bare,
    Quoted,
    /// Text whose spaces count and which may be empty: a JSON string, or a line.
    Verbatim,
    /// Written by a program, with a decimal point and no groups.
    Literal,
}

/// One field of each row of a chunk.
#[derive(Clone, Copy)]
pub struct Fields<'a> {
    pub padded: &'a [u8],
    /// The tokenizer's field starts, shifted so that a row's first field leads to this one.
    pub starts: &'a [u32],
    pub firsts: &'a [u32],
    pub quotes: Quotes,
    /// Whether a quoted value of this chunk may be more than its text between two quotes.
    pub has_escapes: bool,
}

impl<'a> Fields<'a> {
    #[inline(always)]
    fn span(&self, first: u32) -> (usize, usize) {
        let bounds = &self.starts[first as usize..first as usize + 2];
        (bounds[0] as usize, (bounds[1] - bounds[0] - 1) as usize)
    }

    /// A value's start, length and window, and whether it is quoted; `None` if it is not plain.
    #[inline(always)]
    pub(super) fn plain(&self, first: u32) -> Option<(usize, usize, &'a Window, bool)> {
        let (start, length) = self.span(first);
        let window: &Window = self.padded.get(start..)?.first_chunk()?;
        if window[0] != b'"' || length == 0 {
            return Some((start, length, window, false));
        }
        if self.has_escapes {
            return None;
        }
        Some((start + 1, length - 2, self.padded.get(start + 1..)?.first_chunk()?, true))
    }

    /// A field as it stands in the text.
    #[inline]
    pub fn raw(&self, first: u32) -> &'a [u8] {
        let (start, length) = self.span(first);
        self.padded.get(start..start + length).unwrap_or_default()
    }

    /// How many values from the start are empty or pass a test of their window and length.
    #[inline]
    pub fn count_fitting(&self, fits: impl Fn(&Window, usize) -> bool) -> usize {
        let passes = |&&first: &&u32| {
            self.plain(first)
                .is_some_and(|(_, length, window, _)| length == 0 || fits(window, length))
        };
        self.firsts.iter().take_while(passes).count()
    }

    /// Any value, with its form and its position.
    pub fn value<'b>(&self, first: u32, scratch: &'b mut Vec<u8>) -> (&'b [u8], Form, usize)
    where
        'a: 'b,
    {
        let (start, length) = self.span(first);
        let field = self.padded.get(start..start + length).unwrap_or_default();
        if field.first() == Some(&b'"') && self.quotes != Quotes::Literal {
            scratch.clear();
            // As in Spark, `"Weird Al" Yankovic` keeps its quotes.
            if unquote(field, self.quotes, scratch).trim_ascii().is_empty() {
                return (scratch, Form::Quoted, start);
            }
        }
        (field, Form::Bare, start)
    }
}

/// Reads the quoted start of `field` into `out`, and gives what follows the closing quote.
pub fn unquote<'a>(field: &'a [u8], quotes: Quotes, out: &mut Vec<u8>) -> &'a [u8] {
    let mut rest = &field[1..];
    loop {
        rest = match rest {
            [b'\\', byte @ (b'"' | b'\\'), rest @ ..] if quotes == Quotes::Backslash => {
                out.push(*byte);
                rest
            }
            [b'"', b'"', rest @ ..] => {
                out.push(b'"');
                rest
            }
            [b'"', rest @ ..] => return rest,
            [byte, rest @ ..] => {
                out.push(*byte);
                rest
            }
            [] => return rest,
        }
    }
}
