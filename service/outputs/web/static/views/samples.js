// The plot of evenly spaced samples, live or captured.
import { linearAxis } from "../charts/axes.js";
import { linePlot } from "../charts/lines.js";
import { number } from "../format.js";

/** `first` is the first sample's time in seconds, and `axis` the name of the time axis. */
export function samplePlot(series, unit, { rate, first = 0, axis }) {
  const positions = series[0].values.map((_, index) => (first + index / rate) * 1000);
  const where = (index) => `${number(positions[index], 2)} ms`;
  return linePlot({ x: linearAxis(positions[0], positions.at(-1), axis), positions, series, unit, where });
}
