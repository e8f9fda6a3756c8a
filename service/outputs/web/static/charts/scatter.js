// The plot of one quantity against another, as dots.
import { svg } from "../dom.js";
import { linearAxis, valueAxis } from "./axes.js";

/** `points` are [x, y], and the axes hold at least 0 to `most`, and the `usual` values. The `current` one is ringed. */
export function scatterPlot({ points, current, most, usual, caption, unit, read, note }) {
  const sorted = points.toSorted(([a], [b]) => a - b);
  const positions = sorted.map(([x]) => x);
  const marks = (toX, toY) => [
    svg("path", { class: "dots cloud phase-a", d: sorted.map(([x, y]) => `M${toX(x)} ${toY(y)}h0`).join("") }),
    ...(current ? [svg("circle", { class: "line phase-total", cx: toX(current[0]), cy: toY(current[1]), r: 6 })] : []),
  ];
  return {
    x: linearAxis(Math.min(0, positions[0] ?? 0), Math.max(most, 1.05 * (positions.at(-1) ?? 0)), caption),
    y: valueAxis([...usual, ...sorted.map(([, y]) => y)], unit),
    series: [],
    positions,
    marks,
    read: (index) => read(...sorted[index]),
    note,
  };
}
