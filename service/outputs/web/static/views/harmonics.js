// The spectrum of one conductor's voltage and current, with interharmonics (IEC 61000-4-7).
import { Chart } from "../charts/chart.js";
import { spectrumPlot } from "../charts/spectrum.js";
import { card, choices, html } from "../dom.js";
import { amount, number } from "../format.js";
import { t } from "../language.js";
import { latest } from "../live.js";
import { fieldsOf } from "../quantities.js";
import { Readings, conductorName } from "./readings.js";

const TOTALS = ["thds", "thdg", "tids", "tidg"];
const chosen = { conductor: "a", relative: true };

function plot(record, signal) {
  const unit = signal.startsWith("v") ? "V" : "A";
  const [whole, between] = ["subgroup", "inter_subgroup"].map((name) => record?.[`${name}_${signal}`] ?? []);
  // The meter gives no total where the fundamental is too small to divide by.
  const share = (rms) => (rms == null || record[`thds_${signal}`] == null ? null : (100 * rms) / whole[1]);
  const bar = (order, rms) => ({ order, rms, value: !chosen.relative ? rms : order === 1 ? null : share(rms) });
  const bars = [...whole.map((rms, n) => bar(n, rms)), ...between.map((rms, n) => bar(n + 0.5, rms))];
  const read = ({ order, rms }) => {
    const angle = record[`angle_${signal}`][order];
    const steady = angle != null && record[`prevalence_${signal}`][order] >= 0.8;
    const name = Number.isInteger(order)
      ? t(order ? "spectrum.harmonic" : "spectrum.dc", { order })
      : t("spectrum.between", { low: order - 0.5, high: order + 0.5 });
    return [name, amount(rms, unit), amount(share(rms), "%"), steady && `∠ ${number(angle, 1)}°`].filter(Boolean).join(" · ");
  };
  const note = t("spectrum.fundamental", { value: amount(whole[1], unit) });
  return spectrumPlot(bars.sort((a, b) => a.order - b.order), chosen.relative ? "%" : unit, read, note);
}

export default function harmonics({ circuit }) {
  const lines = circuit.wiring === "3p3w" ? fieldsOf("v_xy", circuit).map(([, line]) => line) : [];
  const conductors = [...circuit.phases, ...lines, ...(circuit.wiring === "3p4w" && circuit.currents ? ["n"] : [])];
  if (!conductors.includes(chosen.conductor)) chosen.conductor = "a";
  const root = html("div", { class: "stack live" });
  let readings, charts;

  function arrange() {
    const { conductor } = chosen;
    const hasVoltage = conductor !== "n" || latest(circuit, "harmonics")?.subgroup_v_n;
    const letters = [hasVoltage && "v", circuit.currents && conductor.length === 1 && "i"].filter(Boolean);
    readings = new Readings(circuit);
    charts = letters.map((letter) => {
      const signal = `${letter}_${conductor}`;
      const row = (total) =>
        html(
          "tr",
          {},
          html("th", { scope: "row" }, total.toUpperCase(), html("small", {}, t(`spectrum.${total}`))),
          html("td", {}, readings.reading(`${total}_${signal}`, "%")),
        );
      const totals = card(t("spectrum.totals"), html("table", { class: "pairs" }, TOTALS.map(row)));
      const chart = new Chart(t(`spectrum.${letter}`, { conductor: conductorName(conductor) }), 240);
      return { signal, chart, node: html("div", { class: "columns wide-first" }, chart.node, totals) };
    });
    root.replaceChildren(readings.stamp, ...charts.map(({ node }) => node));
  }

  function update(type = "harmonics") {
    if (type !== "harmonics") return;
    const record = latest(circuit, "harmonics");
    readings.show(record, root);
    for (const { signal, chart } of charts) chart.show(plot(record, signal));
  }
  const choose = (key) => (value) => {
    chosen[key] = value;
    arrange();
    update();
  };

  arrange();
  const names = conductors.map((each) => [each, conductorName(each)]);
  const scales = [[true, t("spectrum.relative")], [false, t("spectrum.absolute")]];
  const controls = html(
    "div",
    { class: "row" },
    names.length > 1 && choices(t("spectrum.conductor"), names, chosen.conductor, choose("conductor")),
    choices(t("spectrum.scale"), scales, chosen.relative, choose("relative")),
  );
  return { nodes: [controls, root, html("p", { class: "soft" }, t("spectrum.note"))], update };
}
