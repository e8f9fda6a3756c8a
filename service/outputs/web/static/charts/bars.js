// The plot of energy: import above the axis and export below, over a backdrop where time was not measured.
import { svg } from "../dom.js";
import { valueAxis } from "./axes.js";

/** `bars` are { label, up, down, state }, and a state is "whole", "partial", "hole" or "future". */
export function barPlot({ bars, unit, names, caption, read, note }) {
  const marks = (toX, toY) => {
    const pitch = (toX(bars.length) - toX(0)) / bars.length;
    const backdrop = ({ state }, index) => {
      const box = { x: toX(index - 0.5), width: pitch, y: toY(y.max), height: toY(y.min) - toY(y.max) };
      return state === "hole" || state === "partial" ? [svg("rect", { class: `unmeasured ${state}`, ...box })] : [];
    };
    const bar = (phase, index, value) => {
      const d = `M${toX(index)} ${toY(0)}V${toY(value)}`;
      return value ? [svg("path", { class: `bar phase-${phase}`, "stroke-width": pitch * 0.7, d })] : [];
    };
    return bars.flatMap((each, index) => [...backdrop(each, index), ...bar("a", index, each.up), ...bar("c", index, -each.down)]);
  };
  const ticks = (count) => {
    const step = Math.ceil(bars.length / (count * 1.5));
    return bars.map(({ label }, index) => [index, label]).filter(([index]) => index % step === 0);
  };
  const y = valueAxis([0, ...bars.flatMap(({ up, down }) => [up, -down])], unit);
  // Export is an amount too, so its side of the axis has no sign.
  y.ticks = y.ticks.map(([value, label]) => [value, label.replace("−", "")]);
  return {
    x: { min: -0.5, max: bars.length - 0.5, unit: caption, ticks },
    y,
    series: [{ label: names[0], phase: "a", solid: true }, { label: names[1], phase: "c", solid: true }],
    positions: bars.map((_, index) => index),
    marks,
    read,
    note,
  };
}
