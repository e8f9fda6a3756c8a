// The compliance report of a chosen week, as a file to keep or send.
import { circuitPath, explain, get } from "../api.js";
import { card, html, options, setText } from "../dom.js";
import { language, t } from "../language.js";
import { live } from "../live.js";
import { recall, remember } from "../preferences.js";

const DAY_MS = 86_400_000;
// The inputs that a limit set can use, by the start of its name. The meter's own file may use any.
const USED_BY = {
  group: /^(prodist|own)/,
  charge: /^(prodist|own)/,
  read_on: /^(prodist|own)/,
  demand_current: /^(ieee519|own)/,
  isc_il: /^(ieee519|own)/,
  generator: /^(ieee519|own)/,
  rated_current: /^(ieee1547|nbr|own)/,
};

/** The Monday of the last whole week. */
function lastWeek() {
  const today = new Date(new Date().toLocaleDateString("sv", { timeZone: live.meter.timezone ?? "UTC" }));
  return new Date(today - (((today.getUTCDay() + 6) % 7) + 7) * DAY_MS).toISOString().slice(0, 10);
}

async function download(path, query, signal) {
  let response;
  do response = await fetch(`api/${path}?${new URLSearchParams(query)}`, { signal, cache: "no-store" });
  while (response.status === 202);
  if (!response.ok) {
    const body = await response.json().catch(() => ({}));
    throw Object.assign(new Error(body.error ?? response.statusText), { status: response.status });
  }
  const href = URL.createObjectURL(await response.blob());
  html("a", { href, download: decodeURIComponent(response.headers.get("content-disposition").split("''")[1]) }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export default function report({ circuit, signal }) {
  if (!live.meter.journal) return { nodes: [html("p", { class: "card empty" }, t("report.no_journal"))] };
  const text = (name) => html("input", { maxlength: 200, value: recall(`report.${name}`) });
  const amount = () => html("input", { type: "number", min: 0, step: "any" });
  const fields = {
    week: html("input", { type: "date", required: true, min: "1970-01-01", max: "2099-12-31", value: lastWeek() }),
    limits: html("select", { required: true }),
    site: text("site"),
    author: text("author"),
    group: html("select", {}, options([["", t("report.by_voltage")], ["A", "A"], ["B", "B"]])),
    charge: amount(),
    read_on: html("input", { type: "checkbox" }),
    demand_current: amount(),
    isc_il: amount(),
    generator: html("input", { type: "checkbox" }),
    rated_current: amount(),
  };
  const labels = Object.entries(fields).map(([name, field]) => {
    field.name = name;
    return html("label", {}, html("span", { class: "soft" }, t(`report.${name}`)), field);
  });
  const [button, status] = [html("button", {}, t("report.download")), html("p", { role: "status" })];

  function showUsed() {
    for (const [name, sets] of Object.entries(USED_BY)) fields[name].parentNode.hidden = !sets.test(fields.limits.value);
  }

  async function submit(event) {
    event.preventDefault();
    const query = { language: language() };
    for (const [name, field] of Object.entries(fields)) {
      if (!field.parentNode.hidden) query[name] = field.type === "checkbox" ? field.checked : field.value;
    }
    for (const name of ["limits", "site", "author"]) remember(`report.${name}`, query[name]);
    button.disabled = true;
    setText(status, t("report.working"));
    try {
      await download(circuitPath(circuit, "report"), query, signal);
      setText(status, t("report.done"));
    } catch (error) {
      setText(status, explain(error));
    }
    button.disabled = false;
  }

  async function load(loading) {
    if (fields.limits.length) return;
    const { limits } = await get("report/limits", {}, loading);
    const usual = limits[0] === "own" ? "own" : live.meter.nominal_frequency === 50 ? "en50160" : "prodist";
    const pairs = limits.map((name) => [name, name === "own" ? t("report.own") : name]);
    fields.limits.replaceChildren(...options(pairs, recall("report.limits") ?? usual));
    showUsed();
  }

  showUsed();
  const rows = [labels.slice(0, 2), labels.slice(2, 4), labels.slice(4), button].map((row) => html("div", { class: "row" }, row));
  const form = html("form", { class: "stack", submit, change: showUsed }, rows, status);
  return { nodes: [card(t("report.title"), form), html("p", { class: "soft" }, t("report.note"))], load };
}
