//! Matches column names across the ways in which people spell them.

use std::borrow::Cow;
use std::collections::HashMap;

use icu_normalizer::ComposingNormalizerBorrowed;

/// Accents joined to their letters (NFC).
pub fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        text.into()
    } else {
        ComposingNormalizerBorrowed::new_nfc().normalize(text)
    }
}

/// Equal for `DATE OCC`, `date_occ` and `DateOcc `.
pub fn loose(name: &str) -> String {
    let lower = composed(name.trim()).to_lowercase();
    let letters: String = lower.chars().filter(|letter| letter.is_alphanumeric()).collect();
    if letters.is_empty() { lower } else { letters }
}

/// For each wanted name, the index of the present one that it means. Closer spellings go first,
/// the first of equal ones counts, and none is given twice.
pub fn assign(wanted: &[&str], present: &[&str]) -> Vec<Option<usize>> {
    let spellings: [fn(&str) -> String; 3] =
        [|name| name.trim().to_owned(), |name| name.trim().to_lowercase(), loose];
    let mut matches = vec![None; wanted.len()];
    let mut taken = vec![false; present.len()];
    for spelling in spellings {
        if !matches.contains(&None) {
            break;
        }
        let free = present.iter().enumerate().rev().filter(|(index, _)| !taken[*index]);
        let mut free: HashMap<String, usize> =
            free.map(|(index, name)| (spelling(name), index)).collect();
        for (found, name) in matches.iter_mut().zip(wanted).filter(|(found, _)| found.is_none()) {
            *found = free.remove(&spelling(name));
            if let Some(index) = *found {
                taken[index] = true;
            }
        }
    }
    matches
}
