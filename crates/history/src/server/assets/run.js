// One run: its heading, and its jobs, executors and environment.

import { bytes, card, clock, count, durations, epoch, figures, fold, get, h, link, logLinks, meter } from "./parts.js";
import { highest, millis, moment, notice, pill, plural, progress, search, states, table, tiles } from "./parts.js";
import { stageTable } from "./stages.js";
import { timeline } from "./timeline.js";

const TABS = { jobs: "Jobs", stages: "Stages", executors: "Executors", sql: "SQL", environment: "Environment" };
const PHASES = {
  waiting: "From the command until YARN started the master",
  starting: "From then until the first task",
  running: "From the first task to the end",
};

/** The run's overview, with functions that fetch its other data and link to its other pages. */
export async function openRun(id) {
  const name = encodeURIComponent(id);
  return {
    ...(await get(`ui/runs/${name}`)),
    ui: `ui/runs/${name}`,
    api: (route) => get(`api/v1/applications/${name}/${route}`),
    path: (...rest) => ["runs", id, ...rest],
  };
}

export function frame(run, section, content) {
  const tab = ([key, title]) => Object.assign(link(run.path(key), title), { ariaCurrent: key === section ? "page" : null });
  const facts = [moment(run.started), run.user, run.master, run.engine].filter(Boolean).map((fact) => h("span", fact));
  return [
    h("div.heading", h("h1", run.name || run.id, pill(run.state)), h("p.facts", h("span.code", run.id), facts)),
    h("nav.tabs", Object.entries(TABS).map(tab)),
    notice("warning", run.notes.join("\n")),
    content,
  ];
}

export function phaseBar(run, whole) {
  const part = ([phase, meaning]) => {
    const time = run.phases[phase];
    const style = { width: `${(100 * time) / whole}%` };
    return time > 0 && h(`i.${phase}`, { style, title: `${phase} ${millis(time)}. ${meaning}.` });
  };
  return h("div.phases", Object.entries(PHASES).map(part));
}

export function phaseLegend(runs) {
  const known = Object.keys(PHASES).filter((phase) => runs.some((run) => run.phases[phase] != null));
  const time = (phase) => runs.length === 1 && h("b", millis(runs[0].phases[phase]));
  return h("div.legend", known.map((phase) => h("span", { title: PHASES[phase] }, h(`i.${phase}`), phase, time(phase))));
}

export async function jobsPage(run) {
  const [jobs, lanes] = await Promise.all([run.api("jobs"), timeline(run)]);
  const duration = h("div.tile.wide", h("span", "Duration"), h("div.split", h("strong", millis(run.duration)), phaseLegend([run])), phaseBar(run, run.duration));
  const summary = tiles([
    ["Tasks", count(run.tasks), run.failedTasks ? `${count(run.failedTasks)} failed` : `on ${plural(run.executors, "executor")}`],
    ["Task time", millis(run.taskTime), run.idle >= 1000 ? `no job ran for ${millis(run.idle)}` : "over all tasks"],
    ["Input", bytes(run.inputBytes), plural(run.inputRecords, "row")],
    ["Shuffled", bytes(run.shuffleWriteBytes), plural(run.shuffleWriteRecords, "row")],
  ]);
  summary.prepend(duration);
  const planLink = (job) => job.sqlExecutionId != null && link(run.path("sql", job.sqlExecutionId), "plan");
  const columns = [
    { title: "Job", value: (job) => job.jobId, kind: "tight" },
    { title: "Description", value: (job) => job.description, show: (job) => link(run.path("jobs", job.jobId), job.description || "job"), kind: "name" },
    states,
    { title: "Submitted", value: (job) => epoch(job.submissionTime), show: (job) => clock(job.submissionTime) },
    durations(jobs),
    figures("Stages", (job) => job.numCompletedStages, (done, job) => progress(done, job.stageIds.length - job.numSkippedStages)),
    figures("Tasks", (job) => job.numCompletedTasks, (done, job) => progress(done, job.numTasks - job.numSkippedTasks, job.numFailedTasks)),
    { title: "SQL", show: planLink },
  ];
  return [
    notice("bad", run.error),
    notice("warning", run.warnings.join("\n")),
    summary,
    lanes,
    card("Jobs", await table("jobs", columns, jobs, { sort: "Job", descending: jobs.length > 50 })),
  ];
}

export async function jobPage(run, id) {
  const [job, stages, lanes] = await Promise.all([run.api(`jobs/${Number(id)}`), run.api("stages"), timeline(run, { job: id })]);
  const plan = job.sqlExecutionId != null && link(run.path("sql", job.sqlExecutionId), "Plan graph");
  return [
    h("h2.subject", h("span.faint", `Job ${job.jobId}`), job.description, pill(job.state), h("span.faint", millis(job.duration)), plan),
    notice("bad", job.failureReason),
    lanes,
    card("Stages", await stageTable(run, stages.filter((stage) => job.stageIds.includes(stage.stageId)))),
  ];
}

export async function executorsPage(run) {
  const executors = await run.api("allexecutors");
  const sum = (key) => executors.reduce((total, executor) => total + (executor[key] ?? 0), 0);
  const busiest = highest(executors, (executor) => executor.totalDuration);
  const sizes = (title, key) => figures(title, (executor) => executor[key], bytes, { optional: true });
  const status = (executor) => (executor.isActive ? pill(run.state === "running" ? "active" : "ended") : pill("removed"));
  const columns = [
    { title: "Executor", value: (executor) => executor.id, show: (executor) => [executor.id, h("small", executor.hostPort)], kind: "name" },
    { title: "Status", value: (executor) => +executor.isActive, show: (executor) => [status(executor), h("small", clock(executor.removeTime))] },
    { title: "Added", value: (executor) => epoch(executor.addTime), show: (executor) => clock(executor.addTime) },
    figures("Cores", (executor) => executor.totalCores),
    sizes("Memory", "memory"),
    figures("Tasks", (executor) => executor.completedTasks, (done, executor) => progress(done, executor.totalTasks, executor.failedTasks)),
    figures("Task time", (executor) => executor.totalDuration, (time) => meter(millis(time), time, busiest)),
    figures("GC time", (executor) => executor.totalGCTime, millis, { optional: true }),
    sizes("Task peak", "peakTaskMemory"),
    sizes("Input", "totalInputBytes"),
    sizes("Shuffle read", "totalShuffleRead"),
    sizes("Shuffle write", "totalShuffleWrite"),
    sizes("Spill", "diskBytesSpilled"),
    { title: "Logs", value: (executor) => logLinks(executor.executorLogs).length, show: (executor) => logLinks(executor.executorLogs), optional: true },
  ];
  const hosts = plural(new Set(executors.map((executor) => executor.hostPort)).size, "host");
  const atOnce = run.peakExecutors < executors.length ? `, ${count(run.peakExecutors)} at a time` : "";
  return [
    notice("warning", run.removals.map((removal) => `Removed ${removal}`).join("\n")),
    tiles([
      ["Executors", count(executors.length), `on ${hosts}${atOnce}`],
      ["Cores", count(run.peakCores), run.peakMemory > 0 && `${bytes(run.peakMemory)} of memory`],
      ["Tasks", count(sum("totalTasks")), `${count(sum("failedTasks"))} failed`],
      ["Task time", millis(sum("totalDuration")), "over all tasks"],
    ]),
    card("Executors", await table("executors", columns, executors, { sort: "Executor" })),
  ];
}

export async function environmentPage(run) {
  const environment = await run.api("environment");
  const sections = [
    ["Settings", environment.sparkProperties],
    ["Runtime", [["engine", run.engine], ["event log", run.log], ...Object.entries(environment.runtime)]],
    ["System", environment.systemProperties],
    ["Hadoop", environment.hadoopProperties],
    ["Class path", environment.classpathEntries],
  ];
  const body = h("div");
  const filter = search("Filter settings", (text) => {
    const section = ([title, all]) => {
      const pairs = all.filter((pair) => pair.join(" ").toLowerCase().includes(text));
      const rows = pairs.map(([key, value]) => h("tr", h("th", { scope: "row" }, key), h("td", value)));
      return rows.length > 0 && fold(title, h("table.settings", h("tbody", rows)), title === "Settings" || all.length < 20);
    };
    body.replaceChildren(h("div", sections.map(section)));
  });
  return [h("div.tools.above", filter), body];
}
