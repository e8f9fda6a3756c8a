// The last few cycles of v, i and p(t).
import { chosenOf } from "../address.js";
import { circuitPath, get } from "../api.js";
import { Chart } from "../charts/chart.js";
import { choices, html, setText } from "../dom.js";
import { clock } from "../format.js";
import { t } from "../language.js";
import { fieldsOf } from "../quantities.js";
import { conductorName } from "./readings.js";
import { samplePlot } from "./samples.js";

const CYCLES = [1, 2, 4, 12];

export default function waveforms({ circuit, refresh, note }) {
  const each = (quantity) => fieldsOf(quantity, circuit);
  const kinds = [
    ["waveforms.v", "V", [...each(circuit.wiring === "3p3w" ? "v_xy" : "v_x"), ["v_n", "n"]]],
    ["waveforms.i", "A", [...each("i_x"), ["i_n", "n"]]],
    ["waveforms.p", "W", circuit.phases.length > 1 ? [...each("p_x"), ["p", null]] : each("p_x")],
  ].slice(0, circuit.currents ? 3 : 1);
  const charts = kinds.map(([title]) => new Chart(t(title), 220));
  const taken = html("span", { class: "soft push" });
  const hold = html("button", { type: "button", "aria-pressed": "false", click: () => setHeld(!held) }, t("waveforms.hold"));
  let cycles = chosenOf("cycles", CYCLES, 2);
  let held = false;
  let waves = []; // The one on show, and while it is held also the longest, taken as Hold was pressed.

  function setHeld(value) {
    held = value;
    hold.setAttribute("aria-pressed", held);
    refresh();
  }

  async function load(signal) {
    const take = async (count) => ({ ...(await get(circuitPath(circuit, "waveform"), { cycles: count }, signal)), count });
    if (!held) waves = [await take(cycles)];
    else if (waves.at(-1)?.count !== CYCLES.at(-1)) waves.push(await take(CYCLES.at(-1)));
    draw(waves.find(({ count }) => count >= cycles));
    return held ? null : 1;
  }

  function draw({ signals, rate, start, count }) {
    const length = Math.round(((signals.v_a.length - 1) * cycles) / count) + 1;
    kinds.forEach(([, unit, names], index) => {
      const series = names
        .filter(([name]) => name in signals)
        .map(([name, conductor]) => ({
          label: conductorName(conductor),
          phase: conductor?.[0] ?? "total",
          values: signals[name].slice(0, length),
        }));
      charts[index].show(samplePlot(series, unit, { rate, axis: t("waveforms.time") }));
    });
    setText(taken, t("measured", { time: clock(start) }));
  }

  const lengths = choices(t("waveforms.cycles"), CYCLES.map((count) => [count, String(count)]), cycles, (count) => {
    cycles = count;
    note({ cycles });
    refresh();
  });
  const controls = html("div", { class: "row" }, html("span", { class: "soft" }, t("waveforms.cycles")), lengths, hold, taken);
  return { nodes: [controls, html("div", { class: "stack live" }, charts.map(({ node }) => node))], load };
}
