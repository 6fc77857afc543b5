use super::*;
use crate::time::timestamp_to_text;

fn read(pattern: Result<Pattern, String>, text: &str) -> Option<String> {
    let micros = pattern.unwrap().parse_instant(text, Zone::UTC).unwrap()?;
    Zone::UTC.local(micros).map(timestamp_to_text)
}

#[test]
fn a_dataset_forgives_what_spark_refuses() {
    for (pattern, text, time) in [
        ("dd.MM.yy", "1.3.20", "2020-03-01 00:00:00"),
        ("EEE, dd MMM yyyy", "Sunday,  1 March 2020", "2020-03-01 00:00:00"),
        ("yyyyMMdd HH:mm:ss.SSS", "20200301 1:02:03", "2020-03-01 01:02:03"),
        (
            "yyyy-MM-dd HH:mm:ss.SX",
            "2020-03-01 01:02:03.1234567+02:30",
            "2020-02-29 22:32:03.123456",
        ),
    ] {
        assert_eq!(read(Pattern::for_datasets(pattern), text).as_deref(), Some(time), "{text}");
    }
    assert_eq!(read(Pattern::for_datasets("EEE dd MMM yyyy"), "Mon 01 Mar 2020"), None);
}

#[test]
fn the_policy_decides_about_trailing_text() {
    let pattern = |policy| Pattern::for_parsing("MM/dd/yyyy", policy);
    let text = "03/01/2020 12:00:00 AM";
    assert_eq!(read(pattern(ParserPolicy::Legacy), text).unwrap(), "2020-03-01 00:00:00");
    assert_eq!(read(pattern(ParserPolicy::Corrected), text), None);
    assert_eq!(read(pattern(ParserPolicy::Exception), "never"), None);
    let error = pattern(ParserPolicy::Exception).unwrap().parse_instant(text, Zone::UTC);
    assert!(error.unwrap_err().contains("timeParserPolicy"));
}

#[test]
fn only_legacy_readers_of_files_roll_a_date_over() {
    let (pattern, text, legacy) = ("yyyy-MM-dd", "2021-02-30", ParserPolicy::Legacy);
    assert_eq!(read(Pattern::for_parsing(pattern, legacy), text), None);
    let rolled = read(Pattern::for_reading_files(pattern, legacy), text);
    assert_eq!(rolled.unwrap(), "2021-03-02 00:00:00");
}

#[test]
fn what_is_written_is_read_back_and_damaged_text_never_panics() {
    let mut random = fastrand::Rng::with_seed(7);
    let patterns = [
        "yyyy-MM-dd HH:mm:ss.SSS",
        "yyyyMMddkkmmss.SSSZ",
        "G yyyy DDD h:m:s.SSS a XXX",
        "d MMMM y K:m:s.SSSa",
    ];
    for _ in 0..4000 {
        let policy = if random.bool() { ParserPolicy::Legacy } else { ParserPolicy::Corrected };
        let pattern = Pattern::for_parsing(random.choice(patterns).unwrap(), policy).unwrap();
        let (micros, zone) = (random.i64(-1 << 40..1 << 44) * 1000, Zone::Fixed(-12_600));
        let mut text = String::new();
        pattern.format(micros, zone, "", &mut text).unwrap();
        assert_eq!(pattern.parse_instant(&text, zone), Ok(Some(micros)), "{text}");
        let damage = random.choice(["-", "99999999999", "999999", " ", "é", "0"]).unwrap();
        text.insert_str(random.usize(..text.len()), damage);
        pattern.parse_instant(&text, zone).unwrap();
    }
}
