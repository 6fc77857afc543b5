//! `--properties-file`: settings in the format of `spark-defaults.conf`.

use std::io::Read;

use lacrime_spec::text::Text;

const MAX_BYTES: u64 = 1 << 20;

#[derive(Debug, Clone)]
pub struct PropertiesFile {
    pub path: String,
    /// Each key with its value, and with its line for an error to point at.
    pub settings: Vec<(String, String, Text)>,
}

impl PropertiesFile {
    pub fn read(path: &str) -> Result<PropertiesFile, String> {
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
        match read.map_err(|error| format!("cannot read it: {error}"))? as u64 {
            ..=MAX_BYTES => {
                let text = String::from_utf8(bytes).map_err(|_| "it is not UTF-8 text")?;
                Ok(PropertiesFile::parse(path, text.trim_start_matches('\u{feff}')))
            }
            _ => Err("a properties file can have at most 1 MiB".to_owned()),
        }
    }

    /// Reads Java's format, in which `=`, `:` or a space ends a key, and `\` continues a line.
    fn parse(path: &str, text: &str) -> PropertiesFile {
        let (mut ranges, mut pairs, mut start) = (Vec::new(), Vec::new(), 0);
        let mut entry: Option<String> = None;
        for line in text.split_inclusive('\n') {
            let content = line.trim_start().trim_end_matches(['\r', '\n']);
            if entry.is_some() || !(content.is_empty() || content.starts_with(['#', '!'])) {
                let whole = entry.get_or_insert_with(|| {
                    ranges.push(start..start + line.trim_end().len());
                    String::new()
                });
                let backslashes = content.len() - content.trim_end_matches('\\').len();
                *whole += &content[..content.len() - backslashes % 2];
                if backslashes % 2 == 0 {
                    pairs.extend(entry.take().as_deref().map(key_and_value));
                }
            }
            start += line.len();
        }
        pairs.extend(entry.as_deref().map(key_and_value));
        let places = Text::standalone(path, text).slices(ranges);
        let settings = pairs.into_iter().zip(places).map(|((key, value), at)| (key, value, at));
        PropertiesFile { path: path.to_owned(), settings: settings.collect() }
    }
}

fn key_and_value(entry: &str) -> (String, String) {
    let mut is_escaped = false;
    let ends_key = |c: char| {
        let ends = !is_escaped && (c == '=' || c == ':' || c.is_whitespace());
        is_escaped = !is_escaped && c == '\\';
        ends
    };
    let (key, rest) = entry.split_at(entry.find(ends_key).unwrap_or(entry.len()));
    let rest = rest.trim_start();
    (unescaped(key), unescaped(rest.strip_prefix(['=', ':']).unwrap_or(rest).trim()))
}

fn unescaped(text: &str) -> String {
    let (mut plain, mut rest) = (String::new(), text.chars());
    while let Some(c) = rest.next() {
        plain.extend(match (c, if c == '\\' { rest.next() } else { None }) {
            ('\\', Some('t')) => Some('\t'),
            ('\\', Some('n')) => Some('\n'),
            ('\\', Some('r')) => Some('\r'),
            ('\\', Some('u')) => {
                let code = u32::from_str_radix(&String::from_iter(rest.by_ref().take(4)), 16);
                code.ok().and_then(char::from_u32).or(Some(char::REPLACEMENT_CHARACTER))
            }
            ('\\', escaped) => escaped,
            _ => Some(c),
        });
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::PropertiesFile;

    #[test]
    fn every_separator_and_escape_is_read() {
        let text = "# a=1\r\n\na 1\n b = x=y \n!c\nc:\\u00e9\\\n   d\\\\\ne\\ f\tg\\:h\nlast\\";
        let settings = PropertiesFile::parse("p", text).settings;
        let found = settings.iter().map(|(key, value, at)| format!("{} {key}|{value}", at.place()));
        let expected = ["p:3:1 a|1", "p:4:1 b|x=y", "p:6:1 c|éd\\", "p:8:1 e f|g:h", "p:9:1 last|"];
        assert_eq!(Vec::from_iter(found), expected);
    }

    #[test]
    fn any_text_gives_at_most_one_setting_a_line() {
        let mut random = fastrand::Rng::with_seed(3);
        let pieces = ["a", "é", "=", ":", " ", "\\", "\n", "\r\n", "#", "\\u", "00e9"];
        for _ in 0..2000 {
            let text: String = (0..12).map(|_| pieces[random.usize(..pieces.len())]).collect();
            assert!(PropertiesFile::parse("p", &text).settings.len() <= text.lines().count());
        }
    }
}
