// Energy and demand of a day, a month or a year, by the meter's own clock and zone.
import { chosenNumber, chosenOf } from "../address.js";
import { circuitPath, get } from "../api.js";
import { barPlot } from "../charts/bars.js";
import { Chart } from "../charts/chart.js";
import { card, choices, html, setText } from "../dom.js";
import { DASH, amount, number, parts } from "../format.js";
import { language, locale, t } from "../language.js";
import { live } from "../live.js";
import { InverterEnergy } from "./yields.js";

// How each period, its rows and their ticks are named.
const PERIODS = {
  day: { title: { dateStyle: "medium" }, row: { timeStyle: "short" }, tick: { timeStyle: "short" } },
  month: { title: { month: "long", year: "numeric" }, row: { dateStyle: "medium" }, tick: { day: "numeric" } },
  year: { title: { year: "numeric" }, row: { month: "long", year: "numeric" }, tick: { month: "short" } },
};
const MOMENT = { dateStyle: "short", timeStyle: "short" };
const WAYS = ["forward", "reverse"];
const PROFILE_SECONDS = 300;
// A year is a hundred thousand records, and a controller is slow.
const PATIENCE_MS = 300_000;

/** As the meter's clock showed it, wherever the browser is. */
const wall = (iso, settings) =>
  new Date(`${iso.slice(0, 19)}Z`).toLocaleString(locale(), { ...settings, hourCycle: "h23", timeZone: "UTC" });

/** The percent measured of a row's time so far, or null if that has not begun. The last five minutes may be open. */
function coverage(row, now) {
  const [start, end] = [row.start, row.end].map((iso) => Date.parse(iso) / 1000);
  const elapsed = Math.min(end, Math.floor((now - 5) / PROFILE_SECONDS) * PROFILE_SECONDS) - start;
  if (elapsed <= 0) return row.forward == null ? null : 100;
  return Math.min((row.coverage * (end - start)) / elapsed, 100);
}

const percent = (value) => Math.floor(value * 10 + 0.01) / 10;

function stateOf(row, value, now) {
  const share = coverage({ ...row, forward: value }, now);
  return share == null ? "future" : value == null ? "hole" : percent(share) < 100 ? "partial" : "whole";
}

/** A string's forward energy is what it generated. */
const named = ({ dc }, key) => t(`${dc ? "string" : "energy"}.${key}`);

function plot(books, names, quantity, unit) {
  const shares = books.rows.map((row) => coverage(row, books.time));
  const bars = books.rows.map((row) => {
    const [up, down] = WAYS.map((way) => row[quantity(way)]);
    return { label: wall(row.start, names.tick), up, down, state: stateOf(row, up, books.time) };
  });
  const read = (index) => {
    const row = books.rows[index];
    const values = WAYS.map((way) => {
      const at = row[`${quantity(way)}_at`];
      return `${named(books, way)} ${amount(row[quantity(way)], unit)}${at ? ` (${wall(at, MOMENT)})` : ""}`;
    });
    const facts =
      shares[index] == null ? [t("energy.future")]
      : row.forward == null ? [t("energy.hole")]
      : [...values, t("energy.measured", { value: number(percent(shares[index]), 1) })];
    return [wall(row.start, names.row), ...facts].join(" · ");
  };
  const note = books.total.forward == null ? t("energy.empty") : "";
  return barPlot({ bars, unit, names: WAYS.map((way) => named(books, way)), caption: books.timezone, read, note });
}

function tile(key, [digits, unit], caption = "", title = t(`energy.${key}`)) {
  const reading = html("span", { class: "reading" }, digits, " ", html("span", { class: "unit" }, unit));
  const heading = html("h2", {}, title);
  return html("section", { class: "card tile", "data-energy": key }, heading, reading, html("p", { class: "soft" }, caption));
}

function tiles(books) {
  const { total, time, currency } = books;
  const money = (key) => (total[key] == null ? "" : `${t(`energy.${key}`)} ${number(total[key], 2)} ${currency ?? ""}`);
  const demand = (key) => tile(key, parts(total[key], "W"), total[`${key}_at`] ? wall(total[`${key}_at`], MOMENT) : "");
  const share = coverage(total, time);
  return [
    tile("forward", parts(total.forward, "Wh"), money("import_cost"), named(books, "forward")),
    tile("reverse", parts(total.reverse, "Wh"), money("export_credit"), named(books, "reverse")),
    ...(books.dc ? [] : WAYS).map((way) => demand(`demand_${way}`)),
    tile("coverage", share == null ? [DASH, ""] : [number(percent(share), 1), "%"], t("energy.so_far")),
  ];
}

function posts({ total }) {
  const line = (name, values) => html("tr", {}, html("th", {}, name), values.map((value) => html("td", {}, value)));
  const table = ([name, post]) => {
    const lines = [["forward", "Wh"], ["reverse", "Wh"], ["demand_forward", "W"], ["reactive_excess", "Wh"]];
    const body = lines.map(([key, unit]) => line(t(`energy.${key}`), [amount(post[key], unit)]));
    return card(t("energy.post", { name }), html("table", { class: "pairs" }, html("tbody", {}, body)));
  };
  return Object.entries(total.posts ?? {}).map(table);
}

function notices({ rows, unplaced }) {
  const flags = [...new Set(rows.flatMap((row) => row.flags))].map((flag) => t(`energy.flag.${flag}`));
  const apart = [...new Set(unplaced.map(({ reason }) => reason))].map((reason) => {
    const sum = (way) => unplaced.reduce((all, each) => all + (each.reason === reason ? each[way] : 0), 0);
    return t(`energy.${reason}`, { forward: amount(sum("forward"), "Wh"), reverse: amount(sum("reverse"), "Wh") });
  });
  return [...apart, ...flags].map((text) => html("p", { class: "notice" }, text));
}

export default function energy({ circuit, refresh, note }) {
  const lack = !live.meter.journal ? "energy.no_journal" : circuit.currents === false && "energy.no_currents";
  if (lack) return { nodes: [html("p", { class: "card empty" }, t(lack))] };
  const chosen = { period: chosenOf("period", Object.keys(PERIODS)), back: Math.round(chosenNumber("back", 0, 36_500)) };
  const path = circuitPath(circuit, "energy");
  const [energies, demands] = [new Chart(t("view.energy"), 260), new Chart(t("energy.demand"))];
  const [title, downloads] = [html("strong", { id: "energy-period" }), html("div", { class: "choices push" })];
  const [figures, byPost, warnings] = ["tiles", "columns", "stack"].map((name) => html("div", { class: name }));
  const inverters = live.meter.inverters.filter((each) => each.circuit === circuit.name).map((each) => new InverterEnergy(each));
  const sections = [energies.node, circuit.currents && demands.node, byPost, inverters.map(({ node }) => node)];
  const body = html("div", { class: "stack energy loading" }, figures, warnings, sections);

  function choose(period, back) {
    Object.assign(chosen, { period, back });
    note(chosen);
    later.disabled = back === 0;
    body.classList.add("loading");
    refresh();
  }
  const stepper = (key, sign, step) =>
    html("button", { type: "button", "aria-label": t(key), click: () => choose(chosen.period, chosen.back + step) }, sign);
  const [earlier, later] = [stepper("energy.earlier", "‹", 1), stepper("energy.later", "›", -1)];
  later.disabled = chosen.back === 0;

  async function load(signal) {
    const books = await get(path, chosen, signal, PATIENCE_MS);
    const names = PERIODS[chosen.period];
    const link = (format, label) =>
      html("a", { class: "button", href: `api/${path}?${new URLSearchParams({ ...chosen, format })}`, download: true }, t(label));
    setText(title, wall(books.total.start, names.title));
    downloads.replaceChildren(
      link(language() === "pt-BR" ? "csv-comma" : "csv", "energy.csv"),
      ...(books.workbook ? [link("xlsx", "energy.xlsx")] : []),
    );
    figures.replaceChildren(...tiles(books));
    warnings.replaceChildren(...notices(books));
    byPost.replaceChildren(...posts(books));
    energies.show(plot(books, names, (way) => way, "Wh"));
    demands.show(plot(books, names, (way) => `demand_${way}`, "W"));
    const rowNames = {
      tick: (row) => wall(row.start, names.tick),
      title: (row) => wall(row.start, names.row),
      state: (row, value) => stateOf(row, value, books.time),
    };
    for (const each of inverters) each.show(books, rowNames);
    body.classList.remove("loading");
    if (chosen.back) return null;
    return chosen.period === "year" ? 3600 : PROFILE_SECONDS - ((books.time - 5) % PROFILE_SECONDS);
  }

  const periods = Object.keys(PERIODS).map((period) => [period, t(`energy.${period}`)]);
  const controls = html(
    "div",
    { class: "row" },
    choices(t("trends.span"), periods, chosen.period, (period) => choose(period, 0)),
    html("div", { class: "choices stepper" }, earlier, title, later),
    downloads,
  );
  return { nodes: [controls, body, html("p", { class: "soft" }, t("energy.note"))], load };
}
