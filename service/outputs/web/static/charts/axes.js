// Axes: a range, and ticks as [value, label] pairs.
import { behindUtc, clock, day, largest, minute, number, scaleFor } from "../format.js";

const TIME_STEPS = [1 / 12, 1 / 6, 1 / 2, 1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 7200, 14400, 43200].map((m) => m * 60);

function roundStep(rough) {
  const decade = 10 ** Math.floor(Math.log10(rough));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough * 0.999);
}

function multiples(min, max, step) {
  const first = Math.ceil(min / step - 1e-9);
  return Array.from({ length: Math.floor(max / step + 1e-9) - first + 1 }, (_, n) => (first + n) * step);
}

function ticks(min, max, step, divisor = 1) {
  const decimals = Math.max(0, -Math.floor(Math.log10(step / divisor) + 1e-9));
  return multiples(min, max, step).map((value) => [value, number(value / divisor, decimals)]);
}

/** An axis with round ends that holds all the values. */
export function valueAxis(values, unit) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high || (low === 0 && high === 0)) [low, high] = [0, 1];
  // A steady value must not have its noise blown up to the chart's height.
  const margin = Math.max(0, largest([low, high]) * 1e-3 - (high - low)) / 2;
  const step = roundStep((high - low + 2 * margin) / 5);
  const [min, max] = [Math.floor((low - margin) / step) * step, Math.ceil((high + margin) / step) * step];
  const scale = scaleFor(largest([low, high]), unit);
  return { min, max, unit: scale.unit, ticks: ticks(min, max, step, scale.divisor) };
}

/** `ticks(count)` gives about as many as there is room for. */
export const linearAxis = (min, max, unit) => ({
  min,
  max,
  unit,
  ticks: (count) => ticks(min, max, roundStep((max - min) / count)),
});

/** Unix seconds, with ticks at round local times. */
export function timeAxis(min, max, unit) {
  const offset = behindUtc(max);
  const label = (time) => (time % 60 ? clock : (time - behindUtc(time)) % 86400 ? minute : day)(time);
  const timeTicks = (count) => {
    const step = TIME_STEPS.find((each) => each >= (max - min) / count) ?? TIME_STEPS.at(-1);
    // Across a change to or from summer time, midnight is no multiple of a day away.
    const instant = (local) => local + (step > 3600 ? behindUtc(local + offset) : offset);
    const times = multiples(min - offset, max - offset, step).map(instant);
    return times.filter((time) => time >= min && time <= max).map((time) => [time, label(time)]);
  };
  return { min, max, unit, ticks: timeTicks };
}
