// The events, newest first, a page at a time.
import { address } from "../address.js";
import { circuitPath, get } from "../api.js";
import { EXTREME_UNITS } from "../catalog.js";
import { html, setChildren } from "../dom.js";
import { duration, measure, moment } from "../format.js";
import { language, t, word } from "../language.js";
import { captureNode } from "./capture.js";
import { eventFilter } from "./event-filter.js";
import { conductorName } from "./readings.js";

const PAGE = 25;
const AROUND = 300; // Seconds of Trends that an event's time leads to.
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
function times({ kind, state, start, end, truncated, outcome, continues }) {
  if (kind !== "alarm") return html("time", { class: "soft" }, moment(start));
  const line = (key, time) => html("time", {}, t(key, { time: moment(time) }));
  const ending = state === "ended" && line(truncated || outcome === "withdrawn" ? "events.cut_off" : "events.cleared", end);
  return html("span", { class: "soft times" }, line(continues ? "events.continued" : "events.raised", start), ending);
}

/** An event's row. `show(event)` brings it up to date, and leaves an open waveform as it is. */
function eventRow(circuit, signal) {
  const [summary, panel] = [html("div", { class: "event" }), html("div")];
  const click = () => {
    button.ariaExpanded = String(!isOpen());
    showCaptures();
  };
  const button = html("button", { type: "button", "aria-expanded": "false", click }, t("events.waveform"));
  const isOpen = () => button.ariaExpanded === "true";
  let event = null;
  let viewers = new Map();

  function showCaptures() {
    const names = isOpen() ? new Set([event.capture, event.capture_end].filter(Boolean)) : [];
    const open = (name) => captureNode(name, t(name === event.capture ? "events.capture" : "events.capture_end"), circuit, signal);
    viewers = new Map([...names].map((name) => [name, viewers.get(name) ?? open(name)]));
    setChildren(panel, [...viewers.values()]);
  }

  function show(latest) {
    if (latest.state === event?.state) return;
    event = latest;
    // The meter's sentence is in English, so other languages get its facts first.
    const known = language() === "en" && event.state === "ended" ? "" : facts(event).join(" · ");
    const around = address({ view: "trends", circuit: circuit.name, span: AROUND, to: Math.round(event.start + AROUND / 2) });
    setChildren(summary, [
      html("strong", {}, word("kind", event.kind)),
      html("a", { class: "when", href: around, title: t("events.in_trends") }, times(event)),
      html("p", {}, known && html("span", {}, known, html("br")), html("span", { class: known && "soft", lang: "en" }, event.detail)),
      ...(event.capture ? [button] : []),
    ]);
    showCaptures();
  }
  return { node: html("li", {}, summary, panel), show, isOpen };
}

export default function events({ circuit, refresh, note, signal }) {
  const list = html("ul", { class: "events", tabindex: -1 });
  const empty = html("p", { class: "empty", role: "status" }, t("loading"));
  const trail = []; // Where each page after the first begins.
  let items = new Map();
  let next = null;
  let asked = null;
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

  const filter = eventFilter(() => {
    note(filter.chosen);
    trail.length = 0;
    refresh();
  });

  async function load(loading) {
    const { from, to } = filter.chosen;
    const wanted = Object.fromEntries(Object.entries(filter.chosen).filter(([, value]) => value !== null));
    const query = { limit: PAGE, ...wanted, ...(trail.length && { before: trail.at(-1) }) };
    const isBackwards = to !== null && (from ?? 0) >= to;
    const page = isBackwards ? { events: [], next: null } : await get(circuitPath(circuit, "events"), query, loading);
    const fresh = new Map();
    for (const event of page.events) {
      const key = `${event.journal_id} ${event.event_id}`;
      fresh.set(key, items.get(key) ?? eventRow(circuit, signal));
      fresh.get(key).show(event);
    }
    // Newer events do not push an open waveform off the page.
    if (asked === JSON.stringify(query)) for (const [key, row] of items) if (row.isOpen()) fresh.set(key, row);
    setChildren(list, [...fresh.values()].map(({ node }) => node));
    [items, next, asked] = [fresh, page.next, JSON.stringify(query)];
    const why = isBackwards ? "events.backwards" : Object.keys(wanted).length ? "events.no_match" : "events.none";
    Object.assign(empty, { hidden: items.size > 0, textContent: t(why) });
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
  return { nodes: [filter.node, html("section", { class: "card" }, list, empty), html("div", { class: "row" }, newer, older)], load, update };
}
