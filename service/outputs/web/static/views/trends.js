// Stored values, from minutes to days.
import { address, chosenOf } from "../address.js";
import { circuitPath, get } from "../api.js";
import { QUANTITIES } from "../catalog.js";
import { timeAxis } from "../charts/axes.js";
import { Chart } from "../charts/chart.js";
import { linePlot } from "../charts/lines.js";
import { choices, html, setText } from "../dom.js";
import { duration, moment } from "../format.js";
import { describe, t, word } from "../language.js";
import { live, since } from "../live.js";
import { fieldsOf } from "../quantities.js";
import { conductorName, measured } from "./readings.js";
import { timespan } from "./timespan.js";

// Each span with a round step for it, in seconds.
const STEPS = new Map([[300, 2], [900, 5], [3600, 15], [6 * 3600, 60], [86400, 600], [7 * 86400, 1800], [30 * 86400, 7200]]);
const SPANS = [...STEPS.keys()];
const SETS = {
  supply: (voltage) => ["p", voltage, "i_x", "frequency"],
  power: () => ["p_x", "q_x", "s_x", "pf_x"],
  quality: (voltage) => [`thd_${voltage}`, "thd_i_x", "v_unbalance", "pinst"],
};

const stepFor = (span) => STEPS.get(SPANS.find((each) => each >= span)) ?? 7200 * Math.ceil(span / SPANS.at(-1));

function plot(trend, quantity, circuit) {
  const series = fieldsOf(quantity, circuit).map(([field, conductor]) => {
    const { mean, min, max } = trend.fields[field];
    const unknown = new Set(trend.no_range[field]);
    const ranged = (levels) => levels.map((level, index) => (unknown.has(index) ? null : level));
    const label = conductor ? conductorName(conductor) : QUANTITIES[quantity].symbol;
    return { label, phase: conductor?.[0] ?? "total", values: mean, low: ranged(min), high: ranged(max) };
  });
  const isEmpty = !series.some(({ values }) => values.some((value) => value != null));
  const lacksRange = fieldsOf(quantity, circuit).some(([field]) => trend.no_range[field].length);
  const flags = (index) => trend.flags[index].map((flag) => `⚠\ufe0e ${word("flag", flag)}`);
  return linePlot({
    x: timeAxis(trend.from, trend.to, t("trends.time")),
    positions: trend.time.map((time) => Math.min(time + trend.step / 2, trend.to)),
    series,
    unit: QUANTITIES[quantity].unit,
    where: (index) => [moment(trend.time[index]), ...flags(index)].join(" · "),
    doubtful: trend.flags.map((each) => each.length > 0),
    note: isEmpty ? t(trend.aggregated ? "trends.empty" : "trends.empty_fine") : lacksRange ? t("trends.no_range") : "",
  });
}

export default function trends({ circuit, refresh, note }) {
  if (!live.meter.journal) return { nodes: [html("p", { class: "card empty" }, t("trends.no_journal"))] };
  const quantities = (set) =>
    SETS[set](circuit.wiring === "3p3w" ? "v_xy" : "v_x")
      .filter(measured(circuit))
      .filter((quantity) => quantity !== "v_unbalance" || circuit.phases.length === 3);
  const sets = Object.keys(SETS).filter((set) => quantities(set).length);
  let set = chosenOf("set", sets);
  const grid = html("div", { class: "columns live" });
  const [range, events, method] = [html("strong", { id: "trend-range" }), html("a", {}, t("trends.events")), html("p", { class: "soft" })];
  const { shown, travel, spans, controls } = timespan(SPANS, changed);
  let charts;

  function changed() {
    note({ set, ...shown });
    grid.classList.add("loading");
    refresh();
  }

  function arrange() {
    charts = quantities(set).map((quantity) => [quantity, new Chart(describe(quantity)[0], undefined, travel)]);
    grid.replaceChildren(...charts.map(([, chart]) => chart.node));
  }

  function choose(value) {
    set = value;
    arrange();
    changed();
  }

  async function load(signal) {
    const { span, to } = shown;
    const fields = charts.flatMap(([quantity]) => fieldsOf(quantity, circuit).map(([field]) => field));
    // A step shorter than the period would show gaps that are not there.
    const step = Math.max(stepFor(span), circuit.base_period * 2);
    const points = Math.max(10, Math.ceil(span / step)) + 1;
    const last = (points - 1) * step;
    const until = to ?? since(0);
    const when = to === null && until > last ? { last } : { from: Math.max(until - last, 0), to: until };
    const trend = await get(circuitPath(circuit, "trend"), { fields, points, ...when }, signal);
    for (const [quantity, chart] of charts) chart.show(plot(trend, quantity, circuit));
    grid.classList.remove("loading");
    setText(range, `${moment(trend.from)} – ${moment(trend.to)}`);
    const minutes = { from: Math.floor(trend.from / 60) * 60, to: to && Math.ceil(trend.to / 60) * 60 };
    events.href = address({ view: "events", circuit: circuit.name, ...minutes });
    const notes = [trend.aggregated ? "trends.aggregated" : "trends.note", trend.sampled && "trends.sampled", "trends.marks"];
    setText(method, notes.filter(Boolean).map((key) => t(key, { step: duration(trend.step) })).join(" "));
    return to === null ? Math.min(Math.max(trend.step, 4), 300) : null;
  }

  arrange();
  const what = html("div", { class: "row" }, choices(t("trends.quantities"), sets.map((each) => [each, t(`trends.${each}`)]), set, choose), spans);
  return { nodes: [what, controls, html("p", { class: "row" }, range, events), grid, method], load };
}
