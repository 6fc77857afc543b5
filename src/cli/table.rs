//! Lays text out in columns.

use console::{Alignment, Term, measure_text_width, pad_str};

use super::terminal::printable;

const GAP: &str = "  ";
/// No column is narrowed below this to make a table fit.
const NARROWEST: usize = 8;

pub struct Table {
    pub columns: Vec<String>,
    pub is_numeric: Vec<bool>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// On a terminal the widest columns of text are cut until the table fits; elsewhere nothing is.
    pub fn render(&self, screen: &Term) -> String {
        let one_line = |cell: &String| printable(cell).replace('\n', "\\n").replace('\t', "\\t");
        let lines: Vec<Vec<String>> = std::iter::once(&self.columns)
            .chain(&self.rows)
            .map(|row| row.iter().map(one_line).collect())
            .collect();
        let widest = |column: usize| {
            lines.iter().map(|line| measure_text_width(&line[column])).max().unwrap_or(0).max(1)
        };
        let mut widths: Vec<usize> = (0..self.columns.len()).map(widest).collect();
        if let Some((_, room)) = screen.size_checked() {
            self.narrow(&mut widths, usize::from(room));
        }
        let rule: Vec<String> = widths.iter().map(|width| "─".repeat(*width)).collect();
        let mut text = String::new();
        for line in [&lines[0], &rule].into_iter().chain(&lines[1..]) {
            let cells = line.iter().zip(&widths).zip(&self.is_numeric).map(
                |((cell, width), is_numeric)| {
                    let cut = (measure_text_width(cell) > *width).then_some("…");
                    pad_str(
                        cell,
                        *width,
                        if *is_numeric { Alignment::Right } else { Alignment::Left },
                        cut,
                    )
                },
            );
            text.push_str(cells.collect::<Vec<_>>().join(GAP).trim_end());
            text.push('\n');
        }
        text
    }

    fn narrow(&self, widths: &mut [usize], room: usize) {
        for width in widths.iter_mut().zip(&self.is_numeric).filter(|(_, is_numeric)| !**is_numeric)
        {
            *width.0 = room.min(*width.0);
        }
        while widths.iter().sum::<usize>() + GAP.len() * widths.len().saturating_sub(1) > room {
            let texts = widths
                .iter_mut()
                .zip(&self.is_numeric)
                .filter(|(width, is_numeric)| !**is_numeric && **width > NARROWEST);
            let Some(widest) = texts.map(|(width, _)| width).max() else { return };
            *widest -= 1;
        }
    }
}
