// Plots of lines. A null breaks the line, so that a gap is drawn as one.
import { svg } from "../dom.js";
import { amount, largest, parts } from "../format.js";
import { valueAxis } from "./axes.js";

/** The indexes of each unbroken stretch of values. */
function runs(values) {
  const found = [];
  values.forEach((value, index) => {
    if (value == null) return;
    if (values[index - 1] == null) found.push([]);
    found.at(-1).push(index);
  });
  return found;
}

function seriesMarks({ phase, values, low, high }, xs, toY) {
  const trace = (run, levels) => run.map((index) => `${xs[index]} ${toY(levels[index] ?? values[index])}`).join("L");
  const path = (kind, pieces) => svg("path", { class: `${kind} phase-${phase}`, d: pieces.join("") });
  const stretches = runs(values);
  return [
    path("band", low ? stretches.map((run) => `M${trace(run, high)}L${trace([...run].reverse(), low)}Z`) : []),
    path("line", stretches.map((run) => `M${trace(run, values)}`)),
    path("dots", stretches.filter((run) => run.length === 1).map((run) => `M${trace(run, values)}h0`)),
  ];
}

/**
 * Each of `series` has a `label`, a `phase` for its colour and dash, `values`, and maybe a band from `low` to
 * `high`. `where(index)` names a position, and those that are `doubtful` are shaded. The y axis also reaches the values of `holding`.
 */
export function linePlot({ x, positions, series, unit, where, doubtful = [], note, holding = [] }) {
  const all = series.flatMap(({ values, low = [], high = [] }) => [values, low, high].flat());
  const y = valueAxis(all.concat(holding), unit);
  const size = largest(all);
  const marks = (toX, toY) => {
    const xs = positions.map(toX);
    const shades = runs(doubtful.map((doubt) => doubt || null)).map(
      (run) => `M${xs[run[0]] - 2} ${toY(y.min)}V${toY(y.max)}H${xs[run.at(-1)] + 2}V${toY(y.min)}Z`,
    );
    return [svg("path", { class: "doubt", d: shades.join("") }), ...series.flatMap((one) => seriesMarks(one, xs, toY))];
  };
  const reading = (index, { label, values, low, high }) => {
    const [least, most] = [low, high].map((levels) => parts(levels?.[index], unit, size)[0]);
    return `${label} ${amount(values[index], unit, size)}${least === most ? "" : ` (${least}\u00a0…\u00a0${most})`}`;
  };
  const read = (index) => [where(index), ...series.map((one) => reading(index, one))].join(" · ");
  return { x, y, series, positions, marks, read, note };
}
