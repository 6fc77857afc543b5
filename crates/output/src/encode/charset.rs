//! The character sets that Spark writes text in.

#[derive(Debug, Clone, Copy, Default)]
pub enum Charset {
    #[default]
    Utf8,
    Ascii,
    Latin1,
    /// Big-endian, after a byte-order mark.
    Utf16,
    Utf16Be,
    Utf16Le,
    Utf32,
}

impl Charset {
    pub fn parse(name: &str) -> Result<Charset, String> {
        Ok(match &*name.to_lowercase().replace(['-', '_'], "") {
            "utf8" => Charset::Utf8,
            "usascii" | "ascii" => Charset::Ascii,
            "iso88591" | "latin1" => Charset::Latin1,
            "utf16" => Charset::Utf16,
            "utf16be" => Charset::Utf16Be,
            "utf16le" => Charset::Utf16Le,
            "utf32" => Charset::Utf32,
            _ => {
                return Err(format!(
                    "`{name}` cannot be written; use UTF-8, US-ASCII, ISO-8859-1, UTF-16, \
                     UTF-16BE, UTF-16LE or UTF-32"
                ));
            }
        })
    }

    /// Encodes the next text of a file. As in Java, a character outside the set becomes `?`.
    pub fn encode(&mut self, text: String) -> Vec<u8> {
        let one_byte = |letter: char, last: char| if letter <= last { letter as u8 } else { b'?' };
        match self {
            _ if text.is_empty() => Vec::new(),
            Charset::Utf8 => text.into_bytes(),
            Charset::Ascii => text.chars().map(|letter| one_byte(letter, '\x7f')).collect(),
            Charset::Latin1 => text.chars().map(|letter| one_byte(letter, 'ÿ')).collect(),
            Charset::Utf16 => {
                *self = Charset::Utf16Be;
                self.encode(format!("\u{feff}{text}"))
            }
            Charset::Utf16Be => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            Charset::Utf16Le => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Charset::Utf32 => text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
        }
    }
}
