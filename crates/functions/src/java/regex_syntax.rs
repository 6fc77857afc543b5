//! Rewrites a regular expression of Java's in the syntax of the `regex` and `fancy-regex` crates.

use std::iter::Peekable;
use std::str::Chars;

const LINE_ENDS: &str = r"\n\r\x{85}\x{2028}\x{2029}";

#[derive(Clone, Copy, Default)]
struct Flags {
    ignore_case: bool,
    unicode_case: bool,
    unicode_classes: bool,
    multiline: bool,
    dot_all: bool,
    unix_lines: bool,
    comments: bool,
}

pub struct Translator<'a> {
    rest: Peekable<Chars<'a>>,
    pub out: String,
    exact_dollar: bool,
    /// The result needs `fancy-regex`.
    pub backtracks: bool,
    flags: Flags,
    /// The flags to go back to as each open group closes.
    outer: Vec<Flags>,
    class_depth: usize,
}

impl<'a> Translator<'a> {
    /// Without `exact_dollar`, `$` does not match before a final line break.
    pub fn run(pattern: &'a str, exact_dollar: bool) -> Result<Self, String> {
        let (rest, out) = (pattern.chars().peekable(), String::new());
        let mut this = Translator {
            rest,
            out,
            exact_dollar,
            backtracks: false,
            flags: Flags::default(),
            outer: Vec::new(),
            class_depth: 0,
        };
        while let Some(letter) = this.rest.next() {
            match letter {
                '\\' => this.escape()?,
                '#' if this.flags.comments => _ = this.rest.find(|letter| *letter == '\n'),
                _ if this.flags.comments && letter.is_ascii_whitespace() => {}
                '[' => this.open_class(),
                _ if this.class_depth > 0 => this.in_class(letter),
                _ => this.outside_class(letter)?,
            }
        }
        Ok(this)
    }

    fn line_ends(&self) -> &'static str {
        if self.flags.unix_lines { r"\n" } else { LINE_ENDS }
    }

    fn literal(&mut self, letter: char) {
        // Java folds the case of ASCII letters only, unless it is asked for more.
        let keeps_case = self.flags.ignore_case
            && !self.flags.unicode_case
            && !letter.is_ascii()
            && self.class_depth == 0;
        let code = if letter.is_ascii_alphanumeric() {
            letter.to_string()
        } else {
            format!(r"\x{{{:x}}}", letter as u32)
        };
        self.out += &if keeps_case { format!("(?-i:{code})") } else { code };
    }

    fn open_class(&mut self) {
        self.class_depth += 1;
        self.out.push('[');
        self.out.extend(self.rest.next_if_eq(&'^'));
        while let Some(letter) = self
            .rest
            .next_if(|letter| *letter == '-' || (*letter == ']' && self.out.ends_with(['[', '^'])))
        {
            self.literal(letter);
            if self.rest.peek() == Some(&'-') {
                break;
            }
        }
    }

    fn in_class(&mut self, letter: char) {
        match letter {
            ']' => {
                self.class_depth -= 1;
                self.out.push(']');
            }
            '&' if self.rest.next_if_eq(&'&').is_some() => self.out += "&&",
            // Next to a class such as `\w`, or to another dash, a dash is itself.
            '-' if !self.out.ends_with([']', '-'])
                && !matches!(self.rest.peek(), Some(']' | '[')) =>
            {
                self.out.push('-')
            }
            _ => self.literal(letter),
        }
    }

    fn outside_class(&mut self, letter: char) -> Result<(), String> {
        match letter {
            '.' if self.flags.dot_all => self.out += "(?s:.)",
            '.' => self.out += &format!("[^{}]", self.line_ends()),
            '^' if self.flags.multiline => {
                self.around(&format!(r"(?:\A|(?<=[{}])(?!(?<=\r)\n))(?!\z)", self.line_ends()))
            }
            '$' if self.flags.multiline => {
                self.around(&format!(r"(?:\z|(?=[{}])(?!(?<=\r)\n))", self.line_ends()))
            }
            '$' => self.final_line_end(),
            '(' => self.open_group()?,
            ')' => {
                self.flags = self.outer.pop().ok_or("a `)` closes nothing")?;
                self.out.push(')');
            }
            '{' | '*' | '+' | '?' => self.quantifier(letter)?,
            '^' | '|' => self.out.push(letter),
            _ => self.literal(letter),
        }
        Ok(())
    }

    fn around(&mut self, source: &str) {
        self.backtracks = true;
        self.out += source;
    }

    fn final_line_end(&mut self) {
        let exact = if self.flags.unix_lines {
            r"(?=\n?\z)".to_owned()
        } else {
            format!(r"(?=(?:\r\n|[{LINE_ENDS}])?\z)(?!(?<=\r)\n)")
        };
        self.out += if self.exact_dollar { &exact } else { r"\z" };
    }

    fn quantifier(&mut self, letter: char) -> Result<(), String> {
        if self.out.is_empty() || self.out.ends_with(['(', '|']) {
            return Err(format!("`{letter}` has nothing to repeat; escape it with a backslash"));
        }
        self.out.push(letter);
        if letter == '{' {
            let bounds = self.until('}')?;
            if !bounds.starts_with(|first: char| first.is_ascii_digit())
                || !bounds.chars().all(|letter| letter.is_ascii_digit() || letter == ',')
            {
                return Err(
                    "`{` does not start a repetition; escape it with a backslash".to_owned()
                );
            }
            self.out += &format!("{bounds}}}");
        }
        let manner = self.rest.next_if(|next| matches!(next, '?' | '+'));
        self.backtracks |= manner == Some('+');
        self.out.extend(manner);
        Ok(())
    }

    fn until(&mut self, end: char) -> Result<String, String> {
        let text = std::iter::from_fn(|| self.rest.next_if(|letter| *letter != end)).collect();
        self.rest.next().map(|_| text).ok_or_else(|| format!("a `{end}` is missing"))
    }

    fn open_group(&mut self) -> Result<(), String> {
        self.outer.push(self.flags);
        self.out.push('(');
        if self.rest.next_if_eq(&'?').is_none() {
            return Ok(());
        }
        self.out.push('?');
        let behind = self.rest.next_if_eq(&'<');
        self.out.extend(behind);
        if let Some(kind) = self.rest.next_if(|next| matches!(next, '=' | '!' | '>')) {
            self.around(&kind.to_string());
        } else if behind.is_some() {
            let name = self.until('>')?;
            self.out += &format!("{name}>");
        } else {
            self.set_flags()?;
        }
        Ok(())
    }

    /// Only the case flag is passed on; the others change how we translate.
    fn set_flags(&mut self) -> Result<(), String> {
        let mut on = true;
        loop {
            match self.rest.next().ok_or("a `)` is missing")? {
                '-' => on = false,
                'i' => self.flags.ignore_case = on,
                'u' => self.flags.unicode_case = on,
                'U' => (self.flags.unicode_classes, self.flags.unicode_case) = (on, on),
                'm' => self.flags.multiline = on,
                's' => self.flags.dot_all = on,
                'd' => self.flags.unix_lines = on,
                'x' => self.flags.comments = on,
                end @ (':' | ')') => {
                    self.out += if self.flags.ignore_case { "i" } else { "-i" };
                    self.out.push(end);
                    if end == ')' {
                        self.outer.pop();
                    }
                    return Ok(());
                }
                other => return Err(format!("`{other}` is not a flag")),
            }
        }
    }

    fn class(&mut self, members: &str, negated: bool) {
        self.out += &format!("[{}{members}]", if negated { "^" } else { "" });
    }

    fn code(&mut self, digits: &str, radix: u32) -> Result<(), String> {
        let letter = u32::from_str_radix(digits, radix).ok().and_then(char::from_u32);
        self.literal(letter.ok_or_else(|| format!("`{digits}` is not the code of a character"))?);
        Ok(())
    }

    fn escape(&mut self) -> Result<(), String> {
        let letter = self.rest.next().ok_or("it ends in a backslash")?;
        let negated = letter.is_ascii_uppercase();
        match letter {
            'd' | 'D' | 'w' | 'W' | 's' | 'S' if self.flags.unicode_classes => {
                self.class(&format!(r"\{letter}"), false)
            }
            'd' | 'D' => self.class("0-9", negated),
            'w' | 'W' => self.class("0-9A-Za-z_", negated),
            's' | 'S' => self.class(r"\t-\r\x20", negated),
            'h' | 'H' => self.class(
                r"\t\x20\xa0\x{1680}\x{180e}\x{2000}-\x{200a}\x{202f}\x{205f}\x{3000}",
                negated,
            ),
            'v' | 'V' => self.class(r"\n-\r\x{85}\x{2028}\x{2029}", negated),
            'R' => self.out += r"(?:\r\n|[\n-\r\x{85}\x{2028}\x{2029}])",
            'p' | 'P' => self.property(negated)?,
            'Z' => self.final_line_end(),
            'A' | 'z' | 'b' | 'B' | 't' | 'n' | 'r' | 'f' => self.out.extend(['\\', letter]),
            'a' => self.literal('\x07'),
            'e' => self.literal('\x1b'),
            '1'..='9' => self.around(&format!(r"\{letter}")),
            'k' => {
                let name = self.until('>')?;
                self.around(&format!(r"\k{name}>"));
            }
            'Q' => {
                while let Some(quoted) = self
                    .rest
                    .next()
                    .filter(|quoted| *quoted != '\\' || self.rest.next_if_eq(&'E').is_none())
                {
                    self.literal(quoted);
                }
            }
            '0' => {
                let digits: String =
                    std::iter::from_fn(|| self.rest.next_if(|digit| digit.is_digit(8)))
                        .take(3)
                        .collect();
                self.code(&digits, 8)?;
            }
            'x' | 'u' => {
                let digits = match self.rest.next_if_eq(&'{') {
                    Some(_) => self.until('}')?,
                    None => self.rest.by_ref().take(if letter == 'x' { 2 } else { 4 }).collect(),
                };
                self.code(&digits, 16)?;
            }
            _ if letter.is_ascii_alphabetic() => {
                return Err(format!(r"`\{letter}` is not supported"));
            }
            _ => self.literal(letter),
        }
        Ok(())
    }

    fn property(&mut self, negated: bool) -> Result<(), String> {
        const POSIX: [&str; 13] = [
            "Lower", "Upper", "ASCII", "Alpha", "Digit", "Alnum", "Punct", "Graph", "Print",
            "Blank", "Cntrl", "XDigit", "Space",
        ];
        let name = match self.rest.next() {
            Some('{') => self.until('}')?,
            letter => letter.into_iter().collect(),
        };
        let members = match name.as_str() {
            posix if POSIX.contains(&posix) && !self.flags.unicode_classes => {
                format!("[:{}:]", posix.to_lowercase())
            }
            block if block.starts_with("In") || block.starts_with("java") => {
                return Err(format!(
                    r"`\p{{{block}}}` is not supported; use a script such as `\p{{IsGreek}}`"
                ));
            }
            other => format!(r"\p{{{}}}", other.strip_prefix("Is").unwrap_or(other)),
        };
        self.class(&members, negated);
        Ok(())
    }
}
