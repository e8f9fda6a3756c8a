// A story's row in the list of events.
import { address } from "../address.js";
import { html, setChildren } from "../dom.js";
import { moment, number } from "../format.js";
import { language, t, word } from "../language.js";
import { facts, sentence } from "./sentence.js";
import { storyPanel } from "./story.js";

const AROUND = 300; // Seconds of Trends that an event's time leads to.

/** An alarm's sentence is about its end once it has one, so its row gives both times. */
function times({ kind, state, start, end, truncated, outcome, continues }) {
  if (kind !== "alarm") return html("time", { class: "soft" }, moment(start));
  const line = (key, time) => html("time", {}, t(key, { time: moment(time) }));
  const ending = state === "ended" && line(truncated || outcome === "withdrawn" ? "events.cut_off" : "events.cleared", end);
  return html("span", { class: "soft times" }, line(continues ? "events.continued" : "events.raised", start), ending);
}

function companions({ events, lead, held_back: held }) {
  const counts = Object.entries(Object.groupBy(events.filter((event) => event.event_id !== lead), (event) => event.kind));
  const kinds = counts.map(([kind, { length }]) => word("kind", kind).toLowerCase() + (length > 1 ? `\u00a0×${length}` : "")).join(", ");
  return [kinds && t("story.with", { kinds }), held && t("story.held_back", { count: number(held) })].filter(Boolean).join(" · ");
}

function lines(story, lead, circuit) {
  const [isEnglish, { diagnosis }] = [language() === "en", story];
  // With no diagnosis there is only the meter's sentence, which is in English, so other languages get its facts first.
  const first = diagnosis ? sentence(lead, diagnosis, circuit) : isEnglish && lead.state === "ended" ? "" : facts(lead);
  const second = diagnosis && !isEnglish ? html("span", { class: "soft" }, facts(lead)) : html("span", { class: first && "soft", lang: "en" }, lead.detail);
  const others = companions(story);
  return [first && html("span", { class: "sentence" }, first), second, others && html("span", { class: "soft" }, others)].filter(Boolean);
}

/** `show(story)` brings it up to date, and leaves it open if it is. `noted(event_id, isOpen)` hears what the user opens and closes. */
export function storyRow(circuit, signal, noted) {
  const [summary, title, words] = [html("div", { class: "event" }), html("strong"), html("p")];
  const when = html("a", { class: "when", title: t("events.in_trends") });
  const button = html("button", { type: "button", "aria-expanded": "false", click: () => (panel ? close() : open()) }, t("story.open"));
  const node = html("li", {}, summary);
  let [story, panel, chosen, bookmark, shown] = [null, null, null, null, null];

  function open(eventId = null) {
    chosen = eventId;
    panel ??= storyPanel(circuit, signal, open);
    button.ariaExpanded = "true";
    setChildren(node, [summary, panel.node]);
    panel.show(story, chosen);
    noted((bookmark = chosen ?? story.lead), true);
  }

  function close() {
    panel.node.remove();
    panel = null;
    button.ariaExpanded = "false";
    noted(bookmark, false);
  }

  function show(latest) {
    story = latest;
    panel?.show(story, chosen);
    if (shown === JSON.stringify(story)) return;
    shown = JSON.stringify(story);
    const lead = story.events.find((event) => event.event_id === story.lead);
    title.replaceChildren(word("kind", lead.kind), ...(story.diagnosis?.tripped ? [" ", html("span", { class: "badge" }, t("story.trip"))] : []));
    when.href = address({ view: "trends", circuit: circuit.name, span: AROUND, to: Math.round(lead.start + AROUND / 2) });
    when.replaceChildren(times(lead));
    words.replaceChildren(...lines(story, lead, circuit));
    setChildren(summary, [title, when, words, ...(lead.capture || lead.incident ? [button] : [])]);
  }

  function reveal(eventId) {
    if (button.isConnected) open(eventId);
    (button.isConnected ? button : when).focus({ preventScroll: true });
    node.scrollIntoView();
  }
  const has = (eventId) => story.id === eventId || story.events.some((event) => event.event_id === eventId);
  return { node, show, reveal, has, lead: () => story.lead, isOpen: () => panel !== null };
}
