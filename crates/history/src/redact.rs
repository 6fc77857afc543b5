//! Keeps secrets out of logs and pages.

const HIDDEN: &str = "*********(redacted)";

/// A setting is secret if its name, in lower case and without punctuation, holds one of these. They
/// are Spark's default list and a few more.
const SECRET_WORDS: [&str; 10] = [
    "secret",
    "password",
    "passwd",
    "passphrase",
    "token",
    "credential",
    "accesskey",
    "apikey",
    "privatekey",
    "encryptionkey",
];

/// Hiding a shorter value wherever it occurs would damage ordinary words and numbers.
const MIN_SECRET_LENGTH: usize = 4;

/// Whether a name, or a text that may hold one, is that of a secret.
pub fn mentions_secret(text: &str) -> bool {
    let letters: String = text.chars().filter(char::is_ascii_alphanumeric).collect();
    let letters = letters.to_ascii_lowercase();
    SECRET_WORDS.iter().any(|word| letters.contains(word))
}

/// What a setting holds that must not be shown: all of its value, or parts of it.
fn secrets_of<'a>(key: &str, value: &'a str) -> Vec<&'a str> {
    if mentions_secret(key) {
        return vec![value];
    }
    let in_urls = value.split("://").skip(1).filter_map(|rest| {
        let authority = rest.split(['/', ' ']).next()?;
        Some(authority.rsplit_once('@')?.0.split_once(':')?.1)
    });
    let assigned = value.split([' ', '&', ';', '?']).filter_map(|word| {
        let (name, value) = word.split_once('=')?;
        mentions_secret(name).then_some(value)
    });
    in_urls.chain(assigned).filter(|secret| !secret.is_empty()).collect()
}

/// A setting's value as it may be stored and shown.
pub fn setting(key: &str, value: &str) -> String {
    if secrets_of(key, value).is_empty() { value.to_owned() } else { HIDDEN.to_owned() }
}

/// The secret values of a run. A parameter's value also turns up in plans and error messages.
pub struct Secrets(Vec<String>);

impl Secrets {
    pub fn among(settings: &[(String, String)]) -> Secrets {
        let all = settings.iter().flat_map(|(key, value)| secrets_of(key, value));
        let mut secrets: Vec<String> =
            all.filter(|secret| secret.len() >= MIN_SECRET_LENGTH).map(str::to_owned).collect();
        // Hide the longest first, because one secret may contain another.
        secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        Secrets(secrets)
    }

    pub fn hide(&self, text: &str) -> String {
        self.0.iter().fold(text.to_owned(), |text, secret| text.replace(secret, HIDDEN))
    }
}
