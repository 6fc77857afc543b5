//! Where a point lies in a ring of many edges, without visiting them all.

use geo::coordinate_position::CoordPos;
use geo::kernels::RobustKernel;
use geo::{Coord, Kernel, LineString, Orientation};

const EDGES_PER_BAND: usize = 8;

/// A ring's edges, sorted into horizontal bands. Only the edges of a point's own band can cross
/// the ray that leaves it eastwards.
#[derive(Debug)]
pub struct Bands {
    south: f64,
    bands_per_unit: f64,
    edges: Vec<Vec<u32>>,
}

impl Bands {
    /// Whether bands are worth building. Testing every edge of a short ring is as fast.
    pub fn is_worthwhile(ring: &LineString) -> bool {
        ring.0.len() >= 6 * EDGES_PER_BAND
    }

    pub fn new(ring: &LineString) -> Option<Bands> {
        if !Bands::is_worthwhile(ring) {
            return None;
        }
        let south = ring.coords().map(|at| at.y).fold(f64::INFINITY, f64::min);
        let height = ring.coords().map(|at| at.y - south).fold(0.0, f64::max);
        // In a ring shaped like a comb, every edge spans every band. Such a ring gets fewer bands,
        // so that memory stays linear in its edges.
        let climb: f64 = ring.lines().map(|edge| edge.dy().abs()).sum();
        let edges_per_band = EDGES_PER_BAND.max((climb / height) as usize);
        let count = (ring.0.len() / edges_per_band).max(1);
        let mut bands =
            Bands { south, bands_per_unit: count as f64 / height, edges: vec![Vec::new(); count] };
        for (number, edge) in ring.lines().enumerate() {
            let (a, b) = (bands.band(edge.start.y), bands.band(edge.end.y));
            for band in &mut bands.edges[a.min(b)..=a.max(b)] {
                band.push(number as u32);
            }
        }
        Some(bands)
    }

    /// Never decreases as `y` grows, so an edge is in the band of every `y` that it spans.
    fn band(&self, y: f64) -> usize {
        (((y - self.south) * self.bands_per_unit) as usize).min(self.edges.len() - 1)
    }
}

/// Counts the edges east of the point, with exact arithmetic.
pub fn locate(at: Coord, ring: &LineString, bands: Option<&Bands>) -> CoordPos {
    let coords = &ring.0;
    let edge = |number: usize| (coords[number], coords[number + 1]);
    match bands {
        Some(bands) => cross(at, bands.edges[bands.band(at.y)].iter().map(|&n| edge(n as usize))),
        None => cross(at, coords.windows(2).map(|pair| (pair[0], pair[1]))),
    }
}

fn cross(at: Coord, edges: impl Iterator<Item = (Coord, Coord)>) -> CoordPos {
    let mut inside = false;
    for (a, b) in edges {
        let (low, high) = if a.y <= b.y { (a, b) } else { (b, a) };
        if at.y < low.y || at.y > high.y || at.x > a.x.max(b.x) {
            continue;
        }
        match RobustKernel::orient2d(low, high, at) {
            Orientation::Collinear if at.x >= a.x.min(b.x) => return CoordPos::OnBoundary,
            // An edge includes its lower end but not its upper, so a ray through a vertex is
            // counted once.
            Orientation::CounterClockwise if at.y < high.y => inside = !inside,
            _ => {}
        }
    }
    if inside { CoordPos::Inside } else { CoordPos::Outside }
}
