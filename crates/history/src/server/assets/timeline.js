// Stages and tasks over time, with a lane for each executor. It is drawn on a canvas, because
// there may be too many tasks for an element each.

import { card, count, get, h, hash, millis, remembered } from "./parts.js";

const COLOURS = ["#3b74f0", "#12a594", "#8b5cf6", "#e8930c", "#0ea5e9", "#d6579c", "#65a30d", "#6366f1"];
const FAULTS = { failed: "#e5484d", killed: "#94a0b6", incomplete: "#94a0b6" };
const AXIS_HEIGHT = 26;
const PADDING = 7;
const LEAST_LANE = 44;
const MARGIN = 14;

export const stageColour = (stage) => COLOURS[stage % COLOURS.length];

/** Puts the bars in as few rows as possible, without overlaps. */
function pack(bars) {
  const rows = [];
  for (const bar of bars.sort((a, b) => a.start - b.start || a.end - b.end)) {
    const row = rows.find((row) => row.at(-1).end <= bar.start);
    if (row) row.push(bar);
    else rows.push([bar]);
  }
  return rows;
}

/** Executors that were never alive together share a lane, so a long session needs few lanes. */
function shareLanes(executors) {
  const lives = executors.map((executor) => ({ ...executor, start: executor.added ?? 0, end: executor.removed ?? Infinity }));
  const byId = (a, b) => a.executor.localeCompare(b.executor, "en", { numeric: true });
  return pack(lives).sort((a, b) => byId(a[0], b[0])).map((lives) => {
    const ids = lives.map((life) => life.executor);
    const title = ids.length === 1 ? `Executor ${ids[0]}` : ids.length === 2 ? `Executors ${ids.join(", ")}` : `${ids.length} executors`;
    return { title, lives, host: [...new Set(lives.map((life) => life.host))].join(", ") };
  });
}

function arrange(data) {
  const stages = data.stages.map(([stage, attempt, name, start, end, state]) => ({ stage, attempt, name, start, end, state }));
  const task = (executor) => ([id, stage, start, time, delay, deserialising, state]) => ({ id, stage, executor, start, end: start + time, delay, deserialising, state });
  const tasks = (lane) => lane.lives.flatMap((life) => life.tasks.map(task(life.executor)));
  const lanes = shareLanes(data.lanes).map((lane) => ({ ...lane, rows: pack(tasks(lane)) }));
  const slots = lanes.reduce((sum, lane) => sum + lane.rows.length, 0);
  let top = AXIS_HEIGHT;
  return [{ title: "Stages", rows: pack(stages), stages }, ...lanes].map((lane) => {
    const pitch = lane.stages ? 24 : Math.max(2, Math.min(22, Math.floor(520 / slots)));
    const height = Math.max(LEAST_LANE, lane.rows.length * pitch + 2 * PADDING);
    top += height;
    return { ...lane, pitch, height, top: top - height, first: top - (height + lane.rows.length * pitch) / 2 };
  });
}

function paintAxis(pen, view, ink) {
  const rough = Math.max(1, ((view.to - view.from) * 110) / view.width);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= rough);
  for (let time = Math.ceil(view.from / step) * step; time <= view.to; time += step) {
    const x = Math.round(view.x(time));
    pen.fillStyle = ink("--line");
    pen.fillRect(x, AXIS_HEIGHT, 1, view.height);
    pen.fillStyle = ink("--faint");
    const label = view.to < 1000 ? `${time} ms` : `${count(time / 1000)} s`;
    const width = pen.measureText(label).width;
    pen.fillText(label, Math.max(2, Math.min(x - width / 2, view.width - width - 2)), AXIS_HEIGHT / 2);
  }
}

function paintRow(pen, view, lane, row, y) {
  const height = lane.pitch - (lane.pitch > 6 ? 3 : 1);
  let painted = -Infinity;
  for (const bar of row) {
    const [left, right] = [Math.max(-8, view.x(bar.start)), Math.min(view.width + 8, view.x(bar.end))];
    // Of the tasks within one pixel, only the first and any that went wrong are drawn.
    if (right < 0 || left > view.width || (right <= painted && !FAULTS[bar.state])) continue;
    const width = Math.max(1.5, right - left - (right - left > 4 ? 1 : 0));
    const begun = Math.min(left + width - 1.5, Math.max(left, view.x(bar.start + (bar.delay ?? 0) + (bar.deserialising ?? 0))));
    painted = left + width;
    pen.fillStyle = FAULTS[bar.state] ?? stageColour(bar.stage);
    for (const [from, alpha] of [[left, 0.35], [begun, bar.state === "running" ? 0.45 : 1]]) {
      pen.globalAlpha = alpha;
      pen.beginPath();
      pen.roundRect(from, y + 1, left + width - from, height, width > 6 ? 3 : 0);
      pen.fill();
    }
    pen.globalAlpha = 1;
    if (lane.stages) {
      const room = width - 8 + Math.min(left, 0);
      const label = [`${bar.stage} · ${bar.name}`, `Stage ${bar.stage}`, `${bar.stage}`].find((text) => pen.measureText(text).width < room);
      pen.fillStyle = "#fff";
      pen.fillText(label ?? "", Math.max(left, 0) + 5, y + 1.5 + height / 2);
    }
  }
}

function paint(canvas, view, lanes) {
  const style = getComputedStyle(canvas);
  const ink = (name) => style.getPropertyValue(name);
  Object.assign(canvas, { width: view.width * devicePixelRatio, height: view.height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: `500 11px ${style.fontFamily}`, textBaseline: "middle" });
  for (const lane of lanes) {
    pen.fillStyle = ink("--absent");
    const shade = (from, to) => {
      const [left, right] = [Math.max(0, view.x(from)), Math.min(view.width, view.x(to))];
      if (to > view.from && right > left) pen.fillRect(left, lane.top, right - left, lane.height);
    };
    // The times in which the lane had no executor are shaded.
    lane.lives?.forEach((life, at) => shade(lane.lives[at - 1]?.end ?? -Infinity, life.start));
    if (lane.lives) shade(lane.lives.at(-1).end, Infinity);
    pen.fillStyle = ink("--line");
    pen.fillRect(0, lane.top, view.width, 1);
  }
  paintAxis(pen, view, ink);
  for (const lane of lanes) lane.rows.forEach((row, at) => paintRow(pen, view, lane, row, lane.first + at * lane.pitch));
}

function describe(bar) {
  const title = bar.name == null ? `Task ${bar.id} of stage ${bar.stage}, on executor ${bar.executor}` : `Stage ${bar.stage} · ${bar.name}`;
  const overhead = bar.delay != null && bar.state === "succeeded" && h("div", `delay ${millis(bar.delay)}, deserialising ${millis(bar.deserialising)}`);
  return h("div", h("strong", title), h("div", `${bar.state}, ${millis(bar.end - bar.start)}`), overhead);
}

/** A card with the timeline of the run, or of `only` one job or stage. */
export async function timeline(run, only) {
  const data = await get(`${run.ui}/timeline?${new URLSearchParams(only)}`);
  if (!data.stages.length) return null;
  const lanes = arrange(data);
  const { stages } = lanes[0];
  // Nothing happens here before the first executor comes; the run's phases show that time.
  const first = data.lanes.reduce((time, lane) => Math.min(time, lane.added ?? time), stages[0].start);
  const whole = only ? [stages[0].start, stages.reduce((end, stage) => Math.max(end, stage.end), 0)] : [first, data.end];
  const zoom = remembered("timeline", { range: null });
  const view = {
    height: lanes.at(-1).top + lanes.at(-1).height,
    x: (time) => MARGIN + ((time - view.from) * (view.width - 2 * MARGIN)) / (view.to - view.from),
    time: (x) => view.from + ((x - MARGIN) * (view.to - view.from)) / (view.width - 2 * MARGIN),
  };
  const canvas = h("canvas", { role: "img", ariaLabel: "Tasks over time", style: { height: `${view.height}px` } });
  const [tip, band] = [h("div.tip", { hidden: true }), h("div.band", { hidden: true })];
  const reset = h("button.button", { hidden: !zoom.range, onclick: () => show(null) }, "Show all");

  function show(range) {
    const [from, to] = (zoom.range = range) ?? whole;
    Object.assign(view, { from, to: Math.max(to, from + 1), width: canvas.clientWidth });
    reset.hidden = !range;
    if (view.width > 2 * MARGIN) paint(canvas, view, lanes);
  }

  function barAt({ offsetX: x, offsetY: y }) {
    const lane = lanes.find((lane) => y >= lane.top && y < lane.top + lane.height);
    const row = lane?.rows[Math.floor((y - lane.first) / lane.pitch)];
    return row?.findLast((bar) => view.x(bar.start) - 1 <= x && x <= view.x(bar.end) + 2);
  }

  let anchor = null;
  canvas.onpointerdown = (event) => {
    anchor = event.offsetX;
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const x = event.offsetX;
    const bar = anchor == null && barAt(event);
    [tip.hidden, band.hidden] = [!bar, anchor == null];
    canvas.style.cursor = bar ? "pointer" : "";
    Object.assign(band.style, { left: `${Math.min(anchor, x)}px`, width: `${Math.abs(x - anchor)}px` });
    if (!bar) return;
    tip.replaceChildren(describe(bar));
    Object.assign(tip.style, { left: `${Math.min(x + 12, view.width - tip.offsetWidth)}px`, top: `${event.offsetY - tip.offsetHeight - 10}px` });
  };
  canvas.onpointerup = (event) => {
    const [ends, bar] = [[anchor ?? event.offsetX, event.offsetX].sort((a, b) => a - b), barAt(event)];
    [anchor, band.hidden] = [null, true];
    if (ends[1] - ends[0] > 4) show(ends.map((x) => Math.max(0, view.time(x))));
    else if (bar && !only?.stage) location.hash = hash(run.path("stages", bar.stage, bar.attempt ?? 0));
  };
  canvas.onpointerleave = canvas.onpointercancel = () => ([anchor, tip.hidden, band.hidden] = [null, true, true]);
  new ResizeObserver(() => show(zoom.range)).observe(canvas);

  const label = (lane) => h("div.lane", { style: { height: `${lane.height}px` } }, h("span", lane.title), h("small", lane.host));
  const labels = h("div", { style: { paddingTop: `${AXIS_HEIGHT}px` } }, lanes.map(label));
  const key = h("div.legend", h("span", h("i.overhead"), "delay"), h("span", h("i.running"), "work, coloured by stage"), h("span", "Drag to zoom"), reset);
  return card("Timeline", h("div.timeline", labels, h("div.plot", canvas, band, tip)), key);
}
