// What an operator glances at: the totals, each phase, the phasors and the energy.
import { QUANTITIES } from "../catalog.js";
import { phasors } from "../charts/phasors.js";
import { card, html, setText, svg } from "../dom.js";
import { amount } from "../format.js";
import { describe, t } from "../language.js";
import { latest, live } from "../live.js";
import { inGroup } from "../quantities.js";
import { Readings, measured } from "./readings.js";

/** Words for a sign. A value too small to show has none. */
const bySign = (value, positive, negative) => (Math.abs(value ?? 0) < 5e-4 ? "" : t(value > 0 ? positive : negative));

const CAPTIONS = {
  p: (record) => bySign(record.p, "flow.import", "flow.export"),
  q: (record) => bySign(record.q, "flow.lagging", "flow.leading"),
  s: (record) => t("overview.pf", { value: amount(record.pf, "") }),
  pf_mean: () => t("overview.mean"),
  frequency: () => t("overview.nominal", { value: live.meter.nominal_frequency }),
};

export default function overview({ circuit }) {
  const readings = new Readings(circuit);
  const captions = new Map();
  const tile = (field, index) => {
    captions.set(field, html("p", { class: "soft", "data-caption": field }));
    const node = card(describe(field)[0], readings.reading(field), captions.get(field));
    node.classList.add("tile", ...(index ? [] : ["lead"]));
    return node;
  };
  const voltageTiles = ["frequency", "thd_v", circuit.phases.length === 3 ? "v_unbalance" : "pinst"];
  const tiles = (circuit.currents ? Object.keys(CAPTIONS) : voltageTiles).map(tile);
  const fields = (group) => inGroup(group).filter(measured(circuit));
  const energies = (unit) => fields("energy").filter((field) => QUANTITIES[field].unit === unit);
  const table = (title, chosen) => card(t(title), readings.table(chosen));
  const diagram = svg("svg", { class: "phasor", viewBox: "-180 -170 360 340", role: "img", "aria-label": t("phasors") });
  const scales = html("p", { class: "soft" });
  const phases = table("group.phase", fields("phase"));
  if (circuit.wiring === "3p3w") phases.append(html("p", { class: "soft" }, t("artificial_neutral")));

  const root = html(
    "div",
    { class: "stack live" },
    readings.stamp,
    html("div", { class: "tiles" }, tiles),
    html(
      "div",
      { class: "columns wide-first" },
      phases,
      html("section", { class: "card chart" }, html("h2", {}, t("phasors")), diagram, scales),
    ),
    html(
      "div",
      { class: "columns" },
      html(
        "div",
        { class: "stack" },
        circuit.currents && table("overview.energy", energies("Wh")),
        circuit.phases.length > 1 && table("group.lines", ["v_xy"]),
      ),
      circuit.currents && table("overview.reactive_energy", energies("varh")),
    ),
  );

  function update(type = "power") {
    if (type !== "power") return;
    const record = latest(circuit, "power");
    readings.show(record, root);
    for (const [field, node] of captions) setText(node, (record && CAPTIONS[field]?.(record)) ?? "");
    const drawn = phasors(record ?? {}, circuit.phases);
    diagram.replaceChildren(...drawn.marks);
    setText(scales, drawn.scales);
  }
  return { nodes: [root], update };
}
