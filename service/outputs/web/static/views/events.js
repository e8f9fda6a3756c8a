// The events, newest first and a page at a time, with one row for each incident.
import { place } from "../address.js";
import { circuitPath, get } from "../api.js";
import { html, setChildren } from "../dom.js";
import { t } from "../language.js";
import { depthChart, hasDepth } from "./depths.js";
import { eventFilter } from "./event-filter.js";
import { storyRow } from "./story-row.js";

const PAGE = 25;
const SETTLE_MS = 500;

export default function events({ circuit, refresh, note, signal }) {
  const list = html("ul", { class: "events", tabindex: -1 });
  const empty = html("p", { class: "empty", role: "status" }, t("loading"));
  const gone = html("p", { class: "notice", role: "status", hidden: true }, t("story.gone"));
  const trail = []; // Where each page after the first begins.
  let items = new Map();
  let next = null;
  let asked = null;
  let pending = null;
  // The event whose story is to be opened. After a change of circuit, the address may name another's.
  let sought = place().event?.startsWith(`${circuit.name}-`) ? place().event : null;
  let charted = { filter: null, newest: 0 };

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
    gone.hidden = true;
    refresh();
  });

  const depths = depthChart(circuit, (eventId) => {
    sought = eventId;
    refresh();
  });

  function noted(eventId, isOpen) {
    if (isOpen || place().event === eventId) note({ event: isOpen ? eventId : null });
  }

  /** The page's rows, after those of other pages that are sought or open; and the sought one. */
  async function rowsOf(stories, query, loading) {
    const fresh = new Map();
    const add = (story) => {
      const key = `${story.events[0].journal_id} ${story.id}`;
      fresh.set(key, fresh.get(key) ?? items.get(key) ?? storyRow(circuit, signal, noted));
      fresh.get(key).show(story);
      return fresh.get(key);
    };
    const storyOf = async (eventId) => (await get(circuitPath(circuit, "stories"), { event_id: eventId }, loading)).stories;
    const isListed = (eventId) => stories.some(({ events }) => events.some((event) => event.event_id === eventId));
    // Newer events do not push an open story off the page.
    const open = asked === JSON.stringify(query) ? [...items.values()].filter((row) => row.isOpen()).map((row) => row.lead()) : [];
    const [found] = sought ? await storyOf(sought) : [];
    if (found && !stories.some(({ id }) => id === found.id)) add(found);
    for (const eventId of open) if (eventId && !isListed(eventId)) (await storyOf(eventId)).forEach(add);
    stories.forEach(add);
    return [fresh, found && add(found)];
  }

  /** It takes many records, so it is fetched only when it would change. */
  async function chart(wanted, stories, loading) {
    const newest = Math.max(charted.newest, ...stories.flatMap(({ events }) => events.filter(hasDepth).map(({ seq }) => seq)));
    if (charted.filter === JSON.stringify(wanted) && charted.newest === newest) return;
    await depths.load(wanted, loading);
    charted = { filter: JSON.stringify(wanted), newest };
  }

  async function load(loading) {
    const { from, to } = filter.chosen;
    const wanted = Object.fromEntries(Object.entries(filter.chosen).filter(([, value]) => value !== null));
    const query = { limit: PAGE, ...wanted, ...(trail.length && { before: trail.at(-1) }) };
    const isBackwards = to !== null && (from ?? 0) >= to;
    const page = isBackwards ? { stories: [], next: null } : await get(circuitPath(circuit, "stories"), query, loading);
    const [fresh, found] = await rowsOf(page.stories, query, loading);
    [items, next, asked] = [fresh, page.next, JSON.stringify(query)];
    const rows = [...items.values()];
    setChildren(list, rows.map(({ node }) => node));
    const why = isBackwards ? "events.backwards" : Object.keys(wanted).length ? "events.no_match" : "events.none";
    Object.assign(empty, { hidden: items.size > 0, textContent: t(why) });
    newer.hidden = !trail.length;
    older.hidden = next === null;
    // The chart moves the list, so it comes before the scroll to a row.
    await chart(isBackwards ? null : wanted, page.stories, loading);
    if (sought) {
      gone.hidden = found !== undefined;
      found?.reveal(sought);
      sought = null;
    } else if (place().event && !rows.some((row) => row.isOpen())) note({ event: null });
  }

  function update(type, record) {
    const isNews = type === "diagnosis" || (type === "event" && (!trail.length || [...items.values()].some((row) => row.has(record.event_id))));
    if (!isNews || record.circuit !== circuit.name) return;
    // One request serves a burst of events.
    pending ??= setTimeout(() => {
      pending = null;
      if (!signal.aborted) refresh();
    }, SETTLE_MS);
  }
  return { nodes: [filter.node, depths.node, gone, html("section", { class: "card" }, list, empty), html("div", { class: "row" }, newer, older)], load, update };
}
