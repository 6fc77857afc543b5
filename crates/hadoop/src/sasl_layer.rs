//! Signs or encrypts what follows a SASL login, as `hadoop.rpc.protection` asks.

use anyhow::{Context, Result};
use cbc::cipher::{BlockModeDecrypt, BlockModeEncrypt, KeyIvInit};
use des::TdesEde2;
use hmac::{Hmac, KeyInit, Mac};
use md5::{Digest, Md5};

use super::gssapi::SecurityContext;

const MAC_BYTES: usize = 10;
const DES_BLOCK: usize = 8;

pub enum Layer {
    Kerberos { context: SecurityContext, is_secret: bool },
    Digest(Box<DigestLayer>),
}

impl Layer {
    pub fn wrap(&mut self, message: &[u8]) -> Result<Vec<u8>> {
        match self {
            Layer::Kerberos { context, is_secret } => context.wrap(message, *is_secret),
            Layer::Digest(layer) => Ok(layer.wrap(message)),
        }
    }

    pub fn unwrap(&mut self, wrapped: &[u8]) -> Result<Vec<u8>> {
        match self {
            Layer::Kerberos { context, .. } => context.unwrap(wrapped),
            Layer::Digest(layer) => {
                layer.unwrap(wrapped).context("an answer was changed on its way")
            }
        }
    }
}

/// RFC 2831, sections 2.3 and 2.4, with the cipher `3des`.
pub struct DigestLayer {
    sending: Direction<cbc::Encryptor<TdesEde2>>,
    receiving: Direction<cbc::Decryptor<TdesEde2>>,
}

struct Direction<Cipher> {
    signer: Hmac<Md5>,
    /// None if messages are only signed. Its chain runs on from one message to the next.
    cipher: Option<Cipher>,
    sequence: u32,
}

impl<Cipher: KeyIvInit> Direction<Cipher> {
    fn new(session_key: &[u8], name: &str, is_secret: bool) -> Direction<Cipher> {
        let derive = |label: String| Md5::digest([session_key, label.as_bytes()].concat());
        let signing = derive(format!("Digest session key to {name} signing key magic constant"));
        let sealing = derive(format!("Digest H(A1) to {name} sealing key magic constant"));
        let key = [des_key(&sealing[..7]), des_key(&sealing[7..14])].concat();
        let cipher = || Cipher::new_from_slices(&key, &sealing[8..]).expect("the sizes are 3DES's");
        let signer = Hmac::new_from_slice(&signing).expect("HMAC takes a key of any size");
        Direction { signer, cipher: is_secret.then(cipher), sequence: 0 }
    }

    /// The next message's MAC, and the trailer that numbers it.
    fn sign(&mut self, message: &[u8]) -> (Hmac<Md5>, Vec<u8>) {
        let number = self.sequence.to_be_bytes();
        self.sequence = self.sequence.wrapping_add(1);
        (
            self.signer.clone().chain_update(number).chain_update(message),
            [&[0, 1], &number[..]].concat(),
        )
    }
}

/// DES takes seven bits of key from each of its eight bytes.
fn des_key(seven_bytes: &[u8]) -> [u8; 8] {
    let bits = seven_bytes.iter().fold(0, |bits, byte| (bits << 8) | u64::from(*byte));
    std::array::from_fn(|index| ((bits >> (49 - 7 * index)) << 1) as u8)
}

impl DigestLayer {
    pub fn new(session_key: &[u8], is_secret: bool) -> DigestLayer {
        DigestLayer {
            sending: Direction::new(session_key, "client-to-server", is_secret),
            receiving: Direction::new(session_key, "server-to-client", is_secret),
        }
    }

    fn wrap(&mut self, message: &[u8]) -> Vec<u8> {
        let (mac, trailer) = self.sending.sign(message);
        let padding = match self.sending.cipher {
            Some(_) => DES_BLOCK - (message.len() + MAC_BYTES) % DES_BLOCK,
            None => 0,
        };
        let mac = mac.finalize().into_bytes();
        let mut body = [message, &vec![padding as u8; padding], &mac[..MAC_BYTES]].concat();
        if let Some(cipher) = &mut self.sending.cipher {
            for block in body.as_chunks_mut::<DES_BLOCK>().0 {
                cipher.encrypt_block(block.into());
            }
        }
        [body, trailer].concat()
    }

    fn unwrap(&mut self, wrapped: &[u8]) -> Option<Vec<u8>> {
        let (body, trailer) = wrapped.split_last_chunk::<6>()?;
        let mut body = body.to_vec();
        if let Some(cipher) = &mut self.receiving.cipher {
            for block in body.as_chunks_mut::<DES_BLOCK>().0 {
                cipher.decrypt_block(block.into());
            }
        }
        let mac = body.split_off(body.len().checked_sub(MAC_BYTES)?);
        if self.receiving.cipher.is_some() {
            body.truncate(body.len().checked_sub(usize::from(*body.last()?))?);
        }
        let (expected_mac, expected_trailer) = self.receiving.sign(&body);
        (expected_trailer == trailer && expected_mac.verify_truncated_left(&mac).is_ok())
            .then_some(body)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_arrive_whole_and_a_changed_one_is_refused() {
        let mut random = fastrand::Rng::with_seed(1);
        for is_secret in [false, true] {
            // It receives what it sends.
            let mut layer = DigestLayer {
                sending: Direction::new(b"key", "one way", is_secret),
                receiving: Direction::new(b"key", "one way", is_secret),
            };
            for length in 0..40 {
                let message: Vec<u8> = (0..length).map(|_| random.u8(..)).collect();
                let wrapped = layer.wrap(&message);
                assert_eq!(layer.unwrap(&wrapped), Some(message));
            }
            let mut changed = layer.wrap(b"message");
            changed[0] ^= 1;
            assert_eq!(layer.unwrap(&changed), None);
            assert!((0..changed.len()).all(|end| layer.unwrap(&changed[..end]).is_none()));
        }
    }
}
