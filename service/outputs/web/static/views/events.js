// The events, newest first, a page at a time.
import { circuitPath, get } from "../api.js";
import { EXTREME_UNITS } from "../catalog.js";
import { html, setChildren } from "../dom.js";
import { duration, measure, moment } from "../format.js";
import { language, t, word } from "../language.js";
import { captureNode } from "./capture.js";
import { conductorName } from "./readings.js";

const PAGE = 25;
const SETTLE_MS = 500;

function facts(event) {
  const lasted = event.duration ? t(event.truncated ? "events.at_least" : "events.lasted", { span: duration(event.duration) }) : null;
  return [
    event.rule,
    event.state === "started" ? t("events.ongoing") : lasted,
    event.extreme != null && t("events.extreme", { value: measure(event.extreme, event.unit ?? EXTREME_UNITS[event.kind]) }),
    event.phases?.length && event.phases.map(conductorName).join(", "),
  ].filter(Boolean);
}

/** An alarm's sentence is about its end once it has one, so its row gives both times. */
function times({ kind, state, start, end, truncated }) {
  if (kind !== "alarm") return html("time", { class: "soft" }, moment(start));
  const line = (key, time) => html("time", {}, t(key, { time: moment(time) }));
  const ending = state === "ended" && line(truncated ? "events.cut_off" : "events.cleared", end);
  return html("span", { class: "soft times" }, line("events.raised", start), ending);
}

function item(event, circuit, signal) {
  const captures = [[event.capture, "events.capture"]];
  if (event.capture_end && event.capture_end !== event.capture) captures.push([event.capture_end, "events.capture_end"]);
  const panel = html("div");
  const click = ({ target }) => {
    const open = target.ariaExpanded !== "true";
    target.ariaExpanded = String(open);
    panel.replaceChildren(...(open ? captures : []).map(([name, title]) => captureNode(name, t(title), circuit, signal)));
  };
  // The meter's sentence is in English, so other languages get its facts first.
  const known = language() === "en" && event.state === "ended" ? "" : facts(event).join(" · ");
  const summary = html(
    "div",
    { class: "event" },
    html("strong", {}, word("kind", event.kind)),
    times(event),
    html("p", {}, known && html("span", {}, known, html("br")), html("span", { class: known && "soft", lang: "en" }, event.detail)),
    event.capture && html("button", { type: "button", "aria-expanded": "false", click }, t("events.waveform")),
  );
  return html("li", {}, summary, panel);
}

export default function events({ circuit, refresh, signal }) {
  const list = html("ul", { class: "events", tabindex: -1 });
  const empty = html("p", { class: "empty" }, t("loading"));
  const trail = []; // Where each page after the first begins.
  let items = new Map();
  let next = null;
  let pending = null;

  const turn = (label, move) => {
    const click = () => {
      move();
      // A page is read from its top, and the button may be gone on the next.
      list.focus({ preventScroll: true });
      scrollTo(0, 0);
      refresh();
    };
    return html("button", { type: "button", hidden: true, click }, t(label));
  };
  const newer = turn("events.newer", () => trail.pop());
  const older = turn("events.older", () => trail.at(-1) !== next && trail.push(next));

  async function load(loading) {
    const query = { limit: PAGE, ...(trail.length && { before: trail.at(-1) }) };
    const page = await get(circuitPath(circuit, "events"), query, loading);
    const key = (event) => `${event.journal_id} ${event.event_id} ${event.state}`;
    const fresh = new Map(page.events.map((event) => [key(event), items.get(key(event)) ?? item(event, circuit, signal)]));
    // Rows that stay are left in place, with their open waveform and the keyboard's focus.
    setChildren(list, [...fresh.values()]);
    items = fresh;
    next = page.next;
    Object.assign(empty, { hidden: items.size > 0, textContent: t("events.none") });
    newer.hidden = !trail.length;
    older.hidden = next === null;
  }

  function update(type) {
    if (type !== "event" || trail.length) return;
    // One request serves a burst of events.
    pending ??= setTimeout(() => {
      pending = null;
      if (!signal.aborted) refresh();
    }, SETTLE_MS);
  }
  return { nodes: [html("section", { class: "card" }, list, empty), html("div", { class: "row" }, newer, older)], load, update };
}
