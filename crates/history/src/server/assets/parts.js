// What the pages are built from. Text only ever enters a page as a text node.

/** An element: `h("td.number", { title }, ...children)`. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  if (children[0]?.constructor === Object) {
    const { style, ...properties } = children.shift();
    Object.assign(element, properties);
    Object.assign(element.style, style);
  }
  element.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

export async function fetchOk(path) {
  const response = await fetch(path);
  if (!response.ok) throw new Error(`The server says: ${await response.text()}.`);
  return response;
}

export const get = async (path) => (await fetchOk(path)).json();
export const hash = (path) => `#/${path.map(encodeURIComponent).join("/")}`;
export const link = (path, ...children) => h("a", { href: hash(path) }, children);

const memory = new Map();

/** What the reader chose on this page (an order, a zoom), kept for when it is drawn again. */
export function remembered(name, initial) {
  const key = `${location.hash} ${name}`;
  if (!memory.has(key)) memory.set(key, initial);
  return memory.get(key);
}

// Figures. One that was not measured is blank.

const optional = (show) => (figure) => (figure == null ? "" : show(figure));
export const count = optional((figure) => figure.toLocaleString("en-US"));
export const plural = (figure, noun) => `${count(figure)} ${noun}${figure === 1 ? "" : "s"}`;
export const nanos = optional((figure) => (figure < 1e6 ? `${Math.floor(figure / 1e3)} µs` : millis(figure / 1e6)));

export const millis = optional((figure) => {
  if (figure < 1e3) return `${Math.floor(figure)} ms`;
  if (figure < 1e5) return `${(figure / 1e3).toFixed(1)} s`;
  return figure < 6e6 ? `${(figure / 6e4).toFixed(1)} min` : `${(figure / 3.6e6).toFixed(1)} h`;
});

export const bytes = optional((figure) => {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  let step = 0;
  for (; figure >= 1023.95 && step < units.length - 1; step++) figure /= 1024;
  return `${step ? figure.toFixed(1) : figure} ${units[step]}`;
});

/** Milliseconds since the epoch, from those or from one of Spark's dates. */
export const epoch = (time) => (typeof time === "string" ? Date.parse(time.replace("GMT", "Z")) : time);
export const moment = optional((time) => new Date(epoch(time)).toLocaleString("sv-SE"));
export const clock = optional((time) => `${moment(time).slice(11)}.${String(epoch(time) % 1000).padStart(3, "0")}`);

export function volume(size, rows) {
  if (!size && !rows) return "";
  return [bytes(size), h("small", plural(rows, "row"))];
}

export const pill = (state) => h(`span.pill.${state}`, state);
export const chips = (words) => words.map((word) => h("span.chip", word));

/** A figure over a bar that shows it as a share of `most`. */
export function meter(text, figure, most) {
  const width = `${most ? Math.min(100, (100 * figure) / most) : 0}%`;
  return figure == null ? "" : h("span.meter", h("span", text), h("i", h("b", { style: { width } })));
}

export const highest = (rows, value) => rows.reduce((most, row) => Math.max(most, value(row) ?? 0), 0);

export function progress(done, all, failed) {
  return [meter(`${count(done)} / ${count(all)}`, done, all), failed ? h("small.bad", `${count(failed)} failed`) : ""];
}

/** Links come from the log, so only web addresses are followed. */
export function logLinks(logs) {
  const safe = Object.entries(logs ?? {}).filter(([, url]) => /^https?:\/\//i.test(url));
  return safe.map(([name, href]) => h("a.spaced", { href, rel: "noreferrer", target: "_blank" }, name));
}

export const card = (title, body, aside) => h("section.card", h("header", h("h2", title), aside), body);
export const notice = (kind, text) => text && h(`pre.notice.${kind}`, text);

export function tiles(entries) {
  const tile = ([label, figure, note]) => h("div.tile", h("span", label), h("strong", figure), h("small", note));
  return h("div.tiles", entries.filter(Boolean).map(tile));
}

export function fold(title, body, open = false) {
  const state = remembered(`fold ${title}`, { open });
  const ontoggle = (event) => (state.open = event.target.open);
  return h("details.card", { open: state.open, ontoggle }, h("summary", h("h2", title)), body);
}

export function search(placeholder, changed) {
  const state = remembered("search", { text: "" });
  const oninput = (event) => changed((state.text = event.target.value).toLowerCase());
  changed(state.text.toLowerCase());
  return h("input", { id: "search", type: "search", placeholder, ariaLabel: placeholder, value: state.text, oninput });
}

const PAGE_ROWS = 50;
const collator = new Intl.Collator("en", { numeric: true });

/**
 * A sortable, paged table. A column has a `title`, a `value` to sort by, and may have `show`,
 * `kind` (a class for its cells) and `optional` (left out when no row has a value).
 * `source` is an array, or `{ total, load(column, descending, offset, length) }`.
 */
export async function table(name, allColumns, source, { sort = null, descending = false } = {}) {
  const state = remembered(`table ${name}`, { sort, descending, page: 0 });
  const root = h("div", { id: name });
  const isLocal = Array.isArray(source);
  const columns = allColumns.filter((column) => column && !(isLocal && column.optional && !source.some(column.value)));
  const total = isLocal ? source.length : source.total;
  const pages = Math.max(1, Math.ceil(total / PAGE_ROWS));

  function load(column, offset) {
    if (!isLocal) return source.load(column, state.descending, offset, PAGE_ROWS);
    const order = (one, other) => {
      const [a, b] = [column.value(one) ?? -1, column.value(other) ?? -1];
      return (state.descending ? -1 : 1) * (typeof a === "string" ? collator.compare(a, b) : a - b);
    };
    return (column ? [...source].sort(order) : source).slice(offset, offset + PAGE_ROWS);
  }

  function heading(column, at) {
    const sorted = state.sort === column.title;
    const onclick = () => {
      const descending = sorted ? !state.descending : column.kind === "number";
      change({ sort: column.title, descending, page: 0 }, `${name}-sort-${at}`);
    };
    const ariaSort = sorted ? (state.descending ? "descending" : "ascending") : null;
    const label = column.value ? h("button", { id: `${name}-sort-${at}`, onclick }, column.title) : column.title;
    return h(`th.${column.kind ?? ""}`, { ariaSort, scope: "col" }, label);
  }

  function pager(offset, shown) {
    const turn = (text, page) => {
      const id = `${name}-${text}`;
      const disabled = page === state.page || page < 0 || page >= pages;
      return h("button.button", { id, disabled, onclick: () => change({ page }, id) }, text);
    };
    const place = h("span", `${count(offset + 1)}–${count(offset + shown)} of ${count(total)}`);
    const turns = [turn("First", 0), turn("Previous", state.page - 1), turn("Next", state.page + 1), turn("Last", pages - 1)];
    return h("footer.pager", place, turns);
  }

  async function change(choice, control) {
    Object.assign(state, choice);
    await fill().catch((error) => root.replaceChildren(notice("bad", error.message)));
    document.getElementById(control)?.focus({ preventScroll: true });
  }

  async function fill() {
    state.page = Math.min(state.page, pages - 1);
    const offset = state.page * PAGE_ROWS;
    const rows = await load(columns.find((column) => column.title === state.sort), offset);
    const cells = (row) => columns.map((column) => h(`td.${column.kind ?? ""}`, [(column.show ?? column.value)(row)]));
    const body = h("tbody", rows.map((row) => h("tr", cells(row))));
    const grid = h("div.scroll", h("table", h("thead", h("tr", columns.map(heading))), body));
    root.replaceChildren(total ? grid : h("p.pad.faint", "None."), pages > 1 ? pager(offset, rows.length) : "");
  }

  await fill();
  return root;
}

/** A column of figures. */
export function figures(title, value, show = count, more = {}) {
  return { title, value, show: (row) => show(value(row), row), kind: "number", ...more };
}

/** A column of sizes with their row counts, left out when all are empty. */
export function volumes(title, size, rows, more = {}) {
  const show = (row) => volume(size(row), rows(row));
  return { title, value: (row) => size(row) || rows(row), show, kind: "number", optional: true, ...more };
}

/** A column of durations, each with a bar. */
export function durations(rows) {
  const most = highest(rows, (row) => row.duration);
  return figures("Duration", (row) => row.duration, (figure) => meter(millis(figure), figure, most));
}

export const states = { title: "Status", value: (row) => row.state, show: (row) => pill(row.state) };
