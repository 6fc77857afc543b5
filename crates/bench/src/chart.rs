//! An experiment as an SVG bar chart: a group for each job, and a bar for each variant.

use lacrime_base::units;
use lacrime_history::markup::{SANS, clip, escape};

use super::{Case, Experiment, Status};

const COLOURS: [&str; 8] =
    ["#3b74f0", "#12a594", "#e8930c", "#8b5cf6", "#d6579c", "#0ea5e9", "#65a30d", "#74819a"];
const INK: &str = "#172033";
const FAINT: &str = "#5b667d";
const MARGIN: f64 = 24.0;
const TOP: f64 = 76.0;
const PLOT_WIDTH: f64 = 520.0;
const ROW: f64 = 28.0;
const BETWEEN_JOBS: f64 = 14.0;
const LETTER: f64 = 7.4;

fn text(x: f64, y: f64, colour: &str, attributes: &str, words: &str) -> String {
    format!(
        "<text x=\"{x:.1}\" y=\"{y:.1}\" fill=\"{colour}\" {attributes}>{}</text>\n",
        escape(words)
    )
}

/// A round step that gives about five ticks.
fn tick_step(longest: u64) -> u64 {
    let rough = longest.div_ceil(6).max(1);
    let power = 10u64.pow(rough.ilog10());
    [1, 2, 5]
        .map(|factor| factor * power)
        .into_iter()
        .find(|step| *step >= rough)
        .unwrap_or(10 * power)
}

pub fn svg(experiment: &Experiment) -> String {
    let cases: Vec<&Case> =
        experiment.cases.iter().filter(|case| case.status != Status::NoSuchForm).collect();
    let job = |case: &Case| clip(&experiment.subjects[case.job].name, 28);
    let variant = |case: &Case| {
        let choices = experiment.axes.iter().zip(&experiment.variants[case.variant].choices);
        let labels: Vec<_> = choices.map(|(axis, at)| axis.choices[*at].label.as_str()).collect();
        clip(&labels.join(", "), 44)
    };
    // One colour for each value of the last key that varies, so that like bars can be compared.
    let coloured = experiment.axes.iter().rposition(|axis| axis.choices.len() > 1);
    let colour = |case: &Case| {
        let choices = &experiment.variants[case.variant].choices;
        COLOURS[coloured.map_or(0, |axis| choices[axis]) % COLOURS.len()]
    };
    let room = |label: &dyn Fn(&Case) -> String| {
        let widest = cases.iter().map(|case| console::measure_text_width(&label(case))).max();
        widest.unwrap_or(0) as f64 * LETTER + 14.0
    };
    let left = MARGIN + room(&job) + room(&variant);
    let spread = |case: &Case| case.spread(|run| Some(run.total));
    let longest =
        cases.iter().filter_map(|case| spread(case)).map(|[.., most]| most).max().unwrap_or(0);
    let step = tick_step(longest);
    let end = longest.div_ceil(step).max(1) * step;
    let x = |millis: u64| left + PLOT_WIDTH * millis as f64 / end as f64;

    let (mut bars, mut y) = (String::new(), TOP - BETWEEN_JOBS);
    for group in cases.chunk_by(|one, other| one.job == other.job) {
        y += BETWEEN_JOBS;
        bars += &text(MARGIN, y + 18.0, INK, "font-weight=\"600\"", &job(group[0]));
        for case in group {
            bars += &text(left - 10.0, y + 18.0, FAINT, "text-anchor=\"end\"", &variant(case));
            let mut after = left;
            let mut label = Vec::new();
            if let Some([least, median, most]) = spread(case) {
                let (colour, width) = (colour(case), (x(median) - left).max(1.0));
                bars += &format!(
                    "<rect x=\"{left:.1}\" y=\"{}\" width=\"{width:.1}\" height=\"20\" rx=\"3\" fill=\"{colour}\"/>\n",
                    y + 4.0
                );
                if least < most {
                    let (from, to, middle) = (x(least), x(most), y + 14.0);
                    bars += &format!(
                        "<path d=\"M{from:.1} {middle}v-4v8v-4H{to:.1}v-4v8\" fill=\"none\" stroke=\"{INK}\"/>\n"
                    );
                }
                after = x(most);
                label.push(units::millis(median));
            }
            let faulty = case.status != Status::Ok;
            label.extend(faulty.then(|| case.status.word().to_owned()));
            let colour = if faulty { "#c92f35" } else { INK };
            bars += &text(after + 8.0, y + 18.0, colour, "font-weight=\"600\"", &label.join(", "));
            y += ROW;
        }
    }

    let mut frame = text(
        MARGIN,
        32.0,
        INK,
        "font-size=\"16\" font-weight=\"700\"",
        &clip(&experiment.heading(), 72),
    );
    frame += &text(MARGIN, 52.0, FAINT, "font-size=\"12\"", &experiment.method());
    for tick in (0..=end).step_by(step as usize) {
        frame += &format!(
            "<path d=\"M{:.1} {}V{}\" stroke=\"#e5e8f0\"/>\n",
            x(tick),
            TOP - 4.0,
            y + 6.0
        );
        let label =
            if end < 1000 { format!("{tick} ms") } else { format!("{} s", tick as f64 / 1000.0) };
        frame += &text(x(tick), y + 22.0, FAINT, "font-size=\"11\" text-anchor=\"middle\"", &label);
    }
    let (width, height) = ((left + PLOT_WIDTH + 140.0).round(), y + 42.0);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"{SANS}\" font-size=\"13\" role=\"img\" \
         aria-label=\"Bar chart of run times\">\n\
         <rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\n{frame}{bars}</svg>\n"
    )
}
