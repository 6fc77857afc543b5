//! A made-up city with roughly the outline of Los Angeles: districts, blocks, stations and places.

use std::collections::HashSet;

use fastrand::Rng;

use super::{one_in, pick, pick_skewed};

/// North is up. `#` is a district of the city, and `o` one outside it.
const MAP: [&str; 12] = [
    "..####....",
    "#######o..",
    "######ooo.",
    ".######o#.",
    "..#######.",
    "...######o",
    "....###.#o",
    "....##o#o.",
    ".......#..",
    ".......#..",
    ".......##.",
    ".......#..",
];

/// Lengths are millionths of a degree.
const DISTRICT_SIDE: i64 = 50_000;
const SOUTH_WEST: Position = Position { x: -118_660_000, y: 33_720_000 };
/// The police round places to four decimals.
const ROUNDING: i64 = 100;

const STEMS: [&str; 21] = [
    "Acacia", "Bramble", "Cinder", "Dovetail", "Ember", "Fennel", "Garnet", "Heron", "Indigo",
    "Juniper", "Kestrel", "Lantern", "Mallow", "Nettle", "Opal", "Plover", "Quince", "Rowan",
    "Sorrel", "Thistle", "Umber",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Position {
    pub y: i64,
    pub x: i64,
}

impl Position {
    pub fn longitude(self) -> f64 {
        self.x as f64 / 1e6
    }

    pub fn latitude(self) -> f64 {
        self.y as f64 / 1e6
    }

    fn rounded(self) -> Position {
        Position { x: self.x / ROUNDING * ROUNDING, y: self.y / ROUNDING * ROUNDING }
    }
}

pub struct District {
    pub name: String,
    pub in_city: bool,
    pub zip: usize,
    column: i64,
    row: i64,
}

pub struct Station {
    pub name: &'static str,
    pub address: String,
    pub at: Position,
}

pub struct Place {
    pub at: Position,
    pub zip: usize,
    /// The station in charge, which is not always the nearest.
    pub station: usize,
    pub address: String,
    pub cross_street: String,
}

pub struct City {
    /// The districts inside the city come first.
    pub districts: Vec<District>,
    pub city_districts: usize,
    pub stations: Vec<Station>,
    /// The first places are the centres of the first block of each district in the city.
    pub places: Vec<Place>,
    /// A district is a square of this many blocks a side.
    pub blocks_per_side: i64,
    street_seed: u64,
}

impl City {
    pub fn new(crimes: u64, rng: &mut Rng) -> City {
        // A small sample gets fewer ZIP codes, so that each code still has some crimes.
        let districts = districts(if crimes < 10_000 { 3 } else { 1 });
        let mut city = City {
            city_districts: districts.iter().filter(|district| district.in_city).count(),
            blocks_per_side: (crimes / 33 / districts.len() as u64).isqrt().clamp(2, 39) as i64,
            districts,
            stations: Vec::new(),
            places: Vec::new(),
            street_seed: rng.u64(..),
        };
        for (number, name) in STEMS.into_iter().enumerate() {
            let district = &city.districts[number * city.city_districts / STEMS.len()];
            let address = format!("{} {} AVE.", rng.u32(100..9000), street_name(rng));
            city.stations.push(Station { name, address, at: district.anywhere(rng) });
        }
        city.add_places((crimes / 3).clamp(100, 37_000) as usize, rng);
        city
    }

    fn add_places(&mut self, count: usize, rng: &mut Rng) {
        let mut by_popularity: Vec<&District> =
            self.districts[..self.city_districts].iter().collect();
        rng.shuffle(&mut by_popularity);
        let mut taken = HashSet::new();
        while self.places.len() < count {
            let (district, at) = match self.districts[..self.city_districts].get(self.places.len())
            {
                Some(district) => (district, self.vertex(district, 1, 1)),
                None => {
                    let district = *pick_skewed(rng, &by_popularity);
                    // A street corner is on the edge of four blocks, and within none.
                    let on_corner = one_in(rng, 25);
                    let corner = rng.i64(0..self.blocks_per_side) * 2;
                    let corner = self.vertex(district, corner, 2);
                    (district, if on_corner { corner } else { district.anywhere(rng) })
                }
            };
            let at = at.rounded();
            if !taken.insert(at) {
                continue;
            }
            let middle = district.at(DISTRICT_SIDE / 2, DISTRICT_SIDE / 2);
            let gap = |station: &Station| {
                (station.at.x - middle.x).abs() + (station.at.y - middle.y).abs()
            };
            let station = (0..self.stations.len()).min_by_key(|&one| gap(&self.stations[one]));
            let number = rng.u32(1..200) * 100;
            self.places.push(Place {
                at,
                zip: district.zip,
                station: station.unwrap_or(0),
                address: format!(
                    "{number} {}  {}",
                    pick(rng, &["N", "S", "E", "W", " "]),
                    street(rng)
                ),
                cross_street: if one_in(rng, 6) { street(rng) } else { String::new() },
            });
        }
    }

    /// A point of the street grid, counted in half blocks from a district's south-west corner. Each
    /// point is shifted a little, by the same amount for all the blocks that share it.
    pub fn vertex(&self, district: &District, east: i64, north: i64) -> Position {
        let steps = 2 * self.blocks_per_side;
        let even = district.at(east * DISTRICT_SIDE / steps, north * DISTRICT_SIDE / steps);
        let mut rng = Rng::with_seed(self.street_seed ^ ((even.x << 32) + even.y) as u64);
        let play = DISTRICT_SIDE / steps / 6;
        let moved = Position { x: even.x + rng.i64(-play..play), y: even.y + rng.i64(-play..play) };
        if east % 2 == 0 && north % 2 == 0 { moved.rounded() } else { moved }
    }
}

impl District {
    fn at(&self, east: i64, north: i64) -> Position {
        Position {
            x: SOUTH_WEST.x + self.column * DISTRICT_SIDE + east,
            y: SOUTH_WEST.y + self.row * DISTRICT_SIDE + north,
        }
    }

    fn anywhere(&self, rng: &mut Rng) -> Position {
        self.at(rng.i64(0..DISTRICT_SIDE), rng.i64(0..DISTRICT_SIDE))
    }
}

fn districts(per_zip: usize) -> Vec<District> {
    let mut districts = Vec::new();
    for wanted in ['#', 'o'] {
        for (line, row) in MAP.iter().rev().zip(0..) {
            for (_, column) in line.chars().zip(0..).filter(|(mark, _)| *mark == wanted) {
                let number = districts.len();
                let suffix = ["Park", "Heights", "Flats"][number % 3];
                districts.push(District {
                    name: format!("{} {suffix}", STEMS[number / 3]),
                    in_city: wanted == '#',
                    zip: 90001 + number / per_zip,
                    column,
                    row,
                });
            }
        }
    }
    districts
}

fn street_name(rng: &mut Rng) -> String {
    pick(rng, &STEMS).to_uppercase()
}

/// A street address, padded with spaces as in the police's files.
fn street(rng: &mut Rng) -> String {
    format!("{:<29}{}", street_name(rng), pick(rng, &["ST", "AV", "BL", "DR"]))
}
