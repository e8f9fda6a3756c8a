// Stored values, from minutes to days.
import { circuitPath, get } from "../api.js";
import { QUANTITIES } from "../catalog.js";
import { timeAxis } from "../charts/axes.js";
import { Chart } from "../charts/chart.js";
import { linePlot } from "../charts/lines.js";
import { choices, html, setText } from "../dom.js";
import { duration, moment } from "../format.js";
import { describe, t, word } from "../language.js";
import { live } from "../live.js";
import { fieldsOf } from "../quantities.js";
import { conductorName, measured } from "./readings.js";

// Each span with a round step for it, in seconds.
const STEPS = new Map([[300, 2], [900, 5], [3600, 15], [6 * 3600, 60], [86400, 600], [7 * 86400, 1800], [30 * 86400, 7200]]);
const SPANS = [...STEPS.keys()];
const SETS = {
  "trends.supply": (voltage) => ["p", voltage, "i_x", "frequency"],
  "trends.power": () => ["p_x", "q_x", "s_x", "pf_x"],
  "trends.quality": (voltage) => [`thd_${voltage}`, "thd_i_x", "v_unbalance", "pinst"],
};
const chosen = { span: SPANS[0], set: "trends.supply" };

function plot(trend, quantity, circuit) {
  const series = fieldsOf(quantity, circuit).map(([field, conductor]) => {
    const { mean, min, max } = trend.fields[field];
    const label = conductor ? conductorName(conductor) : QUANTITIES[quantity].symbol;
    return { label, phase: conductor?.[0] ?? "total", values: mean, low: min, high: max };
  });
  const flags = (index) => trend.flags[index].map((flag) => `⚠\ufe0e ${word("flag", flag)}`);
  return linePlot({
    x: timeAxis(trend.from, trend.to, t("trends.time")),
    positions: trend.time.map((time) => Math.min(time + trend.step / 2, trend.to)),
    series,
    unit: QUANTITIES[quantity].unit,
    where: (index) => [moment(trend.time[index]), ...flags(index)].join(" · "),
    doubtful: trend.flags.map((each) => each.length > 0),
    note: series.some(({ values }) => values.some((value) => value != null)) ? "" : t("trends.empty"),
  });
}

export default function trends({ circuit, refresh }) {
  if (!live.meter.journal) return { nodes: [html("p", { class: "card empty" }, t("trends.no_journal"))] };
  const quantities = (set) =>
    SETS[set](circuit.wiring === "3p3w" ? "v_xy" : "v_x")
      .filter(measured(circuit))
      .filter((quantity) => quantity !== "v_unbalance" || circuit.phases.length === 3);
  const sets = Object.keys(SETS).filter((set) => quantities(set).length);
  if (!sets.includes(chosen.set)) chosen.set = sets[0];
  const grid = html("div", { class: "columns live" });
  const note = html("p", { class: "soft" });
  let charts;

  function arrange() {
    charts = quantities(chosen.set).map((quantity) => [quantity, new Chart(describe(quantity)[0])]);
    grid.replaceChildren(...charts.map(([, chart]) => chart.node));
  }
  const choose = (key) => (value) => {
    chosen[key] = value;
    arrange();
    refresh();
  };

  async function load(signal) {
    const fields = charts.flatMap(([quantity]) => fieldsOf(quantity, circuit).map(([field]) => field));
    // A step shorter than the period would show gaps that are not there.
    const step = Math.max(STEPS.get(chosen.span), circuit.base_period * 2);
    const points = Math.max(10, Math.ceil(chosen.span / step)) + 1;
    const last = (points - 1) * step;
    const trend = await get(circuitPath(circuit, "trend"), { fields, last, points }, signal);
    for (const [quantity, chart] of charts) chart.show(plot(trend, quantity, circuit));
    setText(note, t(trend.sampled ? "trends.sampled" : "trends.note", { step: duration(trend.step) }));
    return Math.min(Math.max(trend.step, 4), 300);
  }

  arrange();
  const controls = html(
    "div",
    { class: "row" },
    choices(t("trends.quantities"), sets.map((set) => [set, t(set)]), chosen.set, choose("set")),
    choices(t("trends.span"), SPANS.map((span) => [span, duration(span)]), chosen.span, choose("span")),
  );
  controls.lastChild.classList.add("push");
  return { nodes: [controls, grid, note], load };
}
