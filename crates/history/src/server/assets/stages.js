// A run's stages, and one stage with its tasks.

import { bytes, card, clock, count, durations, epoch, figures, h, link, logLinks, millis, nanos } from "./parts.js";
import { notice, pill, plural, progress, states, table, tiles, volumes } from "./parts.js";
import { stageColour, timeline } from "./timeline.js";

const swatch = (stage) => h("i.swatch", { style: { background: stageColour(stage.stageId) } });
const number = (stage) => `${stage.stageId}${stage.attemptId ? ` (retry ${stage.attemptId})` : ""}`;

export function stageTable(run, stages) {
  const amounts = (title, key) => volumes(title, (stage) => stage[`${key}Bytes`], (stage) => stage[`${key}Records`]);
  const page = (stage) => link(run.path("stages", stage.stageId, stage.attemptId), stage.name || "stage");
  const columns = [
    { title: "Stage", value: (stage) => stage.stageId, show: (stage) => [swatch(stage), number(stage)], kind: "tight" },
    { title: "Description", value: (stage) => stage.name, show: page, kind: "name" },
    states,
    { title: "Submitted", value: (stage) => epoch(stage.submissionTime), show: (stage) => clock(stage.submissionTime) },
    durations(stages),
    figures("Tasks", (stage) => stage.numCompleteTasks, (done, stage) => progress(done, stage.numTasks, stage.numFailedTasks)),
    stages.some((stage) => stage.numLocalTasks != null) && figures("Local tasks", (stage) => stage.numLocalTasks),
    amounts("Input", "input"),
    amounts("Output", "output"),
    amounts("Shuffle read", "shuffleRead"),
    amounts("Shuffle write", "shuffleWrite"),
    figures("Spill", (stage) => stage.diskBytesSpilled, bytes, { optional: true }),
  ];
  return table("stages", columns, stages, { sort: "Stage" });
}

export async function stagesPage(run) {
  const stages = await run.api("stages");
  return card(plural(stages.length, "stage"), await stageTable(run, stages));
}

function summaryTable(summary) {
  const { inputMetrics: input, outputMetrics: output, shuffleReadMetrics: read, shuffleWriteMetrics: write } = summary;
  const measures = [
    ["Duration", millis, summary.duration, true],
    ["Scheduler delay", millis, summary.schedulerDelay, true],
    ["Deserialising", millis, summary.executorDeserializeTime, true],
    ["Running", millis, summary.executorRunTime, true],
    ["CPU time", nanos, summary.executorCpuTime],
    ["GC time", millis, summary.jvmGcTime],
    ["Serialising the result", millis, summary.resultSerializationTime],
    ["Peak memory", bytes, summary.peakExecutionMemory],
    ["Input", bytes, input.bytesRead],
    ["Input rows", count, input.recordsRead],
    ["Output", bytes, output.bytesWritten],
    ["Output rows", count, output.recordsWritten],
    ["Shuffle read", bytes, read.readBytes],
    ["Shuffle read rows", count, read.readRecords],
    ["Shuffle read from other executors", bytes, read.remoteBytesRead],
    ["Waiting for shuffle data", millis, read.fetchWaitTime],
    ["Shuffle write", bytes, write.writeBytes],
    ["Shuffle write rows", count, write.writeRecords],
    ["Shuffle write time", nanos, write.writeTime],
    ["Spill (memory)", bytes, summary.memoryBytesSpilled],
    ["Spill (disk)", bytes, summary.diskBytesSpilled],
  ];
  const rows = measures.filter(([, , values, always]) => always || values?.[4] > 0);
  const boxPlot = ([, , values]) => {
    const share = (value) => `${(100 * value) / (values[4] || 1)}%`;
    const part = (kind, from, to) => h(`i.${kind}`, { style: { left: share(values[from]), width: share(values[to] - values[from]) } });
    return h("span.spread", part("range", 0, 4), part("box", 1, 3), part("median", 2, 2));
  };
  const quantile = (title, at) => ({ title, show: ([, show, values]) => show(values[at]), kind: "number" });
  const columns = [
    { title: "Measure", show: ([title]) => title },
    ...["Min", "25th percentile", "Median", "75th percentile", "Max"].map(quantile),
    { title: "Spread, from zero to the max", show: boxPlot },
  ];
  return table("summary", columns, rows);
}

function executorTable(summaries) {
  const rows = Object.entries(summaries).map(([id, summary]) => ({ id, ...summary }));
  const amounts = (title, size, records) => volumes(title, (row) => row[size], (row) => row[records]);
  const columns = [
    { title: "Executor", value: (row) => row.id },
    figures("Task time", (row) => row.taskTime, millis),
    figures("Succeeded", (row) => row.succeededTasks),
    figures("Failed", (row) => row.failedTasks, count, { optional: true }),
    figures("Killed", (row) => row.killedTasks, count, { optional: true }),
    amounts("Input", "inputBytes", "inputRecords"),
    amounts("Output", "outputBytes", "outputRecords"),
    amounts("Shuffle read", "shuffleRead", "shuffleReadRecords"),
    amounts("Shuffle write", "shuffleWrite", "shuffleWriteRecords"),
    figures("Spill", (row) => row.diskBytesSpilled, bytes, { optional: true }),
  ];
  return table("by-executor", columns, rows, { sort: "Executor" });
}

/** The server sorts and pages the tasks, as there may be very many. */
function taskTable(run, stage, route) {
  const metric = (key) => (task) => task.taskMetrics?.[key];
  const within = (group, key) => (task) => task.taskMetrics?.[group][key];
  const ifAny = (title, key, show) => stage[key] > 0 && figures(title, metric(key), show, { key });
  const amounts = (title, key, size, rows) => stage[`${key}Bytes`] + stage[`${key}Records`] > 0 && volumes(title, size, rows, { key: `${key}Bytes` });
  const fetched = (task) => task.taskMetrics && task.taskMetrics.shuffleReadMetrics.localBytesRead + task.taskMetrics.shuffleReadMetrics.remoteBytesRead;
  const where = (task) => [task.executorId, " ", h("span.faint.spaced", task.host), logLinks(task.executorLogs)];
  const columns = [
    { title: "Task", key: "id", value: (task) => task.taskId, kind: "tight" },
    { title: "Index", key: "index", value: (task) => task.index, kind: "tight" },
    { ...states, key: "status" },
    { title: "Executor", key: "executorId", value: where },
    stage.numLocalTasks != null && { title: "Locality", show: (task) => task.taskLocality },
    { title: "Launched", key: "launchTime", value: (task) => clock(task.launchTime) },
    figures("Duration", (task) => task.duration, millis, { key: "duration" }),
    figures("Delay", (task) => task.schedulerDelay, millis, { key: "schedulerDelay" }),
    ifAny("GC time", "jvmGcTime", millis),
    ifAny("Peak memory", "peakExecutionMemory", bytes),
    amounts("Input", "input", within("inputMetrics", "bytesRead"), within("inputMetrics", "recordsRead")),
    amounts("Output", "output", within("outputMetrics", "bytesWritten"), within("outputMetrics", "recordsWritten")),
    amounts("Shuffle read", "shuffleRead", fetched, within("shuffleReadMetrics", "recordsRead")),
    amounts("Shuffle write", "shuffleWrite", within("shuffleWriteMetrics", "bytesWritten"), within("shuffleWriteMetrics", "recordsWritten")),
    ifAny("Spill", "diskBytesSpilled", bytes),
    stage.numFailedTasks + stage.numKilledTasks > 0 && { title: "Error", show: (task) => task.errorMessage, kind: "prose" },
  ];
  const load = (column, descending, offset, length) =>
    run.api(`${route}/taskList?sortBy=${descending ? "-" : ""}${column?.key ?? "id"}&offset=${offset}&length=${length}`);
  const total = stage.numActiveTasks + stage.numCompleteTasks + stage.numFailedTasks + stage.numKilledTasks;
  return table("tasks", columns, { total, load }, { sort: "Task" });
}

export async function stagePage(run, id, attempt = 0) {
  const route = `stages/${Number(id)}/${Number(attempt)}`;
  const [stage, lanes] = await Promise.all([run.api(`${route}?details=false&withSummaries=true`), timeline(run, { stage: id, attempt })]);
  const amount = (title, key) => stage[`${key}Bytes`] + stage[`${key}Records`] > 0 && [title, bytes(stage[`${key}Bytes`]), plural(stage[`${key}Records`], "row")];
  const job = stage.jobId != null && link(run.path("jobs", stage.jobId), `Job ${stage.jobId}`);
  const parents = stage.parentIds.map((parent) => link(run.path("stages", parent), `reads stage ${parent}`));
  const summary = stage.taskMetricsDistributions;
  return [
    h("h2.subject", h("span.faint", swatch(stage), `Stage ${number(stage)}`), stage.name, pill(stage.state), job, parents),
    notice("bad", stage.failureReason),
    tiles([
      ["Duration", millis(stage.duration), stage.submissionTime && `from ${clock(stage.submissionTime)}`],
      ["Tasks", `${count(stage.numCompleteTasks)} / ${count(stage.numTasks)}`, `${count(stage.numFailedTasks)} failed`],
      stage.numLocalTasks != null && ["Local tasks", count(stage.numLocalTasks), "ran beside their blocks"],
      amount("Input", "input"),
      amount("Output", "output"),
      amount("Shuffle read", "shuffleRead"),
      amount("Shuffle write", "shuffleWrite"),
    ]),
    summary && card(`Summary of ${plural(stage.numCompleteTasks, "successful task")}`, await summaryTable(summary)),
    lanes,
    card("By executor", await executorTable(stage.executorSummary)),
    card("Tasks", await taskTable(run, stage, route)),
  ];
}
