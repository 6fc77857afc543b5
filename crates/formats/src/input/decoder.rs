//! From a file's own bytes to its text.

use std::io::ErrorKind;

use anyhow::{Context, Result, bail};
use bytes::{Buf, Bytes};
use encoding_rs::DecoderResult;

use super::raw::Raw;
use crate::archive::Checker;
use crate::compression::Unpacker;
use crate::plan::Stored;
use crate::respelling::Respeller;

/// Unpacks, turns into UTF-8 and respells, as far as each is needed.
pub struct Decoder {
    unpacker: Unpacker,
    checker: Option<Checker>,
    letters: Option<encoding_rs::Decoder>,
    respeller: Option<Respeller>,
    ready: Bytes,
    to_skip: usize,
    ended: bool,
}

impl Decoder {
    pub fn new(stored: &Stored, to_skip: usize) -> Result<Decoder> {
        Ok(Decoder {
            unpacker: Unpacker::new(stored.compression)?,
            checker: stored.member.as_ref().map(Checker::new),
            letters: stored.transcoded().map(|encoding| encoding.0.new_decoder()),
            respeller: stored.respelling.clone().map(Respeller::new),
            ready: Bytes::new(),
            to_skip,
            ended: false,
        })
    }

    pub async fn read(&mut self, raw: &mut Raw, into: &mut [u8]) -> Result<usize> {
        while self.ready.is_empty() && !self.ended {
            let bytes = self.unpack(raw).await?;
            self.ended = bytes.is_empty();
            if self.checker.as_mut().is_some_and(|checker| !checker.accepts(&bytes)) {
                bail!(
                    "{} is damaged (its data does not match its checksum); copy it again",
                    raw.name
                );
            }
            let mut text = self.transcode(bytes, &raw.name)?;
            if let Some(respeller) = &mut self.respeller {
                text = respeller.rewrite(&text, self.ended).with_context(|| {
                    format!("{} has the control character U+001F, which a separator of several characters rules out; remove it", raw.name)
                })?;
            }
            self.ready = text.into();
            let skipped = self.to_skip.min(self.ready.len());
            self.ready.advance(skipped);
            self.to_skip -= skipped;
        }
        let count = into.len().min(self.ready.len());
        self.ready.copy_to_slice(&mut into[..count]);
        Ok(count)
    }

    /// The next piece, which is empty only at the end.
    async fn unpack(&mut self, raw: &mut Raw) -> Result<Vec<u8>> {
        const PIECE: usize = 64 << 10;
        let mut bytes = vec![0; PIECE];
        loop {
            match self.unpacker.read(&mut bytes) {
                Ok(count) => {
                    bytes.truncate(count);
                    return Ok(bytes);
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                Err(error) => bail!("{} is cut off or damaged ({error}); copy it again", raw.name),
            }
            let mut packed = vec![0; PIECE];
            let count = raw.read(&mut packed).await?;
            packed.truncate(count);
            let feed = self.unpacker.feed();
            (feed.bytes, feed.has_ended) = (packed.into(), count == 0);
        }
    }

    fn transcode(&mut self, bytes: Vec<u8>, name: &str) -> Result<Vec<u8>> {
        let Some(letters) = &mut self.letters else {
            return Ok(bytes);
        };
        let room = letters.max_utf8_buffer_length_without_replacement(bytes.len());
        let mut text = vec![0; room.unwrap_or_default()];
        match letters.decode_to_utf8_without_replacement(&bytes, &mut text, self.ended) {
            (DecoderResult::InputEmpty, _, written) => text.truncate(written),
            _ => bail!(
                "{name} is cut off, or is not {} text\nSet the dataset's `encoding` to the one that \
                 the file was saved in.",
                letters.encoding().name()
            ),
        }
        Ok(text)
    }
}
