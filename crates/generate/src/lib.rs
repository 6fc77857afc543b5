//! Makes up the input files of the example jobs, at any size.
//!
//! The layouts and their quirks are those of the published files; no value is. The same options
//! give the same bytes on every machine, so nothing here calls the system's maths library.
//!
//! This is the only crate that knows the example jobs. It knows nothing of the engine.

mod city;
mod crimes;
mod lookups;
mod movies;
mod sink;

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result};
use city::City;
use fastrand::Rng;
use lacrime_base::invalid;
pub use sink::OnProgress;
use sink::{Folder, Sink};

#[derive(Debug, Clone, Copy)]
pub struct Options {
    /// Crimes. The other files grow in proportion, up to the size of the published ones.
    pub rows: u64,
    pub seed: u64,
    pub overwrite: bool,
}

#[derive(Debug)]
pub struct Written {
    pub files: u64,
    pub bytes: u64,
}

/// Writes the files under `root`. None is there until all are complete.
pub fn write(root: &Path, options: Options, on_progress: OnProgress) -> Result<Written> {
    check_destination(root, options.overwrite)?;
    let Options { rows, seed, .. } = options;
    let ratings = rows * 26 / 3;
    let expected_bytes = rows * crimes::ROW_BYTES + ratings * movies::RATING_BYTES;
    let mut folder = Folder::create(root, expected_bytes, on_progress)?;
    let mut rng = Rng::with_seed(seed);

    folder.file("GENERATED.txt", |out| label(out, options))?;
    let city = City::new(rows, &mut rng);
    lookups::write(&mut folder, &city, &mut rng)?;
    crimes::write(&mut folder, &city, rows, &mut rng)?;
    movies::write(&mut folder, ratings, &mut rng)?;
    folder.commit()
}

fn check_destination(root: &Path, overwrite: bool) -> Result<()> {
    let shown = root.display();
    match fs::read_dir(root).map(|mut entries| entries.next().is_none()) {
        Ok(is_empty) if is_empty || overwrite => Ok(()),
        Ok(_) => Err(invalid!(
            "{shown} is not empty; name a new folder, or add --overwrite to replace \
             the files there that have the generated names"
        )),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        Err(error) if error.kind() == ErrorKind::NotADirectory => {
            Err(invalid!("{shown} is not a folder; name a new or empty one"))
        }
        Err(error) => Err(error).with_context(|| format!("cannot read {shown}")),
    }
}

fn label(out: &mut Sink, Options { rows, seed, .. }: Options) -> Result<()> {
    out.line("Every crime, place, income and film in this folder is made up.")?;
    out.line(format!("Made by: lacrime generate DIR --rows {rows} --seed {seed}"))
}

fn pick<'a, T>(rng: &mut Rng, items: &'a [T]) -> &'a T {
    &items[rng.usize(..items.len())]
}

/// A random number below `count`, with low numbers more likely, so that a few values are popular.
fn skewed(rng: &mut Rng, count: usize) -> usize {
    let even = rng.f64();
    ((even * even * count as f64) as usize).min(count - 1)
}

fn pick_skewed<'a, T>(rng: &mut Rng, items: &'a [T]) -> &'a T {
    &items[skewed(rng, items.len())]
}

fn one_in(rng: &mut Rng, chances: u32) -> bool {
    rng.u32(..chances) == 0
}
