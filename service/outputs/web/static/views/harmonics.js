// The spectrum of one conductor's voltage and current, with interharmonics (IEC 61000-4-7).
import { chosenOf } from "../address.js";
import { Chart } from "../charts/chart.js";
import { bandsPlot, spectrumPlot } from "../charts/spectrum.js";
import { card, choices, html, setText } from "../dom.js";
import { amount, number } from "../format.js";
import { t } from "../language.js";
import { latest } from "../live.js";
import { fieldsOf } from "../quantities.js";
import { Readings, conductorName } from "./readings.js";

const TOTALS = ["thds", "thdg", "tids", "tidg"];
const ORDERS = Array.from({ length: 51 }, (_, order) => order);

/** One signal's values in a record, by order. Half an order up is the interharmonic. */
function spectrumOf(record, signal) {
  const [whole, between] = ["subgroup", "inter_subgroup"].map((name) => record?.[`${name}_${signal}`] ?? []);
  // The meter gives no total where the fundamental is too small to divide by.
  const hasShares = record?.[`thds_${signal}`] != null;
  const rms = (order) => (Number.isInteger(order) ? whole[order] : between[order - 0.5]);
  return {
    unit: signal.startsWith("v") ? "V" : "A",
    orders: [...whole.keys(), ...[...between.keys()].map((order) => order + 0.5)].sort((a, b) => a - b),
    bands: record?.[`band_${signal}`]?.map((level, n) => ({
      hertz: 2100 + 200 * n,
      level,
      share: hasShares && level != null ? (100 * level) / whole[1] : null,
    })),
    lacksShares: !hasShares && whole[1] != null,
    rms,
    share: (order) => (hasShares && rms(order) != null ? (100 * rms(order)) / whole[1] : null),
    angle: (order) => (record?.[`prevalence_${signal}`]?.[order] >= 0.8 ? record[`angle_${signal}`][order] : null),
  };
}

function plot({ unit, orders, rms, share, angle }, relative) {
  const bars = orders.map((order) => ({ order, value: !relative ? rms(order) : order === 1 ? null : share(order) }));
  const read = ({ order }) => {
    const name = Number.isInteger(order)
      ? t(order ? "spectrum.harmonic" : "spectrum.dc", { order })
      : t("spectrum.between", { low: order - 0.5, high: order + 0.5 });
    const turn = angle(order) != null && `∠ ${number(angle(order), 1)}°`;
    return [name, amount(rms(order), unit), amount(share(order), "%"), turn].filter(Boolean).join(" · ");
  };
  return spectrumPlot(bars, relative ? "%" : unit, read, t("spectrum.fundamental", { value: amount(rms(1), unit) }));
}

function plotOfBands({ unit, bands }, relative) {
  const bars = bands.map((band) => ({ ...band, value: relative ? band.share : band.level }));
  const read = ({ hertz, level, share }) => {
    const name = t("spectrum.band", { low: number(hertz / 1000 - 0.1, 1), high: number(hertz / 1000 + 0.1, 1) });
    return [name, ...(level == null ? [t("spectrum.no_band")] : [amount(level, unit), amount(share, "%")])].join(" · ");
  };
  return bandsPlot(bars, relative ? "%" : unit, read);
}

/** Every order's numbers, for a screen on which a bar is too thin to touch. */
function table(title, unit) {
  const heads = [t("spectrum.n"), unit, "%", "∠ °", t("spectrum.above", { unit })];
  const cells = ORDERS.map(() => heads.slice(1).map(() => html("td", { class: "reading" })));
  const row = (order) => html("tr", {}, html("th", { scope: "row" }, order ? String(order) : t("spectrum.dc")), cells[order]);
  const head = html("thead", {}, html("tr", {}, heads.map((text) => html("th", { scope: "col" }, text))));
  function show({ rms, share, angle }) {
    const level = (value) => number(value, Math.abs(value) < 10 ? 3 : Math.abs(value) < 1000 ? 2 : 0);
    for (const order of ORDERS) {
      const texts = [level(rms(order)), number(share(order), 2), number(angle(order), 1), level(rms(order + 0.5))];
      texts.forEach((text, column) => setText(cells[order][column], text));
    }
  }
  return { node: card(title, html("table", { class: "orders", "aria-label": title }, head, html("tbody", {}, ORDERS.map(row)))), show };
}

export default function harmonics({ circuit, note }) {
  const lines = circuit.wiring === "3p3w" ? fieldsOf("v_xy", circuit).map(([, line]) => line) : [];
  const conductors = [...circuit.phases, ...lines, ...(circuit.wiring === "3p4w" && circuit.currents ? ["n"] : [])];
  const chosen = { conductor: chosenOf("conductor", conductors), relative: chosenOf("relative", [true, false]) };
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
      const title = t(`spectrum.${letter}`, { conductor: conductorName(conductor) });
      const chart = new Chart(title, 240);
      const why = html("p", { class: "notice", hidden: true }, t("spectrum.no_shares"));
      chart.node.append(why);
      const high = new Chart(t("spectrum.bands", { title }), 180);
      high.node.hidden = true;
      return { signal, chart, high, why, numbers: table(title, letter === "v" ? "V" : "A"), node: html("div", { class: "columns wide-first" }, chart.node, totals) };
    });
    root.replaceChildren(readings.stamp, ...charts.flatMap(({ node, high }) => [node, high.node]), html("div", { class: "columns" }, charts.map(({ numbers }) => numbers.node)));
  }

  function update(type = "harmonics") {
    if (type !== "harmonics") return;
    const record = latest(circuit, "harmonics");
    readings.show(record, root);
    for (const { signal, chart, high, why, numbers } of charts) {
      const spectrum = spectrumOf(record, signal);
      why.hidden = !(chosen.relative && spectrum.lacksShares);
      chart.show(plot(spectrum, chosen.relative && !spectrum.lacksShares));
      high.node.hidden = !spectrum.bands;
      if (spectrum.bands) high.show(plotOfBands(spectrum, chosen.relative && !spectrum.lacksShares));
      numbers.show(spectrum);
    }
  }
  const choose = (key) => (value) => {
    chosen[key] = value;
    note(chosen);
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
