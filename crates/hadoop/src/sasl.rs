//! DIGEST-MD5 (RFC 2831), by which Hadoop checks that a caller holds a token.

use anyhow::{Context, Result, bail};
use base64::prelude::{BASE64_STANDARD, Engine};
use md5::{Digest, Md5};

use super::proto::Token;
use super::sasl_layer::{DigestLayer, Layer};

/// Our answer to a challenge, and the proof that a server which knows the token sends back.
pub struct Answer {
    pub response: String,
    pub expected_proof: String,
    /// For all that follows the login, if the server wants it protected.
    pub layer: Option<Layer>,
}

pub fn answer(challenge: &[u8], token: &Token, uri: &str) -> Result<Answer> {
    let user = BASE64_STANDARD.encode(&token.identifier);
    let password = BASE64_STANDARD.encode(&token.password);
    let own_nonce = hex(&rand::random::<[u8; 16]>());
    answer_as(&String::from_utf8_lossy(challenge), &user, &password, uri, &own_nonce)
}

fn answer_as(
    challenge: &str,
    user: &str,
    password: &str,
    uri: &str,
    own_nonce: &str,
) -> Result<Answer> {
    let nonce = directive(challenge, "nonce").context("the server's challenge has no nonce")?;
    let realm = directive(challenge, "realm").unwrap_or_default();
    let offers = |name: &str, wanted: &str| {
        let list = directive(challenge, name).unwrap_or("auth");
        list.split(',').any(|offer| offer.trim() == wanted)
    };
    // The strongest protection that both sides have.
    let (protection, cipher) = if offers("qop", "auth-conf") && offers("cipher", "3des") {
        ("auth-conf", ",cipher=\"3des\"")
    } else if let Some(weaker) = ["auth-int", "auth"].into_iter().find(|qop| offers("qop", qop)) {
        (weaker, "")
    } else {
        bail!(
            "the server encrypts its RPC (hadoop.rpc.protection) with no cipher that lacrime has"
        );
    };
    let has_layer = protection != "auth";
    let secret = Md5::digest(format!("{user}:{realm}:{password}"));
    let key = Md5::digest([&secret[..], format!(":{nonce}:{own_nonce}").as_bytes()].concat());
    let body_hash = if has_layer { ":00000000000000000000000000000000" } else { "" };
    let digest = |method: &str| {
        let (session, request) =
            (hex(&key), hex(&Md5::digest(format!("{method}:{uri}{body_hash}"))));
        hex(&Md5::digest(format!("{session}:{nonce}:00000001:{own_nonce}:{protection}:{request}")))
    };
    let layer = || Layer::Digest(Box::new(DigestLayer::new(&key, protection == "auth-conf")));
    Ok(Answer {
        response: format!(
            "charset=utf-8,username=\"{user}\",realm=\"{realm}\",nonce=\"{nonce}\",nc=00000001,\
             cnonce=\"{own_nonce}\",digest-uri=\"{uri}\",response={},qop={protection}{cipher}",
            digest("AUTHENTICATE")
        ),
        expected_proof: format!("rspauth={}", digest("")),
        layer: has_layer.then(layer),
    })
}

/// The value of `name` in a list of `name=value` and `name="value"`.
fn directive<'a>(mut list: &'a str, name: &str) -> Option<&'a str> {
    loop {
        let (key, rest) = list.split_once('=')?;
        let (value, rest) = match rest.strip_prefix('"') {
            Some(quoted) => quoted.split_once('"')?,
            None => rest.split_once(',').unwrap_or((rest, "")),
        };
        if key.trim_matches([',', ' ']) == name {
            return Some(value);
        }
        list = rest;
    }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn answers_the_example_of_the_rfc() {
        let challenge = r#"realm="elwood.innosoft.com",nonce="OA6MG9tEQGm2hh",qop="auth",algorithm=md5-sess,charset=utf-8"#;
        let uri = "imap/elwood.innosoft.com";
        let answer = answer_as(challenge, "chris", "secret", uri, "OA6MHXh6VqTrRk").unwrap();
        assert!(answer.response.contains("response=d388dad90d4bbd760a152321f2143af7"));
        assert_eq!(answer.expected_proof, "rspauth=ea40f60335c427b5527b84dbabcdfffd");
    }

    #[test]
    fn refuses_a_server_that_offers_only_weak_ciphers() {
        let refused =
            answer_as(r#"nonce="n",qop="auth-conf",cipher="rc4-40""#, "u", "p", "/default", "c");
        assert!(refused.err().unwrap().to_string().contains("hadoop.rpc.protection"));
    }
}
