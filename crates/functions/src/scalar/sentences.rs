//! `sentences`, by the rules of Java's `BreakIterator` for text that has spaces between its words.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::StringArray;
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::DataType;
use lacrime_types::array_of;
use regex::Regex;

use crate::builder::Want::Text;
use crate::kernel::list_array;
use crate::registry::{Registry, apply};

struct Rules {
    /// The first group that matches is the end of a sentence.
    ending: Regex,
    word: Regex,
    unspaced: Regex,
}

static RULES: LazyLock<Option<Rules>> = LazyLock::new(|| {
    let (space, close, open) =
        (r"[\t\r\f\n\x{2028}\p{Zs}]", r#"\p{Pe}\p{Pf}"'"#, r#"\p{Ps}\p{Pi}"'"#);
    let other = format!(r"[^\pL\pN!?.,\x{{2029}}{space}{close}{open}]");
    let period = format!(r"\.[.{close}]*");
    let ending = format!(
        r"([!?][!?.{close}]*{space}*|\x{{2029}})|({period}{space}+)(?:\p{{Lu}}|[{open}]|$)|({period}{space}*){other}[{other}{open}]*\pL"
    );
    let word = r#"[\pL\p{Mc}][\pL\pM]*(?:[\p{Pd}\p{Pc}"'.][\pL\p{Mc}][\pL\pM]*)*"#;
    let number = r#"\pN+(?:["',.]\pN+)*"#;
    let rest = format!("(?:{number}{word})*(?:{number}[%&¢‰]?)?");
    Some(Rules {
        ending: Regex::new(&ending).ok()?,
        word: Regex::new(&format!(r"{word}{rest}|[\p{{Sc}}#.&&[^¢]]{rest}|{rest}")).ok()?,
        unspaced: Regex::new(r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}。！？．।॥]").ok()?,
    })
});

pub fn register(registry: &mut Registry) {
    registry.compose("sentences", 1..=3, |call| {
        apply(
            "sentences",
            vec![call.args_as(&[Text])?.swap_remove(0)],
            array_of(array_of(DataType::Utf8)),
        )
    });
    registry.kernel("sentences", |args| {
        args.lists_of(
            |row, out: &mut Vec<Vec<&str>>| {
                let (mut rest, rules) = (row.text(0)?, RULES.as_ref()?);
                if let Some(letter) = rules.unspaced.find(rest) {
                    return row.fail(format!(
                        "`sentences`: the script of `{}` is not supported; use regexp_extract_all",
                        letter.as_str()
                    ));
                }
                while !rest.is_empty() {
                    let end = rules
                        .ending
                        .captures(rest)
                        .and_then(|found| found.iter().skip(1).flatten().next());
                    let sentence;
                    (sentence, rest) = rest.split_at(end.map_or(rest.len(), |end| end.end()));
                    let words = rules.word.find_iter(sentence).map(|word| word.as_str());
                    out.push(
                        words.filter(|word| word.starts_with(char::is_alphanumeric)).collect(),
                    );
                }
                Some(())
            },
            |sentences| {
                let offsets = OffsetBuffer::from_lengths(sentences.iter().map(Vec::len));
                list_array(offsets, Arc::new(StringArray::from(sentences.concat())), None)
            },
        )
    });
}
