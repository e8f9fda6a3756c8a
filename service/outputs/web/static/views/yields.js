// The inverters' part of the Energy view.
import { barPlot } from "../charts/bars.js";
import { Chart } from "../charts/chart.js";
import { linePlot } from "../charts/lines.js";
import { card, html } from "../dom.js";
import { number } from "../format.js";
import { t } from "../language.js";

// The unit, the divisor that gives it, and the decimals.
const FIGURES = {
  yield: ["kWh/kWp", 1, 2],
  irradiation: ["kWh/m²", 1000, 2],
  efficiency: ["%", 1, 2],
  performance_ratio: ["%", 1, 1],
};
const RATIOS = [["efficiency", "a"], ["performance_ratio", "b"]];

function figure(values, key) {
  const [unit, divisor, decimals] = FIGURES[key];
  return values[key] == null ? [number(null), ""] : [number(values[key] / divisor, decimals), unit];
}

function tile(total, key) {
  const [digits, unit] = figure(total, key);
  const node = card(t(`solar.${key}`), html("span", { class: "reading" }, digits, " ", html("span", { class: "unit" }, unit)));
  node.classList.add("tile");
  node.dataset.yield = key;
  return node;
}

export class InverterEnergy {
  #name;
  #bars;
  #tiles = html("div", { class: "tiles" });
  #yields;
  #ratios = new Chart(t("solar.ratios"));

  constructor({ name, peak_power: peak }) {
    this.#name = name;
    // With no peak power there is no yield, and the energy stands in.
    this.#bars = peak ? ["yield", ""] : ["ac_energy", "Wh"];
    this.#yields = new Chart(peak ? `${t("solar.yield")}, ${FIGURES.yield[0]}` : t("view.energy"));
    const charts = html("div", { class: "columns" }, this.#yields.node, this.#ratios.node);
    this.node = html("section", { class: "stack", "data-part": name }, html("h2", {}, t("solar.inverter", { name })), this.#tiles, charts);
  }

  /** `tick(row)` and `title(row)` name a row, and `state(row, value)` says how much of it was measured. */
  show(books, { tick, title, state }) {
    const own = (row) => ({ ...row, ...row.inverters[this.#name] });
    const [rows, total] = [books.rows.map(own), own(books.total)];
    this.#tiles.replaceChildren(...Object.keys(FIGURES).map((key) => tile(total, key)));
    const read = (index) => {
      const figures = Object.keys(FIGURES).map((key) => `${t(`solar.${key}`)} ${figure(rows[index], key).join("\u00a0").trim()}`);
      return [title(rows[index]), ...figures].join(" · ");
    };
    const [key, unit] = this.#bars;
    const bars = rows.map((row) => ({ label: tick(row), up: Math.max(row[key], 0), down: 0, state: state(row, row.ac_energy) }));
    const plot = barPlot({ bars, unit, names: [], caption: books.timezone, read });
    this.#yields.show({ ...plot, series: [] });
    const series = RATIOS.map(([ratio, phase]) => ({ label: t(`solar.${ratio}`), phase, values: rows.map((row) => row[ratio]) }));
    const lines = linePlot({ x: plot.x, positions: plot.positions, series, unit: "%", note: t("solar.dark") });
    this.#ratios.show({ ...lines, read });
  }
}
