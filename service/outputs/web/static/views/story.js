// An open story: the events of its incident, and the diagnosis and waveforms of the chosen one.
import { circuitPath, explain, get } from "../api.js";
import { DIAGNOSED } from "../catalog.js";
import { html, setChildren, setText } from "../dom.js";
import { number } from "../format.js";
import { t, word } from "../language.js";
import { since } from "../live.js";
import { captureNode } from "./capture.js";
import { diagnosisParts } from "./diagnosis.js";
import { facts, sentence } from "./sentence.js";

const DUE_SECONDS = 15;

/** `show(story, event_id)` brings it up to date, and leaves alone what has not changed. `choose(event_id)` asks for another event. */
export function storyPanel(circuit, signal, choose) {
  const members = html("ol", { class: "members", "aria-label": t("story.events") });
  const unlisted = html("p", { class: "soft" });
  const said = html("p", { role: "status" });
  const findings = html("div", { class: "findings stack" });
  const node = html("div", { class: "story stack" });
  let [items, viewers] = [new Map(), new Map()];
  let [drawn, asking] = [null, null];

  function showMembers({ events, count }, chosen) {
    const item = (id) => html("li", {}, html("button", { type: "button", click: () => choose(id) }), html("span", { class: "soft" }));
    items = new Map(events.map(({ event_id: id }) => [id, items.get(id) ?? item(id)]));
    for (const event of events) {
      const [button, words] = items.get(event.event_id).children;
      const held = event.held_back && t("story.held_back", { count: number(event.held_back) });
      button.ariaPressed = String(event === chosen);
      setText(button, word("kind", event.kind));
      setText(words, [`+${number(event.start - events[0].start, 3)} s`, facts(event), held].filter(Boolean).join(" · "));
    }
    setChildren(members, [...items.values()]);
    setText(unlisted, count > events.length ? t("story.unlisted", { count: number(count - events.length) }) : "");
  }

  async function showDiagnosis(event, isLead) {
    asking?.abort();
    // The row has the lead's sentence already.
    if (drawn?.id === event.event_id) return setText(said, isLead ? "" : drawn.sentence);
    if (drawn) findings.replaceChildren();
    drawn = null;
    if (!DIAGNOSED.includes(event.kind)) return setText(said, "");
    if (event.state !== "ended") return setText(said, t("story.coming"));
    const mine = AbortSignal.any([signal, (asking = new AbortController()).signal]);
    try {
      const answer = await get(circuitPath(circuit, "diagnosis"), { event_id: event.event_id }, mine);
      if (mine.aborted) return;
      if (!answer.diagnosis) return setText(said, t(event.incident && since(event.end) < DUE_SECONDS ? "story.coming" : "story.none"));
      drawn = { id: event.event_id, sentence: sentence(event, answer.diagnosis, circuit) };
      setText(said, isLead ? "" : drawn.sentence);
      const { nodes, draw } = diagnosisParts(event, answer, circuit);
      findings.replaceChildren(...nodes);
      draw();
    } catch (error) {
      if (mine.aborted) return;
      said.replaceChildren(explain(error), " ", html("button", { type: "button", click: () => showDiagnosis(event, isLead) }, t("retry")));
    }
  }

  function show(story, eventId) {
    const named = (id) => story.events.find((event) => event.event_id === id);
    const event = named(eventId) ?? named(story.lead);
    const { capture, capture_end: end } = event.capture ? event : (story.events.find((each) => each.capture) ?? event);
    const open = (name) => captureNode(name, t(name === capture ? "events.capture" : "events.capture_end"), circuit, signal);
    viewers = new Map([...new Set([capture, end].filter(Boolean))].map((name) => [name, viewers.get(name) ?? open(name)]));
    showMembers(story, event);
    setChildren(node, [...(story.count > 1 ? [members, unlisted] : []), said, findings, ...viewers.values()]);
    showDiagnosis(event, event.event_id === story.lead && story.diagnosis !== null);
  }
  return { node, show };
}
