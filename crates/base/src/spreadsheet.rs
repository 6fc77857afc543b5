//! Keeps text in a CSV file from being run as a formula by the spreadsheet that opens it.

use std::borrow::Cow;

/// Puts `'` before text that a spreadsheet would take for a formula. Numbers such as `-5` are
/// left alone, so that they can still be summed.
pub fn guard_formula(text: &str) -> Cow<'_, str> {
    // Some spreadsheets, and Spark's CSV writer, drop leading blanks first.
    let start = text.trim_start_matches(|c: char| c.is_whitespace() || c.is_control());
    let is_formula = start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        && !start.parse::<f64>().is_ok_and(f64::is_finite);
    if is_formula { Cow::Owned(format!("'{text}")) } else { Cow::Borrowed(text) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_are_guarded_and_numbers_are_not() {
        for formula in ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", "\r=1", "＝1", "-inf"] {
            assert_eq!(guard_formula(formula), format!("'{formula}"));
        }
        for plain in ["", "-5", "+1.5e3", "a=b", "'=1", "1-2"] {
            assert_eq!(guard_formula(plain), plain);
        }
    }
}
