// The full IEEE 1459 set, each quantity with a line on what it means.
import { QUANTITIES } from "../catalog.js";
import { card, html } from "../dom.js";
import { t } from "../language.js";
import { latest } from "../live.js";
import { inGroup } from "../quantities.js";
import { Readings, measured } from "./readings.js";

export default function details({ circuit }) {
  const readings = new Readings(circuit);
  const hasPhases = (quantity) => circuit.phases.length >= QUANTITIES[quantity].leastPhases;
  const section = (group) => {
    const quantities = inGroup(group).filter(measured(circuit)).filter(hasPhases);
    if (!quantities.length) return null;
    if (group === "neutral" && circuit.wiring === "3p3w") return null;
    return card(t(`group.${group}`), readings.table(quantities, { explained: true }));
  };
  const root = html(
    "div",
    { class: "stack live" },
    readings.stamp,
    html("div", { class: "columns" }, ["system", "effective"].map(section)),
    ["phase", "fundamental", "distortion", "lines"].map(section),
    html("div", { class: "columns" }, ["sequences", "neutral", "energy", "period"].map(section)),
  );
  const update = (type = "power") => type === "power" && readings.show(latest(circuit, "power"), root);
  return { nodes: [root], update };
}
