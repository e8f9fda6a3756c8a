// Plots against a ride-through curve, whose lines are corners of [seconds, percent of nominal].
import { svg } from "../dom.js";
import { duration, number } from "../format.js";
import { t, word } from "../language.js";
import { linearAxis, valueAxis } from "./axes.js";
import { linePlot } from "./lines.js";

const TOP = 200; // Percent. A higher event is drawn here, or it would flatten all the dips.
const SHORTEST = 1e-4;
const SLOPE_STEPS = 12;

const linesOf = (curve) => [curve?.low, curve?.high].filter((line) => line?.length);
const legend = (curve) => (curve ? [{ label: word("curve", curve.title), phase: "limit" }] : []);

function levelAt(line, seconds) {
  const next = line.findIndex(([time]) => time > seconds);
  if (next <= 0) return line.at(next)[1];
  const [[from, first], [to, last]] = line.slice(next - 1);
  return first + ((last - first) * (seconds - from)) / (to - from);
}

/** The line between two times. A slope gets more corners, since it bends on a logarithmic axis. */
function stretch(line, from, to) {
  const corners = [[from, levelAt(line, from)], ...line.filter(([time]) => time > from && time <= to), [to, levelAt(line, to)]];
  return corners.flatMap(([time, level], index) => {
    const [earlier, before] = corners[index - 1] ?? [time, level];
    const steps = earlier === time || before === level ? 1 : SLOPE_STEPS;
    const share = (n) => (n + 1) / steps;
    return Array.from({ length: steps }, (_, n) => [earlier + (time - earlier) * share(n), before + (level - before) * share(n)]);
  });
}

/** Each line, with a shade on the side that is beyond it. */
function curveMarks(curve, [from, to], y, toX, toY) {
  return linesOf(curve).flatMap((line) => {
    const corners = stretch(line, from, to).map(([time, level]) => `${toX(time)} ${toY(Math.min(Math.max(level, y.min), y.max))}`);
    const [d, edge] = [`M${corners.join("L")}`, toY(line === curve.low ? y.min : y.max)];
    return [svg("path", { class: "beyond", d: `${d}V${edge}H${toX(from)}Z` }), svg("path", { class: "limit", d })];
  });
}

/** RMS values at `times` from an event's start. The curve, if any, begins at that start. */
export function tracePlot({ times, series, unit, curve, note }) {
  const axis = linearAxis(times[0], times.at(-1), t("story.time"));
  const x = { ...axis, ticks: (count) => axis.ticks(count * 1.5) };
  const plot = linePlot({ x, positions: times, series, unit, where: (index) => `${number(times[index], 3)} s`, note, holding: curve ? [0, 125] : [] });
  const marks = (toX, toY) => [...curveMarks(curve, [Math.max(x.min, 0), x.max], plot.y, toX, toY), ...plot.marks(toX, toY)];
  return { ...plot, series: [...series, ...legend(curve)], marks };
}

/** Each of `points` has `seconds`, `percent`, and the `label` and `phase` of its kind. */
export function depthPlot({ points, curve, read, pick, note }) {
  const positions = [];
  // The keys reach a point by its position, so no two may share one.
  for (const { seconds } of points) positions.push(Math.max(Math.log10(Math.max(seconds, SHORTEST)), (positions.at(-1) ?? -Infinity) + 1e-9));
  const [min, max] = [Math.min(Math.floor(positions[0]), -2), Math.max(Math.ceil(positions.at(-1)), 2)];
  const ticks = (count) =>
    Array.from({ length: max - min + 1 }, (_, n) => min + n)
      .filter((power) => power % Math.ceil((max - min) / (count * 1.4)) === 0)
      .map((power) => [power, power < 0 && power > -4 ? duration(10 ** power) : `${number(10 ** power, Math.max(-power, 0))} s`]);
  const levels = points.map(({ percent }) => Math.min(percent, TOP));
  const y = valueAxis([0, 125, ...levels], "%");
  const marks = (toX, toY) => [
    ...curveMarks(curve, [10 ** min, 10 ** max], y, (seconds) => toX(Math.log10(seconds)), toY),
    ...points.map(({ phase }, index) => svg("circle", { class: `point phase-${phase}`, cx: toX(positions[index]), cy: toY(levels[index]), r: 4.5 })),
  ];
  const kinds = new Map(points.map(({ label, phase }) => [phase, { label, phase, solid: true }]));
  const series = [...[...kinds.keys()].sort().map((phase) => kinds.get(phase)), ...legend(curve)];
  return { x: { min, max, unit: t("depths.duration"), ticks }, y, series, positions, levels, marks, read, pick, note };
}
