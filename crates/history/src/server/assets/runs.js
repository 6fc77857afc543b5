// The list of runs, and runs side by side.

import { bytes, card, count, durations, get, h, hash, highest, link, meter, millis, moment } from "./parts.js";
import { notice, pill, plural, search, states, table } from "./parts.js";
import { phaseBar, phaseLegend } from "./run.js";

const MOST_COMPARED = 12;
const chosen = new Set();

export async function runsPage() {
  const { runs, places, problems } = await get("ui/runs");
  const compare = h("button.button.primary", { onclick: () => (location.hash = hash(["compare", ...chosen])) });
  const label = () => {
    compare.disabled = chosen.size < 2 || chosen.size > MOST_COMPARED;
    compare.textContent = compare.disabled ? `Tick 2 to ${MOST_COMPARED} runs to compare` : `Compare ${chosen.size} runs`;
  };
  const tick = ({ id }) => {
    const onchange = (event) => label(event.target.checked ? chosen.add(id) : chosen.delete(id));
    return h("input", { id: `tick-${id}`, type: "checkbox", checked: chosen.has(id), ariaLabel: `Compare ${id}`, onchange });
  };
  const columns = (shown) => [
    { title: "", show: tick, kind: "tight" },
    { title: "Name", value: (run) => run.name, show: (run) => link(["runs", run.id], run.name || run.id), kind: "name" },
    { title: "Id", value: (run) => run.id, kind: "code" },
    states,
    { title: "Started", value: (run) => run.started, show: (run) => moment(run.started) },
    durations(shown),
    { title: "User", value: (run) => run.user },
    { title: "Engine", value: (run) => run.engine },
  ];

  const list = h("div");
  let drawn;
  const filter = search("Filter runs", (text) => {
    const words = (run) => [run.name, run.id, run.state, run.user, run.engine].join(" ").toLowerCase();
    const shown = runs.filter((run) => words(run).includes(text));
    drawn = table("runs", columns(shown), shown, { sort: "Started", descending: true });
    drawn.then((grid) => list.replaceChildren(grid));
  });
  await drawn;
  label();
  const first = h("p.pad", "No runs yet. Try ", h("code", "lacrime sql 'SELECT 1'"), ", and it will appear here.");
  const content = [
    h("div.heading", h("h1", "Runs"), h("p.faint", `In ${places}`)),
    notice("warning", problems.slice(0, 10).join("\n")),
    card(plural(runs.length, "run"), runs.length ? list : first, runs.length > 0 && h("div.tools", filter, compare)),
  ];
  return { title: "Runs", content, live: true };
}

const GROUPS = { run: "Run", time: "Time", work: "Work", query: "Queries", setting: "Settings that differ" };

export async function comparePage(ids) {
  const { runs, rows } = await get(`ui/compare?${new URLSearchParams(ids.map((id) => ["run", id]))}`);
  const name = (run) => [link(["runs", run.id], run.name || run.id), h("small.code", run.id)];
  const longest = highest(runs, (run) => run.duration);
  const bar = (run) => h("div.race", h("div.name", name(run)), phaseBar(run, longest), h("strong", millis(run.duration)));

  function cell(row, value, at) {
    if (!row.unit) return row.group === "run" && row.label === "status" ? pill(value) : value;
    const text = { count, bytes, millis }[row.unit](value);
    const ratio = value / row.values[0];
    const change = at > 0 && value > 0 && Number.isFinite(ratio) && ratio !== 1 && h("small", `×${+ratio.toPrecision(3)}`);
    return meter([text, change], value, Math.max(...row.values));
  }
  const line = (row) => h("tr", h("th", { scope: "row" }, row.label), row.values.map((value, at) => h("td", [cell(row, value, at)])));
  const groups = Object.entries(GROUPS).map(([group, title]) => {
    const members = rows.filter((row) => row.group === group);
    return members.length > 0 && h("tbody", h("tr.group", h("th", { colSpan: runs.length + 1 }, title)), members.map(line));
  });
  const head = h("thead", h("tr", h("th"), runs.map((run) => h("th.name", { scope: "col" }, name(run)))));
  const content = [
    h("div.heading", h("h1", "Comparison"), h("p.faint", "Ratios are to the first run.")),
    runs.map((run) => notice("warning", run.notes.map((note) => `${run.id}: ${note}`).join("\n"))),
    card("Where the time went", h("div.pad", runs.map(bar)), phaseLegend(runs)),
    h("section.card", h("div.scroll", h("table.compared", head, groups))),
  ];
  return { title: "Comparison", content, live: runs.some((run) => run.state === "running") };
}
