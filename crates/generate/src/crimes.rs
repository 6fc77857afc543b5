//! The two crime files, laid out as the city exports them.

use std::ops::RangeInclusive;

use anyhow::Result;
use chrono::{Datelike, NaiveDate};
use fastrand::Rng;

use super::city::City;
use super::sink::{Folder, Sink};
use super::{one_in, pick, pick_skewed, skewed};

/// About the length of a row, for showing progress.
pub const ROW_BYTES: u64 = 240;
pub const METHODS: usize = 40;
pub const DESCENTS: [&str; 8] = ["H", "W", "B", "O", "A", "X", "K", "F"];

const HEADER: &str = "DR_NO,Date Rptd,DATE OCC,TIME OCC,AREA,AREA NAME,Rpt Dist No,Part 1-2,\
    Crm Cd,Crm Cd Desc,Mocodes,Vict Age,Vict Sex,Vict Descent,Premis Cd,Premis Desc,\
    Weapon Used Cd,Weapon Desc,Status,Status Desc,Crm Cd 1,Crm Cd 2,Crm Cd 3,Crm Cd 4,LOCATION,\
    Cross Street,LAT,LON";

struct Offence {
    part: &'static str,
    code: &'static str,
    description: &'static str,
    is_armed: bool,
}

const fn offence(
    part: &'static str,
    code: &'static str,
    description: &'static str,
    is_armed: bool,
) -> Offence {
    Offence { part, code, description, is_armed }
}

/// The most common come first, here and in the lists below.
const OFFENCES: [Offence; 10] = [
    offence("1", "511", "THEFT OF A PARKED MOTOR VEHICLE", false),
    offence("2", "621", "SIMPLE ASSAULT WITHOUT INJURY", true),
    offence("1", "232", "\"AGGRAVATED ASSAULT, WITH A WEAPON\"", true),
    offence("1", "311", "BREAKING INTO A BUILDING", false),
    offence("1", "447", "\"PETTY THEFT ($500 & UNDER, ANY GOODS)\"", false),
    offence("2", "742", "\"DAMAGE TO PROPERTY, GRAFFITI INCLUDED\"", false),
    offence("1", "211", "ROBBERY OF A PERSON", true),
    offence("2", "355", "FRAUD WITH A STOLEN CARD", false),
    offence("2", "889", "ENTERING WITHOUT LEAVE", false),
    offence("1", "238", "HOUSEHOLD MEMBER - AGGRAVATED ASSAULT", true),
];
const AGGRAVATED_ASSAULT: &Offence = &OFFENCES[2];

// Each of these is two fields: a code and its description.
const PREMISES: [&str; 8] = [
    "101,STREET",
    "505,DETACHED HOUSE OR BUNGALOW",
    "506,\"APARTMENT BUILDING (HALL, STAIRS, ETC)\"",
    "111,OPEN-AIR CAR PARK",
    "112,FOOTPATH",
    "411,CORNER SHOP",
    "711,PUBLIC GARDEN",
    "811,STREET CAR STOP",
];
/// Codes from 100 to 199 are firearms.
const WEAPONS: [&str; 6] = [
    "401,\"BODILY FORCE (PUSH, PUNCH OR KICK)\"",
    "131,PISTOL OF ANY KIND",
    "231,POCKET KNIFE",
    "531,THREAT IN WORDS",
    "132,LONG GUN",
    "331,BLUNT OBJECT",
];
const PISTOL: &str = WEAPONS[1];
const STATUSES: [&str; 3] = ["OP,Case Open", "AR,Arrest Made", "CL,Case Closed"];

pub fn method_code(number: usize) -> u64 {
    110 + 47 * number as u64
}

pub fn write(folder: &mut Folder, city: &City, rows: u64, rng: &mut Rng) -> Result<()> {
    let newer = rows * 28 / 100;
    let places = city.places.iter().map(|place| {
        let (latitude, longitude) = (place.at.latitude(), place.at.longitude());
        format!("{},{},{latitude},{longitude}", place.address, place.cross_street)
    });
    let mut crimes = Crimes { city, places: places.collect(), report: 100_000_000, rng };
    folder.file("crime/Crime_Data_from_2010_to_2019.csv", |out| {
        // The city's older file has this space too.
        out.line(HEADER.replace("AREA,", "AREA ,"))?;
        crimes.write(out, rows - newer, 2010..=2019, 2015)
    })?;
    folder.file("crime/Crime_Data_from_2020_to_Present.csv", |out| {
        out.line(HEADER)?;
        crimes.write(out, newer, 2020..=2023, 2020)
    })
}

struct Crimes<'a> {
    city: &'a City,
    /// The last four fields, for each of the city's places.
    places: Vec<String>,
    report: u64,
    rng: &'a mut Rng,
}

impl Crimes<'_> {
    /// The first rows put a crime of `studied_year` in each district, and the very first meets
    /// every job's conditions, so that a small file still gives each job an answer.
    fn write(
        &mut self,
        out: &mut Sink,
        rows: u64,
        years: RangeInclusive<i32>,
        studied_year: i32,
    ) -> Result<()> {
        let first_day = NaiveDate::from_yo_opt(*years.start(), 1);
        let days = first_day.iter().flat_map(NaiveDate::iter_days);
        let days: Vec<NaiveDate> = days.take_while(|day| years.contains(&day.year())).collect();
        let studied = days.partition_point(|day| day.year() < studied_year);
        let spell = |day: &NaiveDate| day.format("%m/%d/%Y 12:00:00 AM").to_string();
        let days: Vec<String> = days.iter().map(spell).collect();

        let (city, rng) = (self.city, &mut *self.rng);
        for row in 0..rows {
            let (is_first, is_placed) = (row == 0, row < city.city_districts as u64);
            let day = rng.usize(if is_placed { studied..studied + 365 } else { 0..days.len() });
            let reported = (day + skewed(rng, 5)).min(days.len() - 1);
            let place = if is_placed { row as usize } else { rng.usize(..city.places.len()) };
            let station = city.places[place].station;
            let offence = if is_first { AGGRAVATED_ASSAULT } else { pick_skewed(rng, &OFFENCES) };

            self.report += 1;
            out.number(self.report, 9).text(",").field(&days[reported]).field(&days[day]);
            let hour = rng.u64(..24).max(rng.u64(..20));
            out.number(hour * 100 + rng.u64(..12) * 5, 4).text(",");
            out.number(station as u64 + 1, 2).text(",").field(city.stations[station].name);
            out.number(station as u64 + 1, 2).number(place as u64 % 100, 2).text(",");
            out.field(offence.part).field(offence.code).field(offence.description);
            for number in 0..rng.usize(usize::from(is_first)..6) {
                out.text(if number == 0 { "" } else { " " });
                out.number(method_code(skewed(rng, METHODS)), 4);
            }
            out.text(",");
            victim(out, is_placed, rng);
            out.field(if is_first { PREMISES[0] } else { pick_text(rng, &PREMISES) });
            out.field(match offence.is_armed {
                true if is_first => PISTOL,
                true => pick_text(rng, &WEAPONS),
                false => ",",
            });
            out.field(pick_text(rng, &STATUSES)).field(offence.code);
            out.field(if one_in(rng, 14) { "997" } else { "" }).text(",,");
            if !is_placed && one_in(rng, 150) {
                out.field(&city.places[place].address).line(",0,0")?;
            } else {
                out.line(&self.places[place])?;
            }
        }
        Ok(())
    }
}

fn pick_text(rng: &mut Rng, texts: &[&'static str]) -> &'static str {
    texts[skewed(rng, texts.len())]
}

/// Age, sex and descent.
fn victim(out: &mut Sink, is_known: bool, rng: &mut Rng) {
    match if is_known { u32::MAX } else { rng.u32(..400) } {
        0 => out.text("-1,X,-,"),
        1..60 => out.text("0,,,"),
        _ => {
            out.number(4 + rng.u64(..24) + skewed(rng, 70) as u64, 1).text(",");
            out.field(pick::<&str>(rng, &["M", "F"])).field(pick_text(rng, &DESCENTS))
        }
    };
}
