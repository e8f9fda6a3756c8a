// The frame around the views: the choice of view, circuit, language and theme, and the state of the link.
import { address, amend, chosenOf, place } from "./address.js";
import { alarmSummary, buildAlarms, showAlarms } from "./alarms.js";
import { byId, html, options, setText } from "./dom.js";
import { moment, number, useZone } from "./format.js";
import { LANGUAGES, language, t, word } from "./language.js";
import { follow, isOverdue, latest, live, partsOf, problems } from "./live.js";
import { buildMode, showMode } from "./mode.js";
import { recall, remember } from "./preferences.js";
import { present, refresh, tell } from "./stage.js";
import details from "./views/details.js";
import energy from "./views/energy.js";
import events from "./views/events.js";
import harmonics from "./views/harmonics.js";
import health from "./views/health.js";
import overview from "./views/overview.js";
import report from "./views/report.js";
import solar from "./views/solar.js";
import trends from "./views/trends.js";
import waveforms from "./views/waveforms.js";

const VIEWS = { overview, solar, details, trends, energy, waveforms, harmonics, events, report, health };
const THEMES = ["auto", "light", "dark"];
let circuit = null;
let wasUp = false;

const choicesOf = new Map(); // What each view was left with.

/** What can be chosen: the circuits, or on a meter with none its strings, or else its signals. */
const choosable = () => ["circuits", "strings", "signals"].map(partsOf).find((parts) => parts.length) ?? [];

function offeredViews() {
  const fewer = { dc: ["solar", "energy", "health"], signal: ["solar", "health"] }[choosable()[0]?.type];
  return fewer ?? Object.keys(VIEWS).filter((view) => view !== "solar" || live.meter?.strings.length || live.meter?.signals.length);
}

const viewName = () => chosenOf("view", offeredViews());

function showState() {
  const record = circuit && latest(circuit, circuit.type);
  const state = live.link !== "up" ? live.link : !circuit ? "up" : !record ? "waiting" : isOverdue(circuit) ? "overdue" : "up";
  const warns = state === "down" || state === "overdue";
  const age = record ? t("stale.since", { time: moment(record.end) }) : "";
  document.body.classList.toggle("stale", state !== "up");
  setText(byId("connection"), t(`link.${state}`));
  byId("stale").hidden = !warns;
  setText(byId("stale"), warns ? `${t(`stale.${state}`)} ${age}` : "");
  showMode(circuit);
  showAlarms();

  const tab = byId("view-health");
  if (problems().length) tab.dataset.count = problems().length;
  else delete tab.dataset.count;
  const news = live.link === "down" ? [t("link.down")] : [alarmSummary(), live.mode === "MO02" && t("mode.MO02")];
  const title = [...news, live.meter?.id, "pqmeter"].filter(Boolean).join(" · ");
  if (document.title !== title) document.title = title;
}

function showLinks() {
  const { view: _, circuit: name = circuit?.name, ...choices } = place();
  choicesOf.set(viewName(), choices);
  for (const view of offeredViews()) {
    const href = address({ view, circuit: name, ...choicesOf.get(view) });
    Object.assign(byId(`view-${view}`), { href, ariaCurrent: view === viewName() ? "page" : null });
  }
}

function note(choices) {
  amend({ view: viewName(), circuit: circuit.name, ...choices });
  showLinks();
}

/** In place of the view, since another circuit's values could be taken for this one's. */
function noSuchCircuit() {
  const link = ({ name }) => html("a", { class: "button", href: address({ ...place(), circuit: name }) }, name);
  const words = html("p", { class: "notice", role: "status" }, t("circuit.missing", { name: place().circuit }));
  return { nodes: [words, html("div", { class: "row" }, choosable().map(link))] };
}

function showPlace() {
  const circuits = choosable();
  const name = place().circuit || circuits[0]?.name;
  circuit = circuits.find((each) => each.name === name) ?? null;
  showLinks();
  byId("circuit").value = name;
  const facts = circuit?.wiring && [circuits.length === 1 && name, word("wiring", circuit.wiring), `${number(circuit.nominal_voltage)} V`];
  setText(byId("wiring"), facts?.filter(Boolean).join(" · ") ?? "");
  if (live.meter) present(circuit ? VIEWS[viewName()] : noSuchCircuit, circuit, note);
  showState();
}

function build() {
  const { meter } = live;
  document.documentElement.lang = language();
  for (const node of document.querySelectorAll("[data-text]")) setText(node, t(node.dataset.text));
  const links = offeredViews().map((view) => html("a", { id: `view-${view}` }, t(`view.${view}`)));
  byId("views").replaceChildren(...links);
  const languages = Object.entries(LANGUAGES).map(([tag, texts]) => [tag, texts["language.own"]]);
  byId("language").replaceChildren(...options(languages, language()));
  byId("theme").replaceChildren(...options(THEMES.map((theme) => [theme, t(`theme.${theme}`)]), recall("theme")));
  if (meter) {
    setText(byId("meter"), meter.id);
    const zone = useZone(meter.timezone);
    setText(byId("about"), `pqmeter ${meter.version} · ${word("source", meter.source)} · ${zone}`);
    byId("circuit").replaceChildren(...options(choosable().map(({ name }) => [name, name])));
    byId("circuit-choice").hidden = choosable().length < 2;
  }
  buildMode();
  buildAlarms();
  showPlace();
}

function hear(type, content) {
  if (type === "meter") return build();
  if (content?.circuit && content.circuit !== circuit?.name && viewName() !== "solar") return;
  showState();
  tell(type, content);
  if (wasUp !== (live.link === "up")) {
    wasUp = !wasUp;
    refresh();
  }
}

const applyTheme = () => (document.documentElement.dataset.theme = recall("theme") ?? "auto");

for (const [key, apply] of [["language", build], ["theme", applyTheme]]) {
  byId(key).addEventListener("change", ({ target }) => {
    remember(key, target.value);
    apply();
  });
  apply();
}
byId("circuit").addEventListener("change", ({ target }) => (location.hash = address({ ...place(), view: viewName(), circuit: target.value })));
addEventListener("hashchange", showPlace);
follow(hear);
