// The plot of a spectrum: wide bars at the orders, thin ones between them.
import { svg } from "../dom.js";
import { linearAxis, valueAxis } from "./axes.js";
import { t } from "../language.js";

/** `bars` are { hertz, value }, for the 200 Hz bands from 2 to 9 kHz. */
export const bandsPlot = (bars, unit, read) => ({
  x: linearAxis(2, 9, "kHz"),
  y: valueAxis([0, ...bars.map(({ value }) => value)], unit),
  series: [],
  positions: bars.map(({ hertz }) => hertz / 1000),
  marks: (toX, toY) => {
    const known = bars.filter(({ value }) => value != null);
    const d = known.map(({ hertz, value }) => `M${toX(hertz / 1000)} ${toY(0)}V${toY(value)}`).join("");
    return [svg("path", { class: "bar phase-a", "stroke-width": toX(0.16) - toX(0), d })];
  },
  read: (index) => read(bars[index]),
});

/** `bars` are { order, value } in rising order; a fractional order is an interharmonic. */
export function spectrumPlot(bars, unit, read, note) {
  const marks = (toX, toY) => {
    const pitch = toX(1) - toX(0);
    const path = (phase, share, whole) => {
      const chosen = bars.filter(({ order, value }) => value != null && Number.isInteger(order) === whole);
      const d = chosen.map(({ order, value }) => `M${toX(order)} ${toY(0)}V${toY(value)}`).join("");
      return svg("path", { class: `bar phase-${phase}`, "stroke-width": pitch * share, d });
    };
    return [path("a", 0.6, true), path("total", 0.22, false)];
  };
  return {
    x: linearAxis(-0.5, 50.5, t("spectrum.order")),
    y: valueAxis([0, ...bars.map(({ value }) => value)], unit),
    series: [],
    positions: bars.map(({ order }) => order),
    marks,
    read: (index) => read(bars[index]),
    note,
  };
}
