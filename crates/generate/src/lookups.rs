//! The files that the crimes are joined with.

use anyhow::Result;
use fastrand::Rng;
use lacrime_base::units;

use super::city::{City, District, Position};
use super::sink::{Folder, Sink};
use super::{crimes, one_in, pick};

pub fn write(folder: &mut Folder, city: &City, rng: &mut Rng) -> Result<()> {
    folder.file("LA_Police_Stations.csv", |out| stations(out, city))?;
    let incomes = incomes(city, rng);
    folder.file("LA_income_2015.csv", |out| incomes_2015(out, &incomes))?;
    folder.file("LA_income_2021.csv", |out| incomes_2021(out, &incomes, rng))?;
    folder.file("revgecoding.csv", |out| zip_codes(out, city, rng))?;
    folder.file("RE_codes.csv", descents)?;
    folder.file("MO_codes.txt", methods)?;
    folder.file("LA_Census_Blocks_2020.geojson", |out| blocks(out, city, rng))
}

fn stations(out: &mut Sink, city: &City) -> Result<()> {
    out.line("\u{feff}X,Y,FID,DIVISION,LOCATION,PREC")?;
    for (index, station) in city.stations.iter().enumerate().rev() {
        let (x, y) = (station.at.longitude(), station.at.latitude());
        let (name, id) = (station.name.to_uppercase(), city.stations.len() - index);
        out.line(format!("{x},{y},{id},{name},{},{}", station.address, index + 1))?;
    }
    Ok(())
}

struct Income {
    zip: usize,
    communities: String,
    dollars: u64,
}

/// No two incomes are equal, so there is never a tie for richest or poorest.
fn incomes(city: &City, rng: &mut Rng) -> Vec<Income> {
    let areas: Vec<&[District]> = city.districts.chunk_by(|a, b| a.zip == b.zip).collect();
    let mut ranks: Vec<u64> = (0..areas.len() as u64).collect();
    rng.shuffle(&mut ranks);
    let step = 140_000 / ranks.len() as u64;
    let income = |(districts, rank): (&[District], u64)| {
        let names: Vec<&str> = districts.iter().map(|district| &*district.name).collect();
        Income {
            zip: districts[0].zip,
            communities: names.join(", "),
            dollars: 18_000 + rank * step + rng.u64(..step),
        }
    };
    areas.into_iter().zip(ranks).map(income).collect()
}

fn incomes_2015(out: &mut Sink, incomes: &[Income]) -> Result<()> {
    out.line(r#""Zip Code","Community","Estimated Median Income""#)?;
    incomes.iter().try_for_each(|Income { zip, communities, dollars }| {
        out.line(format!(r#"{zip},"{communities}","${}""#, units::count(*dollars)))
    })
}

fn incomes_2021(out: &mut Sink, incomes: &[Income], rng: &mut Rng) -> Result<()> {
    out.line("Zip Code;Community;Estimated Median Income")?;
    for (number, Income { zip, communities, dollars }) in incomes.iter().enumerate() {
        let amount = units::count(dollars * rng.u64(120..150) / 100);
        let amount = match number {
            4 => format!("No 2021 estimate (${amount} in 2020)"),
            _ if number + 1 == incomes.len() => "---".to_owned(),
            _ => format!("${amount}"),
        };
        out.line(format!("{zip};{communities};{amount}"))?;
    }
    Ok(())
}

fn zip_codes(out: &mut Sink, city: &City, rng: &mut Rng) -> Result<()> {
    out.line("LAT,LON,ZIPcode")?;
    let mut places: Vec<_> = city.places.iter().enumerate().collect();
    places.sort_by_key(|(_, place)| place.at);
    for (number, place) in places {
        let zip = place.zip;
        let zip = match number % 100 {
            60 => String::new(),
            70 => format!("{zip}-{}", rng.u32(1000..10_000)),
            80 => format!("{zip}; {0}:{0}", zip + 1),
            _ => zip.to_string(),
        };
        out.line(format!("{},{},{zip}", place.at.latitude(), place.at.longitude()))?;
    }
    Ok(())
}

fn descents(out: &mut Sink) -> Result<()> {
    out.line("Vict Descent,Vict Descent Full")?;
    let mut codes = crimes::DESCENTS;
    codes.sort_unstable();
    codes.iter().try_for_each(|code| out.line(format!("{code},Group {code}")))
}

fn methods(out: &mut Sink) -> Result<()> {
    const DEEDS: [&str; 6] =
        ["Forces", "Climbs through", "Hides near", "Damages", "Watches", "Blocks"];
    const THINGS: [&str; 7] =
        ["a gate", "a window", "a garage", "a kiosk", "a fence, wall or hedge", "a van", "a shed"];
    // The last code has no description.
    for (number, code) in (0..crimes::METHODS - 1).map(crimes::method_code).enumerate() {
        let (deed, thing) = (DEEDS[number % DEEDS.len()], THINGS[number % THINGS.len()]);
        out.line(format!("{code:04} {deed} {thing}"))?;
        if number == 4 {
            out.line("while the owner is away")?;
        }
    }
    Ok(())
}

fn blocks(out: &mut Sink, city: &City, rng: &mut Rng) -> Result<()> {
    out.line("{\n\"type\": \"FeatureCollection\",\n\"name\": \"Generated_Blocks\",")?;
    out.text("\"features\": [");
    let side = city.blocks_per_side;
    let mut id = 0;
    for district in &city.districts {
        let crowding = rng.u64(20_000..160_000) / (side * side) as u64;
        let homes_per_hundred = rng.u64(28..55);
        for number in 0..side * side {
            out.line(if id == 0 { "" } else { "," })?;
            id += 1;
            // A district's first block is always a plain one.
            let quirk = if number == 0 { 0 } else { id % 67 };
            let name = if quirk == 7 { " " } else { &district.name };
            let town = if district.in_city { "Los Angeles" } else { "Unincorporated" };
            let people = if number > 0 && one_in(rng, 10) { 0 } else { rng.u64(1..=crowding * 2) };
            let homes = people * (homes_per_hundred + rng.u64(..8)) / 100;
            let land = if people == 0 { pick(rng, &["Land", "Water"]) } else { "Land" };
            let geometry = geometry(city, district, (number % side, number / side), quirk);
            out.text(&format!(
                r#"{{ "type": "Feature", "properties": {{ "OBJECTID": {id}, "FEAT_TYPE": "{land}", "#
            ));
            out.text(&format!(
                r#""CITY": "{town}", "COMM": "{name}", "ZCTA20": "{}", "#,
                district.zip
            ));
            out.text(&format!(
                r#""POP20": {people}, "HOUSING20": {homes} }}, "geometry": {geometry} }}"#
            ));
        }
    }
    out.line("\n]\n}")
}

fn geometry(city: &City, district: &District, (column, row): (i64, i64), quirk: u64) -> String {
    let at =
        |&(east, north): &(i64, i64)| city.vertex(district, 2 * column + east, 2 * row + north);
    let outline = |corners: &[(i64, i64)]| ring(&corners.iter().map(at).collect::<Vec<_>>());
    let shell = [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1)];
    let (kind, coordinates) = match quirk {
        2 => return "null".to_owned(),
        // A pond in the middle.
        11 | 31 | 51 => {
            let middle = at(&(1, 1));
            let halfway =
                |to: Position| Position { x: (middle.x + to.x) / 2, y: (middle.y + to.y) / 2 };
            let pond = [(1, 0), (0, 1), (1, 2), (2, 1)].map(|corner| halfway(at(&corner)));
            ("Polygon", format!("[{}, {}]", outline(&shell), ring(&pond)))
        }
        // A freeway runs through it.
        23 | 43 => {
            let south_west = outline(&[(0, 0), (1, 0), (0, 1)]);
            let north_east = outline(&[(2, 0), (2, 1), (2, 2), (1, 2), (0, 2)]);
            ("MultiPolygon", format!("[[{south_west}], [{north_east}]]"))
        }
        _ => ("Polygon", format!("[{}]", outline(&shell))),
    };
    format!(r#"{{ "type": "{kind}", "coordinates": {coordinates} }}"#)
}

fn ring(corners: &[Position]) -> String {
    let closed = corners.iter().chain(corners.first());
    let pairs: Vec<String> =
        closed.map(|at| format!("[{}, {}]", at.longitude(), at.latitude())).collect();
    format!("[{}]", pairs.join(", "))
}
