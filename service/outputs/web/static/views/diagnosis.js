// An event's diagnosis: its RMS traces against the curve, and its figures.
import { circuitPath } from "../api.js";
import { Chart } from "../charts/chart.js";
import { tracePlot } from "../charts/ride-through.js";
import { choices, html } from "../dom.js";
import { amount, largest, number } from "../format.js";
import { t, word } from "../language.js";
import { conductorName } from "./readings.js";
import { nominalOf } from "./sentence.js";

const CONDUCTORS = ["a", "b", "c", "ab", "bc", "ca"];
const BY_VOLTAGE = ["dip", "swell", "interruption"];
const NEAR = 0.25; // Seconds on either side of a close view.

/** The indexes of the points between two times, with a null where samples are missing. */
function pointsOf(times, from, to) {
  // Steady points are up to 0.12 s apart, and further in a long trace.
  const hole = Math.max(0.15, (times.at(-1) - times[0]) / 20);
  const inside = [...times.keys()].filter((index) => (times[index + 1] ?? Infinity) > from && (times[index - 1] ?? -Infinity) < to);
  return inside.flatMap((index, n) => (n && times[index] - times[index - 1] > hole ? [null, index] : [index]));
}

function traces(event, diagnosis, inForce, circuit) {
  const all = diagnosis.trace_time;
  if (!(all?.length > 1)) return { nodes: [html("p", { class: "soft" }, t("story.no_trace"))], draw() {} };
  const isOther = diagnosis.curve !== null && diagnosis.curve !== inForce?.title;
  const curve = BY_VOLTAGE.includes(event.kind) && !isOther ? inForce : null;
  const note = isOther ? t("story.other_curve", { curve: word("curve", diagnosis.curve) }) : curve ? t("story.by_time") : "";
  const charts = [
    { stem: "trace_v", title: "story.voltage", unit: "%", scale: 100 / nominalOf(event, circuit), curve, note },
    { stem: "trace_i", title: "story.current", unit: "A", scale: 1 },
  ]
    .map((each) => ({ ...each, conductors: CONDUCTORS.filter((name) => diagnosis[`${each.stem}_${name}`]) }))
    .filter(({ conductors }) => conductors.length)
    .map((each) => ({ ...each, chart: new Chart(t(each.title), 240) }));

  function draw(margin = Infinity) {
    const points = pointsOf(all, -margin, event.duration + margin);
    if (points.length < 2) return;
    const times = points.map((index, n) => all[index] ?? (all[points[n - 1]] + all[points[n + 1]]) / 2);
    for (const { chart, stem, conductors, scale, ...rest } of charts) {
      const values = (name) => points.map((index) => (index === null ? null : diagnosis[`${stem}_${name}`][index] * scale));
      chart.show(tracePlot({ ...rest, times, series: conductors.map((name) => ({ label: conductorName(name), phase: name[0], values: values(name) })) }));
    }
  }
  const zoom = choices(t("events.zoom"), [[Infinity, t("story.whole")], [NEAR, t("story.close")]], Infinity, draw);
  return { zoom, nodes: [html("div", { class: "columns" }, charts.map(({ chart }) => chart.node))], draw };
}

function figures(event, diagnosis, circuit) {
  // A small Q takes the prefix of P, so that noise does not look like a value.
  const row = (name, unit, fields, size = 0) => {
    const values = fields.map((field) => diagnosis[field]);
    const cells = values.map((value) => html("td", {}, amount(value, unit, largest([size, ...values]))));
    return values.some((value) => value !== null) && html("tr", {}, html("th", { scope: "row" }, name), cells);
  };
  const rows = [
    row("P", "W", ["p_before", "p_during", "p_after"]),
    row("Q₁", "var", ["q1_before", "q1_during", "q1_after"], diagnosis.p_before),
    row(t("story.highest_current"), "A", ["i_before", "i_max", "i_after"]),
  ].filter(Boolean);
  const head = html("tr", {}, html("td"), ["before", "during", "after"].map((when) => html("th", { scope: "col" }, t(`story.${when}`))));
  const extreme = (name, volts = event[`extreme_${name}`]) =>
    volts != null && `${conductorName(name)} ${amount(volts, "V")} (${number((100 * volts) / nominalOf(event, circuit))}\u00a0%)`;
  const extremes = CONDUCTORS.map((name) => extreme(name)).filter(Boolean);
  const remarks = [
    extremes.length && t("story.extremes", { values: extremes.join(" · ") }),
    diagnosis.phase_jump !== null && t("story.jump", { value: number(diagnosis.phase_jump, 1) }),
    diagnosis.truncated && t("story.truncated"),
  ].filter(Boolean);
  const doubts = diagnosis.flags.filter((flag) => !BY_VOLTAGE.includes(flag)).map((flag) => html("span", { class: "badge" }, `⚠ ${word("flag", flag)}`));
  return html(
    "div",
    { class: "columns apart" },
    rows.length > 0 && html("table", { class: "figures" }, html("thead", {}, head), html("tbody", {}, rows)),
    html("div", {}, remarks.map((remark) => html("p", {}, remark)), html("p", { class: "row" }, doubts)),
  );
}

/** Its `nodes`, and `draw()` for when they are on the page. `curve` is the one in force. */
export function diagnosisParts(event, { diagnosis, curve }, circuit) {
  const { zoom, nodes, draw } = traces(event, diagnosis, curve, circuit);
  const href = `api/${circuitPath(circuit, "diagnosis")}?${new URLSearchParams({ event_id: event.event_id })}`;
  const download = html("a", { class: "button push", href, download: `${event.event_id}.json` }, t("story.save"));
  const heading = html("div", { class: "row" }, html("h3", { class: "soft" }, t("story.diagnosis")), zoom, download);
  return { nodes: [heading, ...nodes, figures(event, diagnosis, circuit)], draw };
}
