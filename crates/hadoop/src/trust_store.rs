//! The certificate authorities that Hadoop's clients trust: a Java key store, which
//! `ssl-client.xml` names. It is in Java's own format (JKS) or in PKCS #12, whatever its name.

use anyhow::{Context, Result};
use cbc::cipher::{BlockModeDecrypt, KeyIvInit};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::Certificate;
use sha2::Sha256;

use super::Site;

const JKS_MAGIC: &[u8] = &[0xfe, 0xed, 0xfe, 0xed];
const JKS_PRIVATE_KEY: usize = 1;
/// The encoded object identifiers that PKCS #12 uses.
const ENCRYPTED_DATA: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x07\x06";
const CERTIFICATE_BAG: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x0c\x0a\x01\x03";
const HMAC_SHA256: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x02\x09";
const AES_256_CBC: &[u8] = b"\x60\x86\x48\x01\x65\x03\x04\x01\x2a";
const MAX_KEY_ROUNDS: usize = 1_000_000;

/// Empty if the site names no trust store.
pub fn certificates(site: &Site) -> Result<Vec<Certificate>> {
    let settings =
        site.companion(site.get("hadoop.ssl.client.conf").unwrap_or("ssl-client.xml"))?;
    let get = |key: &str| site.get(key).or(settings.get(key));
    let Some(file) = get("ssl.client.truststore.location") else { return Ok(Vec::new()) };
    let store =
        std::fs::read(file).with_context(|| format!("cannot read the trust store {file}"))?;
    if store.starts_with(b"-----BEGIN") {
        return Ok(Certificate::from_pem_bundle(&store)?);
    }
    let found = decode(&store, get("ssl.client.truststore.password").unwrap_or_default());
    let found = found.with_context(|| {
        format!(
            "the trust store {file} has another password than ssl.client.truststore.password, or \
             is neither JKS nor PKCS #12 with AES; write its certificates to a file with `keytool \
             -list -rfc -keystore {file}`, and name that file in SSL_CERT_FILE"
        )
    })?;
    found.iter().map(|der| Ok(Certificate::from_der(der)?)).collect()
}

fn decode(store: &[u8], password: &str) -> Option<Vec<Vec<u8>>> {
    match store.strip_prefix(JKS_MAGIC) {
        Some(rest) => decode_jks(rest),
        None => decode_pkcs12(store, password),
    }
}

/// JKS keeps certificates in the clear; its password only signs the file.
fn decode_jks(mut input: &[u8]) -> Option<Vec<Vec<u8>>> {
    let input = &mut input;
    let certificate = |input: &mut &[u8]| {
        let _kind = sized_field(input, 2)?;
        sized_field(input, 4).map(<[u8]>::to_vec)
    };
    let (_version, entries) = (big_endian(input, 4)?, big_endian(input, 4)?);
    let mut found = Vec::new();
    for _ in 0..entries {
        let (tag, _alias) = (big_endian(input, 4)?, sized_field(input, 2)?);
        let _created = input.split_off(..8)?;
        if tag == JKS_PRIVATE_KEY {
            let _key = sized_field(input, 4)?;
            for _ in 0..big_endian(input, 4)? {
                certificate(input)?;
            }
        } else {
            found.push(certificate(input)?);
        }
    }
    Some(found)
}

fn big_endian(input: &mut &[u8], width: usize) -> Option<usize> {
    Some(input.split_off(..width)?.iter().fold(0, |sum, byte| (sum << 8) | usize::from(*byte)))
}

fn sized_field<'a>(input: &mut &'a [u8], width: usize) -> Option<&'a [u8]> {
    let length = big_endian(input, width)?;
    input.split_off(..length)
}

/// RFC 7292. The paths follow its nested structures by position.
fn decode_pkcs12(store: &[u8], password: &str) -> Option<Vec<Vec<u8>>> {
    let mut found = Vec::new();
    for section in children(descend(store, &[0, 1, 1, 0, 0])?)? {
        let bags = match descend(section, &[0])? {
            ENCRYPTED_DATA => decrypt(descend(section, &[1, 0, 1])?, password)?,
            _ => descend(section, &[1, 0])?.to_vec(),
        };
        // What follows the first element is the cipher's padding.
        for bag in children(next_element(&mut &bags[..])?)? {
            if descend(bag, &[0])? == CERTIFICATE_BAG {
                found.push(descend(bag, &[1, 0, 1, 0])?.to_vec());
            }
        }
    }
    Some(found)
}

/// PBES2 (RFC 8018) with SHA-256 and AES-256, which `keytool` has written since 2021.
fn decrypt(content: &[u8], password: &str) -> Option<Vec<u8>> {
    let (derivation, cipher) = (descend(content, &[1, 1, 0, 1])?, descend(content, &[1, 1, 1])?);
    let derivation = children(derivation)?;
    let [salt, mut rounds, .., hash] = derivation[..] else { return None };
    if descend(hash, &[0])? != HMAC_SHA256 || descend(cipher, &[0])? != AES_256_CBC {
        return None;
    }
    let width = rounds.len();
    let rounds = big_endian(&mut rounds, width).filter(|rounds| *rounds <= MAX_KEY_ROUNDS)?;
    let keyed = Hmac::<Sha256>::new_from_slice(password.as_bytes()).ok()?;
    let (mut key, mut block) = ([0; 32], [salt, &[0, 0, 0, 1]].concat());
    for _ in 0..rounds {
        block = keyed.clone().chain_update(&block).finalize().into_bytes().to_vec();
        key.iter_mut().zip(&block).for_each(|(sum, byte)| *sum ^= byte);
    }
    let mut cipher =
        cbc::Decryptor::<aes::Aes256>::new_from_slices(&key, descend(cipher, &[1])?).ok()?;
    let mut text = descend(content, &[2])?.to_vec();
    for block in text.as_chunks_mut::<16>().0 {
        cipher.decrypt_block(block.into());
    }
    Some(text)
}

/// The contents of the next DER element.
fn next_element<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = match input.split_off(..2)?[1] {
        short @ 0..0x80 => usize::from(short),
        long => big_endian(input, usize::from(long & 0x7f))?,
    };
    input.split_off(..length)
}

fn children(mut contents: &[u8]) -> Option<Vec<&[u8]>> {
    let mut found = Vec::new();
    while !contents.is_empty() {
        found.push(next_element(&mut contents)?);
    }
    Some(found)
}

fn descend<'a>(contents: &'a [u8], path: &[usize]) -> Option<&'a [u8]> {
    path.iter().try_fold(contents, |contents, index| children(contents)?.get(*index).copied())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Written by `keytool -importcert`, with the password `testing`.
    const STORES: [&[u8]; 2] =
        [include_bytes!("../testdata/trust.jks"), include_bytes!("../testdata/trust.p12")];

    #[test]
    fn both_of_keytools_formats_give_the_certificate() {
        for store in STORES {
            let expected = include_bytes!("../testdata/authority.der");
            assert_eq!(decode(store, "testing").unwrap(), [expected]);
        }
        assert_eq!(decode(STORES[1], "wrong"), None);
    }

    #[test]
    fn a_damaged_store_never_panics_or_gains_a_certificate() {
        let mut random = fastrand::Rng::with_seed(1);
        for store in STORES {
            for _ in 0..200 {
                let mut damaged = store.to_vec();
                damaged[random.usize(..store.len())] = random.u8(..);
                damaged.truncate(random.usize(..store.len() * 4));
                assert!(decode(&damaged, "testing").is_none_or(|found| found.len() <= 1));
            }
        }
    }
}
