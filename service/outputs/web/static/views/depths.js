// The listed events on a chart of depth and duration, with the ride-through curve.
import { circuitPath, get } from "../api.js";
import { Chart } from "../charts/chart.js";
import { depthPlot } from "../charts/ride-through.js";
import { moment, number } from "../format.js";
import { t, word } from "../language.js";
import { live } from "../live.js";
import { percentOf, what } from "./sentence.js";

const COLOURS = { dip: "a", swell: "b", transient: "c", rvc: "n", interruption: "total" };

export const hasDepth = ({ kind, state }) => kind in COLOURS && state === "ended";

/** `open(event_id)` is called for the point that is picked. */
export function depthChart(circuit, open) {
  const chart = new Chart(t("depths.title"), 260);
  chart.node.classList.add("depths");
  chart.node.hidden = true;

  async function load(filter, signal) {
    const { events, more } = filter ? await get(circuitPath(circuit, "depths"), filter, signal) : { events: [] };
    chart.node.hidden = !events.length;
    if (!events.length) return;
    const { curve } = live.meter;
    const count = t(more ? "depths.newest" : "depths.count", { count: number(events.length), time: moment(events.at(-1).start) });
    events.sort((a, b) => a.duration - b.duration);
    const point = (event) => ({ seconds: event.duration, percent: percentOf(event, circuit), label: word("kind", event.kind), phase: COLOURS[event.kind] });
    chart.show(
      depthPlot({
        points: events.map(point),
        curve,
        read: (index) => `${moment(events[index].start)} · ${what(events[index], circuit)}`,
        pick: (index) => open(events[index].event_id),
        note: [count, t("depths.pick"), t(curve ? "depths.by_trace" : "depths.no_curve")].join(" "),
      }),
    );
  }
  return { node: chart.node, load };
}
