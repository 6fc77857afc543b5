// Chooses the page for an address, and draws it again while its run goes on.

import { card, h, link } from "./parts.js";
import { queriesPage, queryPage } from "./queries.js";
import { environmentPage, executorsPage, frame, jobPage, jobsPage, openRun } from "./run.js";
import { comparePage, runsPage } from "./runs.js";
import { stagePage, stagesPage } from "./stages.js";

const REFRESH_MILLIS = 1500;
const SECTIONS = {
  jobs: [jobsPage, jobPage],
  stages: [stagesPage, stagePage],
  executors: [executorsPage],
  sql: [queriesPage, queryPage],
  environment: [environmentPage],
};

function address() {
  // YARN links to /history/APP/, and shows a running application as /proxy/APP/.
  const linked = location.pathname.match(/\/(?:history|proxy)\/([^/]+)\/?$/);
  const path = location.hash.slice(1) || (linked ? `runs/${linked[1]}` : "");
  return path.split("/").filter(Boolean).map(decodeURIComponent);
}

async function build([top, ...rest]) {
  if (top === undefined) return runsPage();
  if (top === "compare") return comparePage(rest);
  const [id, section = "jobs", ...item] = rest;
  const page = top === "runs" && id && SECTIONS[section]?.[item.length ? 1 : 0];
  if (!page) throw new Error("There is no such page.");
  const run = await openRun(id);
  return {
    title: run.name || run.id,
    content: frame(run, section, await page(run, ...item)),
    live: run.state === "running",
  };
}

let latest = 0;
let timer;

async function draw({ again = false } = {}) {
  const turn = ++latest;
  const main = document.getElementById("page");
  const live = document.getElementById("live");
  const later = () => (timer = setTimeout(() => draw({ again: true }), REFRESH_MILLIS));
  // Drawing again would take away what the reader is selecting, pressing or dragging.
  const busy = () => document.hidden || !getSelection().isCollapsed || main.matches(":active");
  clearTimeout(timer);
  if (again && busy()) return later();
  if (!again) main.setAttribute("aria-busy", "true");

  let page;
  try {
    page = await build(address());
  } catch (error) {
    const advice = h("p.pad", error.message, " ", link([], "See all runs"));
    page = { title: "Cannot show this page", failed: true };
    page.content = card(page.title, advice);
  }
  if (turn !== latest) return;
  if (again && page.failed) live.textContent = "No answer from the server";
  if (again && (page.failed || busy())) return later();

  const focused = document.activeElement;
  const scrolled = [...main.querySelectorAll(".scroll")].map((each) => [each.scrollLeft, each.scrollTop]);
  main.replaceChildren(h("div", page.content));
  main.removeAttribute("aria-busy");
  document.title = `${page.title} · lacrime history`;
  document.getElementById("trail").replaceChildren(link([], "Runs"), address().length ? h("span", page.title) : "");
  live.textContent = page.live && address().length ? "Updating" : "";
  if (again) {
    main.querySelectorAll(".scroll").forEach((each, at) => each.scrollTo(...(scrolled[at] ?? [0, 0])));
    const twin = focused.id && document.getElementById(focused.id);
    if (twin) twin.focus({ preventScroll: true });
    if (twin?.type === "search") twin.setSelectionRange(focused.selectionStart, focused.selectionEnd);
  } else {
    scrollTo(0, 0);
  }
  if (page.live) later();
}

addEventListener("hashchange", () => draw());
draw();
