// A run's SQL executions, and one of them with its plan.

import { card, chips, clock, durations, epoch, fetchOk, fold, h, link, millis, notice, pill, plural } from "./parts.js";
import { remembered, states, table } from "./parts.js";

function jobLinks(run, query) {
  const jobs = [...query.runningJobIds, ...query.successJobIds, ...query.failedJobIds].sort((a, b) => a - b);
  return jobs.map((id) => h("span.spaced", link(run.path("jobs", id), `Job ${id}`)));
}

export async function queriesPage(run) {
  const queries = await run.api("sql?details=false&planDescription=false&length=1000000");
  const page = (query) => link(run.path("sql", query.id), query.description || "query");
  const columns = [
    { title: "Query", value: (query) => query.id, kind: "tight" },
    { title: "Description", value: (query) => query.description, show: page, kind: "name" },
    states,
    { title: "Submitted", value: (query) => epoch(query.submissionTime), show: (query) => clock(query.submissionTime) },
    durations(queries),
    { title: "Joins", value: (query) => query.joins.join(), show: (query) => chips(query.joins), kind: "prose", optional: true },
    { title: "Jobs", show: (query) => jobLinks(run, query), kind: "prose" },
  ];
  return card(plural(queries.length, "execution"), await table("queries", columns, queries, { sort: "Query" }));
}

async function graph(run, id) {
  const href = `${run.ui}/sql/${id}/plan.svg`;
  const text = await (await fetchOk(href)).text();
  const drawing = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
  const state = remembered("graph", { fitted: true });
  const view = h("div.scroll.graph", drawing);
  const size = h("button.button", { onclick: () => resize(!state.fitted) });
  function resize(fitted) {
    view.classList.toggle("fitted", (state.fitted = fitted));
    size.textContent = fitted ? "Actual size" : "Fit to page";
  }
  resize(state.fitted);
  return card("Plan", view, h("div.tools", size, h("a.button", { href, download: `plan-${id}.svg` }, "Save as SVG")));
}

export async function queryPage(run, id) {
  const query = await run.api(`sql/${Number(id)}`);
  const metrics = (node) => node.metrics.map(({ name, value }) => h("div", h("span.faint", `${name} `), value));
  const columns = [
    { title: "Operator", show: (node) => node.nodeName, kind: "name" },
    { title: "Details", show: (node) => h("span.code", node.detail), kind: "prose" },
    { title: "Metrics", show: metrics },
  ];
  const heading = [h("span.faint", `Query ${query.id}`), query.description, pill(query.state)];
  return [
    h("h2.subject", heading, h("span.faint", millis(query.duration)), chips(query.joins), jobLinks(run, query)),
    notice("bad", query.errorMessage),
    query.source && fold("Source", h("pre.pad", query.source), !run.engine.startsWith("Spark")),
    query.nodes.length > 0 && (await graph(run, query.id)),
    fold("Operators", await table("operators", columns, query.nodes)),
    fold("Plan as text", h("div.scroll", h("pre.pad.unwrapped", query.planDescription))),
  ];
}
