//! The fast readers agree with the standard library and with `chrono`.

use chrono::{DateTime, Days, NaiveDate};
use fastrand::Rng;
use lacrime_spec::dataset::{DateOrder, DecimalMark};

use super::{jumble, pick};
use crate::plan::Mark;
use crate::values::fast::{self, KnownTime, Window};
use crate::values::number::Written;
use crate::values::time::moment;

/// What follows the value must not matter.
fn window(text: &str, random: &mut Rng) -> Window {
    std::array::from_fn(|at| {
        text.as_bytes().get(at).copied().unwrap_or_else(|| b"19.,/-\n\xff"[random.usize(..8)])
    })
}

#[test]
fn numbers() {
    let mut random = Rng::with_seed(6);
    let pieces = ["0", "1", "5", "9", "37", "808", "4096", "0", "2", ".", "-", "e", ":", "/", "é"];
    let (mut wholes, mut doubles) = (0, 0);
    for _ in 0..200_000 {
        let text = jumble(&mut random, &pieces, 7);
        let window = window(&text, &mut random);
        let double = text.parse::<f64>().ok().filter(|value| value.is_finite());
        if let Some(value) = fast::whole(&window, text.len()) {
            assert_eq!(Ok(value), text.parse(), "{text}");
            wholes += 1;
        }
        if let Some(value) = fast::double(&window, text.len(), b'.') {
            assert_eq!(Some(value.to_bits()), double.map(f64::to_bits), "{text}");
            doubles += 1;
        }
        let number = Written::parse(&text, false)
            .and_then(|written| written.settle(Mark::Known(DecimalMark::Point), false).ok());
        if let Some(number) = &number {
            assert_eq!(number.double(&mut Vec::new()), double, "{text}");
        }
        if let Ok(whole) = text.parse::<i128>() {
            assert_eq!(number.unwrap().scaled(0), Some((whole, true)), "{text}");
        }
    }
    assert!(wholes > 10_000 && doubles > wholes);
}

#[test]
fn dates() {
    let mut random = Rng::with_seed(7);
    for _ in 0..50_000 {
        let date = NaiveDate::from_ymd_opt(0, 1, 1).unwrap() + Days::new(random.u64(..3_652_425));
        let days = (date - DateTime::UNIX_EPOCH.date_naive()).num_days() as i32;
        let time = pick(&mut random, &["", " 12:00:00 AM", "T00:00:00.000", " 0:00"]);
        let spelling = pick(&mut random, &["%m/%d/%Y", "%d/%m/%Y", "%Y-%m-%d", "%Y %b %d"]);
        let day_first = spelling.starts_with("%d");
        let mut text = format!("{}{time}", date.format(spelling)).into_bytes();
        let is_sound = random.bool();
        if !is_sound {
            let at = random.usize(..text.len());
            text[at] = b"0123459/- a"[random.usize(..11)];
        }
        let window = window(str::from_utf8(&text).unwrap(), &mut random);
        let quick =
            fast::date(&window, text.len(), Some(day_first), &KnownTime::new(time.as_bytes()));
        let order = if day_first { DateOrder::DayFirst } else { DateOrder::MonthFirst };
        let general = moment(&text, Some(order)).ok().map(|moment| moment.days);
        if is_sound {
            assert_eq!((quick, general), (Some(days), Some(days)), "{}", text.escape_ascii());
        } else {
            assert!(quick.is_none() || quick == general, "{}", text.escape_ascii());
        }
    }
}
