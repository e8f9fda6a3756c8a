// Numbers, units and times for people.
import { locale } from "./language.js";

export const DASH = "—";
const PREFIXES = ["", "k", "M", "G", "T"];
const PREFIXED = new Set(["V", "A", "W", "var", "VA", "Wh", "varh", "B"]);
const CLOCK_PARTS = Object.fromEntries(
  ["year", "month", "day", "hour", "minute", "second"].map((part) => [part, "numeric"]),
);
const DECIMALS = { Hz: 3, "%": 2, "°": 1, "": 3, s: 3, ms: 1 };
const formats = new Map();
let timeZone;

function cached(Format, settings) {
  const key = locale() + JSON.stringify(settings);
  if (!formats.has(key)) formats.set(key, new Format(locale(), settings));
  return formats.get(key);
}

export function number(value, decimals = 0) {
  if (value == null) return DASH;
  const settings = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  const shown = Math.abs(value) < 0.5 * 10 ** -decimals ? 0 : value;
  return cached(Intl.NumberFormat, settings).format(shown).replace("-", "−");
}

export const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value ?? 0)), 0);

/** The prefix and decimals that suit values of about this size. */
export function scaleFor(size, unit) {
  if (!PREFIXED.has(unit)) return { divisor: 1, unit, decimals: DECIMALS[unit] ?? 0 };
  const step = Math.min(Math.max(Math.floor(Math.log10(size) / 3), 0), PREFIXES.length - 1);
  const divisor = 1000 ** step;
  const isFine = unit.endsWith("h") || size / divisor < (step ? 100 : 1);
  return { divisor, unit: PREFIXES[step] + unit, decimals: unit === "B" ? 1 : isFine ? 3 : 2 };
}

/** [digits, unit]. Values that are read together share a `size`, and so a prefix. */
export function parts(value, unit, size = Math.abs(value)) {
  if (value == null) return [DASH, ""];
  const scale = scaleFor(size, unit);
  return [number(value / scale.divisor, scale.decimals), scale.unit];
}

export const amount = (value, unit, size) => parts(value, unit, size).join("\u00a0").trim();

export function duration(seconds) {
  if (seconds == null) return DASH;
  if (seconds < 1) return `${number(seconds * 1000)} ms`;
  if (seconds < 60) return `${number(seconds, Number.isInteger(seconds) ? 0 : 1)} s`;
  const [days, hours, minutes] = [seconds / 86400, (seconds / 3600) % 24, (seconds / 60) % 60].map(Math.floor);
  const words = [days && `${days} d`, hours && `${hours} h`, !days && minutes && `${minutes} min`];
  return words.filter(Boolean).join(" ");
}

/** To the second while under an hour is left. */
export function countdown(seconds) {
  const whole = Math.max(Math.round(seconds), 0);
  return whole >= 3600 ? duration(whole) : `${whole < 60 ? "" : `${Math.floor(whole / 60)} min `}${whole % 60} s`;
}

/** A value in one of the catalogue's units, or in none. */
export const measure = (value, unit) => amount(value, { 1: "", deg: "°" }[unit] ?? unit ?? "");

/** Show times in this zone; in the browser's if there is none, or it does not know the name. Gives the one used. */
export function useZone(name) {
  try {
    timeZone = name ?? undefined;
    const { timeZone: own } = new Intl.DateTimeFormat("en", { timeZone }).resolvedOptions();
    return name ?? own;
  } catch {
    return useZone(null);
  }
}

/** Seconds by which the zone's clocks are behind UTC at that time. */
export function behindUtc(seconds) {
  const format = cached(Intl.DateTimeFormat, { timeZone, hourCycle: "h23", ...CLOCK_PARTS });
  const at = Object.fromEntries(format.formatToParts(seconds * 1000).map(({ type, value }) => [type, value]));
  return Math.floor(seconds) - Date.UTC(at.year, at.month - 1, at.day, at.hour, at.minute, at.second) / 1000;
}

/** To and from the value of a date-and-time field, which is in the page's zone and not the browser's. */
export const toField = (seconds) => new Date((seconds - behindUtc(seconds)) * 1000).toISOString().slice(0, 16);
export function fromField(text) {
  const wall = Date.parse(`${text}Z`) / 1000;
  return Math.max(wall + behindUtc(wall + behindUtc(wall)), 0);
}

const stamp = (settings) => (seconds) =>
  cached(Intl.DateTimeFormat, { timeZone, hourCycle: "h23", ...settings }).format(seconds * 1000);
export const minute = stamp({ timeStyle: "short" });
export const clock = stamp({ timeStyle: "medium" });
export const day = stamp({ day: "numeric", month: "short" });
export const moment = stamp({ dateStyle: "short", timeStyle: "medium" });
