//! Hadoop's token file, in which YARN hands tokens and secrets to a container.

use std::sync::LazyLock;

use anyhow::{Context, Result, bail};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use lacrime_base::invalid;
use prost::Message;

use super::proto::{StoredCredentials, Token};

pub const HDFS_TOKEN: &str = "HDFS_DELEGATION_TOKEN";
const MAGIC: &[u8] = b"HDTS";
const WRITABLE: u8 = 0;
const PROTOBUF: u8 = 1;

/// Not `Debug`, so that it cannot reach a log.
#[derive(Default)]
pub struct Credentials {
    tokens: Vec<Token>,
    secrets: Vec<(String, Vec<u8>)>,
}

impl Credentials {
    pub fn of_this_container() -> Result<Credentials> {
        let path = std::env::var("HADOOP_TOKEN_FILE_LOCATION").map_err(|_| {
            invalid!("this command is started by YARN; use `lacrime submit --master yarn`")
        })?;
        let read = || Credentials::decode(&std::fs::read(&path)?);
        read().with_context(|| format!("cannot read the container's token file {path}"))
    }

    pub fn secret(&self, name: &str) -> Result<&[u8]> {
        let found = self.secrets.iter().find(|(alias, _)| alias == name);
        Ok(&found.with_context(|| format!("YARN did not pass on the secret `{name}`"))?.1)
    }

    /// By kind, as the alias of the scheduler's token is empty.
    pub(super) fn token(&self, kind: &str) -> Result<&Token> {
        let found = self.tokens.iter().find(|token| token.kind == kind);
        found.with_context(|| format!("YARN gave this container no {kind}"))
    }

    fn decode(bytes: &[u8]) -> Result<Credentials> {
        match bytes.strip_prefix(MAGIC) {
            Some([WRITABLE, rest @ ..]) => decode_writable(rest).context("it is cut short"),
            Some([PROTOBUF, rest @ ..]) => {
                let stored = StoredCredentials::decode_length_delimited(rest)?;
                Ok(Credentials {
                    tokens: stored.tokens.into_iter().filter_map(|entry| entry.token).collect(),
                    secrets: stored
                        .secrets
                        .into_iter()
                        .map(|entry| (entry.alias, entry.secret))
                        .collect(),
                })
            }
            _ => bail!("its format is unknown"),
        }
    }
}

/// The tokens with which this container reaches HDFS. Outside a container there are none.
pub fn hdfs_tokens() -> &'static [Token] {
    static TOKENS: LazyLock<Vec<Token>> = LazyLock::new(|| {
        let all = Credentials::of_this_container().unwrap_or_default().tokens;
        all.into_iter().filter(|token| token.kind == HDFS_TOKEN).collect()
    });
    &TOKENS
}

impl Token {
    fn fields(&self) -> [&[u8]; 4] {
        [&self.identifier, &self.password, self.kind.as_bytes(), self.service.as_bytes()]
    }

    /// As an entry of the credentials in a REST submission.
    pub(super) fn to_json(&self) -> serde_json::Value {
        let mut out = Vec::new();
        write_fields(self.fields(), &mut out);
        serde_json::json!({ "key": self.service, "value": BASE64_URL_SAFE_NO_PAD.encode(out) })
    }
}

/// A token file in the format that every Hadoop reads.
pub fn encode(tokens: &[Token], secrets: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut out = [MAGIC, &[WRITABLE]].concat();
    write_length(tokens.len(), &mut out);
    for token in tokens {
        write_fields([token.service.as_bytes()].into_iter().chain(token.fields()), &mut out);
    }
    write_length(secrets.len(), &mut out);
    write_fields(secrets.iter().flat_map(|(name, secret)| [name.as_bytes(), secret]), &mut out);
    out
}

fn write_fields<'a>(fields: impl IntoIterator<Item = &'a [u8]>, out: &mut Vec<u8>) {
    for field in fields {
        write_length(field.len(), out);
        out.extend(field);
    }
}

fn decode_writable(mut input: &[u8]) -> Option<Credentials> {
    let input = &mut input;
    let text = |bytes: Vec<u8>| String::from_utf8(bytes).ok();
    let mut credentials = Credentials::default();
    for _ in 0..read_length(input)? {
        let _alias = read_field(input)?;
        credentials.tokens.push(Token {
            identifier: read_field(input)?,
            password: read_field(input)?,
            kind: text(read_field(input)?)?,
            service: text(read_field(input)?)?,
        });
    }
    for _ in 0..read_length(input)? {
        credentials.secrets.push((text(read_field(input)?)?, read_field(input)?));
    }
    Some(credentials)
}

fn read_field(input: &mut &[u8]) -> Option<Vec<u8>> {
    let length = read_length(input)?;
    Some(input.split_off(..length)?.to_vec())
}

/// Hadoop's vint: a first byte from -113 down to -120 announces 1 to 8 big-endian bytes.
fn read_length(input: &mut &[u8]) -> Option<usize> {
    match *input.split_off_first()? as i8 {
        small @ 0.. => Some(small as usize),
        marker @ -120..=-113 => {
            let bytes = input.split_off(..(-112 - marker) as usize)?;
            Some(bytes.iter().fold(0, |length, byte| (length << 8) | usize::from(*byte)))
        }
        _ => None,
    }
}

fn write_length(length: usize, out: &mut Vec<u8>) {
    if length < 128 {
        return out.push(length as u8);
    }
    let bytes = &length.to_be_bytes()[length.leading_zeros() as usize / 8..];
    out.push((-112 - bytes.len() as i8) as u8);
    out.extend(bytes);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_of_any_length_round_trip() {
        for length in [0, 127, 128, 255, 256, 70_000] {
            let file = encode(&[], &[("a", vec![7; length]), ("b", vec![1])]);
            let credentials = Credentials::decode(&file).unwrap();
            assert_eq!(credentials.secret("a").unwrap(), vec![7; length]);
            assert_eq!(credentials.secret("b").unwrap(), [1]);
        }
    }

    #[test]
    fn a_file_that_is_cut_short_is_an_error() {
        let file = encode(&[], &[("a", vec![7; 300])]);
        assert!((0..file.len()).all(|end| Credentials::decode(&file[..end]).is_err()));
    }
}
