// The inverters, strings and signals as they are now, and each inverter's efficiency against its load.
import { get } from "../api.js";
import { Chart } from "../charts/chart.js";
import { scatterPlot } from "../charts/scatter.js";
import { card, html, setText } from "../dom.js";
import { amount, largest, number } from "../format.js";
import { t } from "../language.js";
import { isOverdue, latest, live, partsOf } from "../live.js";
import { Readings } from "./readings.js";

const STRING_UNITS = { p: "W", v: "V", i: "A", v_ripple: "V", i_ripple: "A", energy_forward: "Wh", energy_reverse: "Wh" };
const HISTORY_SECONDS = 86_400;
const RELOAD_SECONDS = 600;
const LIVE_POINTS = 600;

const line = (key, reading) => html("tr", {}, html("th", { scope: "row" }, t(`solar.${key}`)), html("td", {}, reading));
const pairs = (lines) => html("table", { class: "pairs" }, html("tbody", {}, lines));

/** A power takes the prefix of S, for which the largest of `powers` stands in. */
const sized = (record, ...powers) => record && { ...record, s: largest(powers) };

/** One part's place on the page. `show(record)` fills it, and it greys on its own if its records stop. */
function panel(part, content, show) {
  content.classList.add("live");
  const node = html("div", { class: "stack", "data-part": part.name }, content);
  const age = () => node.classList.toggle("stale", isOverdue(part));
  return { part, node, age, update: () => show(latest(part, part.type)) };
}

function string(part) {
  const readings = new Readings(part);
  const lines = Object.entries(STRING_UNITS).map(([field, unit]) => line(field, readings.reading(field, unit)));
  const content = card(t("solar.string", part), pairs(lines), readings.stamp);
  return panel(part, content, (record) => readings.show(sized(record, record?.p), content));
}

function signal(part) {
  const readings = new Readings(part);
  const cells = ["mean", "min", "max", "rms"].map((field) => [field, html("span", { "data-field": field })]);
  const lines = cells.map(([field, digits]) => line(field, html("span", { class: "reading" }, digits, " ", html("span", { class: "unit" }, part.unit))));
  const content = card(t("solar.signal", part), pairs(lines), readings.stamp);
  return panel(part, content, (record) => {
    // A signal may be of any size, so it gets four significant digits.
    const decimals = Math.min(Math.max(3 - Math.floor(Math.log10(record?.rms || 1)), 0), 6);
    for (const [field, digits] of cells) setText(digits, number(record?.[field], decimals));
    readings.show(record, content);
  });
}

function inverter(part) {
  const readings = new Readings(part);
  const hasRatio = part.peak_power != null && part.irradiance != null;
  const captions = { p_ac: t("solar.feeds", part), p_dc: part.strings.join(", "), efficiency: "", performance_ratio: "" };
  const units = { p_ac: "W", p_dc: "W", efficiency: "%", ...(hasRatio && { performance_ratio: "%" }) };
  const notes = {};
  const tiles = Object.entries(units).map(([field, unit]) => {
    notes[field] = html("p", { class: "soft" }, captions[field]);
    const tile = card(t(`solar.${field}`), readings.reading(field, unit, ["p"]), notes[field]);
    tile.classList.add("tile");
    return tile;
  });
  const heading = html("div", { class: "row" }, html("h2", {}, t("solar.inverter", part)), readings.stamp);
  const content = html("section", { class: "stack" }, heading, html("div", { class: "tiles" }, tiles));

  const chart = new Chart(t("solar.curve"), 260);
  const [watts, most, caption] = part.peak_power ? [part.peak_power / 100, 100, t("solar.load")] : [1000, 1, "kW"];
  const place = ({ p_ac: power, efficiency }) => [power / watts, efficiency];
  const read = (load, efficiency) => [amount(load * watts, "W"), amount(efficiency, "%")].join(" · ");
  let [stored, recent, current] = [[], [], null];
  function draw() {
    const points = [...stored, ...recent].map(place);
    const note = t(!points.length ? "solar.no_points" : live.meter.journal ? "solar.points" : "solar.live_points");
    chart.show(scatterPlot({ points, current: current && place(current), most, usual: [95, 98], caption, unit: "%", read, note }));
  }

  const made = panel(part, content, (record) => {
    readings.show(sized(record, record?.p_dc, record?.p_ac), content);
    setText(notes.efficiency, record && record.efficiency == null ? t("solar.idle") : "");
    const sun = record?.irradiance == null ? "" : t("solar.sun", { value: number(record.irradiance) });
    if (hasRatio) setText(notes.performance_ratio, sun);
    current = record?.efficiency == null || record.flags.length ? null : record;
    if (current) recent = [...recent.slice(1 - LIVE_POINTS), current];
    draw();
  });
  made.node.append(chart.node);
  made.load = async (abort) => {
    const path = `inverters/${encodeURIComponent(part.name)}/efficiency`;
    if (live.meter.journal) stored = (await get(path, { last: HISTORY_SECONDS }, abort)).points;
    draw();
  };
  return made;
}

export default function solar() {
  const [inverters, strings, signals] = [partsOf("inverters").map(inverter), partsOf("strings").map(string), partsOf("signals").map(signal)];
  const panels = [...inverters, ...strings, ...signals];
  const nodes = (list) => list.map(({ node }) => node);

  function update(type, content) {
    for (const each of panels) {
      if (!type || (type === each.part.type && content.circuit === each.part.name)) each.update();
      each.age();
    }
  }
  async function load(abort) {
    for (const each of inverters) await each.load(abort);
    return RELOAD_SECONDS;
  }
  const columns = html("div", { class: "columns narrow" }, nodes(strings), nodes(signals));
  return { nodes: [html("div", { class: "stack solar" }, nodes(inverters), columns)], update, load };
}
