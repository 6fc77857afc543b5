//! AES and HMAC, in the layouts that Spark uses.

use aes::cipher::block_padding::Pkcs7;
use aes::cipher::consts::U16;
use aes::cipher::{
    BlockCipherDecrypt, BlockCipherEncrypt, BlockModeDecrypt, BlockModeEncrypt, KeyInit, KeyIvInit,
};
use hmac::{Mac, SimpleHmac};
use ring::aead::{AES_128_GCM, AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use ring::rand::{SecureRandom, SystemRandom};

use crate::builder::Want::{Bytes, Text};
use crate::kernel::Row;
use crate::registry::Registry;

const BLOCK: usize = 16;
const WRONG_KEY: &str = "the key must have 16, 24 or 32 bytes";
const UNREADABLE: &str =
    "the key is wrong or the data is damaged; try_aes_decrypt gives null instead";

pub fn register(registry: &mut Registry) {
    registry.function(
        "aes_encrypt",
        (2, &[Bytes, Bytes, Text, Text, Bytes, Bytes]),
        Bytes,
        |args| {
            args.bytes(|row, out| {
                let sealed = Request::of(row, 5)?.encrypt(optional_bytes(row, 4)?);
                row.check(sealed.map_err(|reason| format!("`aes_encrypt`: {reason}")))
                    .map(|bytes| out.extend(bytes))
            })
        },
    );
    for (name, or_null) in [("aes_decrypt", false), ("try_aes_decrypt", true)] {
        registry.function(name, (2, &[Bytes, Bytes, Text, Text, Bytes]), Bytes, move |args| {
            args.bytes(|row, out| {
                let request = Request::of(row, 4)?;
                let opened = request.decrypt().map_err(|reason| format!("`{name}`: {reason}"));
                let is_our_limit =
                    matches!(request.mode(), Ok(Mode::Gcm)) && request.key.len() == 24;
                if or_null && !is_our_limit { opened.ok() } else { row.check(opened) }
                    .map(|bytes| out.extend(bytes))
            })
        });
    }
    registry.function("hmac", (2, &[Bytes, Bytes, Text]), Bytes, |args| {
        args.bytes(|row, out| {
            let (key, message) = (row.bytes(0)?, row.bytes(1)?);
            out.extend(match row.text_or(2, "SHA-256")?.to_uppercase().replace('-', "").as_str() {
                "MD5" => sign::<SimpleHmac<md5::Md5>>(key, message),
                "SHA1" => sign::<SimpleHmac<sha1::Sha1>>(key, message),
                "SHA224" => sign::<SimpleHmac<sha2::Sha224>>(key, message),
                "SHA256" => sign::<SimpleHmac<sha2::Sha256>>(key, message),
                "SHA384" => sign::<SimpleHmac<sha2::Sha384>>(key, message),
                "SHA512" => sign::<SimpleHmac<sha2::Sha512>>(key, message),
                _ => row.fail("`hmac`: the algorithm must be MD5, SHA-1, SHA-224, SHA-256, SHA-384 or SHA-512".to_owned()),
            }?);
            Some(())
        })
    });
}

fn sign<M: Mac + KeyInit>(key: &[u8], message: &[u8]) -> Option<Vec<u8>> {
    Some(M::new_from_slice(key).ok()?.chain_update(message).finalize().into_bytes().to_vec())
}

fn optional_bytes(row: Row<'_>, position: usize) -> Option<&[u8]> {
    if row.has(position) { row.bytes(position) } else { Some(&[]) }
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Ecb,
    Cbc,
    Gcm,
}

impl Mode {
    /// The length of the initialization vector, which goes before the encrypted bytes.
    fn vector_length(self) -> usize {
        match self {
            Mode::Ecb => 0,
            Mode::Cbc => BLOCK,
            Mode::Gcm => NONCE_LEN,
        }
    }
}

struct Request<'a> {
    input: &'a [u8],
    key: &'a [u8],
    mode: &'a str,
    padding: &'a str,
    associated: &'a [u8],
}

impl<'a> Request<'a> {
    fn of(row: Row<'a>, associated: usize) -> Option<Request<'a>> {
        Some(Request {
            input: row.bytes(0)?,
            key: row.bytes(1)?,
            mode: row.text_or(2, "GCM")?,
            padding: row.text_or(3, "DEFAULT")?,
            associated: optional_bytes(row, associated)?,
        })
    }

    fn mode(&self) -> Result<Mode, &'static str> {
        match (self.mode.to_uppercase().as_str(), self.padding.to_uppercase().as_str()) {
            ("GCM", "NONE" | "DEFAULT") => Ok(Mode::Gcm),
            _ if !self.associated.is_empty() => Err("only GCM takes associated data"),
            ("ECB", "PKCS" | "DEFAULT") => Ok(Mode::Ecb),
            ("CBC", "PKCS" | "DEFAULT") => Ok(Mode::Cbc),
            _ => Err("the mode and the padding must be GCM and NONE, or CBC or ECB and PKCS"),
        }
    }

    fn encrypt(&self, vector: &[u8]) -> Result<Vec<u8>, &'static str> {
        let mode = self.mode()?;
        let mut vector = vector.to_vec();
        if vector.is_empty() {
            vector.resize(mode.vector_length(), 0);
            SystemRandom::new().fill(&mut vector).map_err(|_| "the system gave no random bytes")?;
        } else if vector.len() != mode.vector_length() {
            return Err(
                "the initialization vector has 12 bytes for GCM, 16 for CBC and none for ECB",
            );
        }
        let sealed = self.run(mode, &vector, self.input.to_vec(), true)?;
        Ok([vector, sealed].concat())
    }

    fn decrypt(&self) -> Result<Vec<u8>, &'static str> {
        let mode = self.mode()?;
        let (vector, sealed) =
            self.input.split_at_checked(mode.vector_length()).ok_or(UNREADABLE)?;
        self.run(mode, vector, sealed.to_vec(), false)
    }

    fn run(
        &self,
        mode: Mode,
        vector: &[u8],
        mut bytes: Vec<u8>,
        encrypts: bool,
    ) -> Result<Vec<u8>, &'static str> {
        let algorithm = match (mode, self.key.len()) {
            (Mode::Gcm, 16) => &AES_128_GCM,
            (Mode::Gcm, 24) => {
                return Err("GCM with a key of 24 bytes is not supported; use 16 or 32");
            }
            (Mode::Gcm, 32) => &AES_256_GCM,
            (_, 16) => {
                return in_blocks::<aes::Aes128>(self.key, vector, bytes, encrypts)
                    .ok_or(UNREADABLE);
            }
            (_, 24) => {
                return in_blocks::<aes::Aes192>(self.key, vector, bytes, encrypts)
                    .ok_or(UNREADABLE);
            }
            (_, 32) => {
                return in_blocks::<aes::Aes256>(self.key, vector, bytes, encrypts)
                    .ok_or(UNREADABLE);
            }
            _ => return Err(WRONG_KEY),
        };
        let key = LessSafeKey::new(UnboundKey::new(algorithm, self.key).map_err(|_| WRONG_KEY)?);
        let nonce = Nonce::try_assume_unique_for_key(vector).map_err(|_| UNREADABLE)?;
        let associated = Aad::from(self.associated);
        if encrypts {
            key.seal_in_place_append_tag(nonce, associated, &mut bytes)
                .map_err(|_| "the input is too long")?;
            return Ok(bytes);
        }
        key.open_in_place(nonce, associated, &mut bytes)
            .map(|plain| plain.to_vec())
            .map_err(|_| UNREADABLE)
    }
}

/// CBC, or ECB if there is no initialization vector.
fn in_blocks<C>(key: &[u8], vector: &[u8], mut bytes: Vec<u8>, encrypts: bool) -> Option<Vec<u8>>
where
    C: BlockCipherEncrypt<BlockSize = U16> + BlockCipherDecrypt + KeyInit,
{
    if vector.is_empty() {
        return each_block(&C::new_from_slice(key).ok()?, bytes, encrypts);
    }
    let length = bytes.len();
    let result = if encrypts {
        bytes.resize(length + BLOCK, 0);
        cbc::Encryptor::<C>::new_from_slices(key, vector)
            .ok()?
            .encrypt_padded::<Pkcs7>(&mut bytes, length)
            .ok()
    } else {
        cbc::Decryptor::<C>::new_from_slices(key, vector)
            .ok()?
            .decrypt_padded::<Pkcs7>(&mut bytes)
            .ok()
    };
    result.map(<[u8]>::to_vec)
}

/// The padding is from 1 to 16 bytes, each of which holds their number.
fn each_block<C>(cipher: &C, mut bytes: Vec<u8>, encrypts: bool) -> Option<Vec<u8>>
where
    C: BlockCipherEncrypt<BlockSize = U16> + BlockCipherDecrypt,
{
    if encrypts {
        let padding = BLOCK - bytes.len() % BLOCK;
        bytes.resize(bytes.len() + padding, padding as u8);
        bytes
            .as_chunks_mut::<BLOCK>()
            .0
            .iter_mut()
            .for_each(|block| cipher.encrypt_block(block.into()));
        return Some(bytes);
    }
    let (blocks, []) = bytes.as_chunks_mut::<BLOCK>() else { return None };
    blocks.iter_mut().for_each(|block| cipher.decrypt_block(block.into()));
    let padding = bytes.last().copied().filter(|padding| (1..=BLOCK as u8).contains(padding))?;
    bytes.strip_suffix(&vec![padding; padding.into()][..]).map(<[u8]>::to_vec)
}
