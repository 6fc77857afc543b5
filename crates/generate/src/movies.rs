//! Films, their genres and ratings, and the two small tables of the join exercise. None has a header.

use anyhow::Result;
use fastrand::Rng;

use super::sink::{Folder, Sink};
use super::{one_in, pick, skewed};

/// About the length of a row, for showing progress.
pub const RATING_BYTES: u64 = 27;

const GENRES: [&str; 8] =
    ["Drama", "Comedy", "Thriller", "Animation", "Western", "Mystery", "Music", "Documentary"];
const WORDS: [&str; 16] = [
    "Amber",
    "Bridge",
    "Clockwork",
    "Distant",
    "Eleventh",
    "Ferry",
    "Glass",
    "Harvest",
    "Island",
    "Journey",
    "Lighthouse",
    "Meadow",
    "Northern",
    "Orchard",
    "Paper",
    "Quiet",
];
const DEPARTMENTS: [&str; 6] = ["Accounts", "Design", "Legal", "Research", "Sales", "Support"];

// The jobs ask for a film by this title, an animation of 1995 and a later comedy.
const TITLE: &str = "Cesare deve morire";
const TITLED: u64 = 7;
const ANIMATION: u64 = 1;
const COMEDY: u64 = 2;

pub fn write(folder: &mut Folder, ratings: u64, rng: &mut Rng) -> Result<()> {
    let films = (ratings / 100).clamp(150, 45_000);
    folder.file("movies/movies.csv", |out| (1..=films).try_for_each(|id| film(out, id, rng)))?;
    folder.file("movies/movie_genres.csv", |out| {
        (1..=films).try_for_each(|id| genres(out, id, rng))
    })?;
    folder.file("movies/ratings.csv", |out| {
        for row in 0..ratings {
            let film = if row == 0 { TITLED } else { 1 + skewed(rng, films as usize) as u64 };
            let halves = 10 - skewed(rng, 10) as u64;
            out.number(row / 96 + 1, 1).text(",").number(film, 1).text(",");
            out.number(halves / 2, 1).field(if halves.is_multiple_of(2) { ".0" } else { ".5" });
            out.number(rng.u64(830_000_000..1_500_000_000), 1).line("")?;
        }
        Ok(())
    })?;
    // These two have Windows line ends, and one department of the employees is not listed.
    folder.file("movies/employeesR.csv", |out| {
        let departments = 1..=DEPARTMENTS.len() + 1;
        (1..=50).try_for_each(|id| {
            out.line(format!("{id},Employee {id},{}\r", rng.usize(departments.clone())))
        })
    })?;
    folder.file("movies/departmentsR.csv", |out| {
        (1..).zip(DEPARTMENTS).try_for_each(|(id, name)| out.line(format!("{id},{name}\r")))
    })
}

fn words(rng: &mut Rng, count: usize) -> String {
    (0..count).map(|_| *pick(rng, &WORDS)).collect::<Vec<_>>().join(" ")
}

fn film(out: &mut Sink, id: u64, rng: &mut Rng) -> Result<()> {
    let name = match id {
        TITLED => TITLE.to_owned(),
        _ if one_in(rng, 20) => format!("\"{}, Part 2\"", words(rng, 2)),
        _ => words(rng, 3),
    };
    let length = skewed(rng, 50);
    let description = words(rng, length).to_lowercase();
    let year = match id {
        ANIMATION => "1995".to_owned(),
        COMEDY => "2001".to_owned(),
        _ if one_in(rng, 60) => String::new(),
        _ => rng.u32(1988..2018).to_string(),
    };
    // An unknown amount is written as 0.
    let mut amount = |most| {
        if id > COMEDY && one_in(rng, 3) { 0 } else { rng.u64(10_000..most) }
    };
    let (cost, revenue) = (amount(250_000_000), amount(2_600_000_000));
    let (minutes, popularity) = (rng.u32(70..190), f64::from(rng.u32(1..40_000_000)) / 1e6);
    out.line(format!("{id},{name},{description},{year},{minutes},{cost},{revenue},{popularity}"))
}

fn genres(out: &mut Sink, id: u64, rng: &mut Rng) -> Result<()> {
    for genre in GENRES {
        if matches!((id, genre), (ANIMATION, "Animation") | (COMEDY, "Comedy")) || one_in(rng, 4) {
            out.line(format!("{id},{genre}"))?;
        }
    }
    Ok(())
}
