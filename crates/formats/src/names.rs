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
    assign_by(loose, wanted, present, &mut vec![true; present.len()])
}

/// The same for the names of two files, among the present names that are still free. Nobody has
/// declared them to be one column, so a sign counts: `rate %` is not `rate`.
pub fn assign_undeclared(
    wanted: &[&str],
    present: &[&str],
    is_free: &mut [bool],
) -> Vec<Option<usize>> {
    let unspaced = |name: &str| composed(name).to_lowercase().replace([' ', '\u{a0}', '_'], "");
    assign_by(unspaced, wanted, present, is_free)
}

fn assign_by(
    loosest: fn(&str) -> String,
    wanted: &[&str],
    present: &[&str],
    is_free: &mut [bool],
) -> Vec<Option<usize>> {
    let spellings: [fn(&str) -> String; 3] =
        [|name| name.trim().to_owned(), |name| name.trim().to_lowercase(), loosest];
    let mut matches = vec![None; wanted.len()];
    for spelling in spellings {
        if !matches.contains(&None) {
            break;
        }
        let free = present.iter().enumerate().rev().filter(|(index, _)| is_free[*index]);
        let mut free: HashMap<String, usize> =
            free.map(|(index, name)| (spelling(name), index)).collect();
        for (found, name) in matches.iter_mut().zip(wanted).filter(|(found, _)| found.is_none()) {
            *found = free.remove(&spelling(name));
            if let Some(index) = *found {
                is_free[index] = false;
            }
        }
    }
    matches
}
