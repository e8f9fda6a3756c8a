// An event and its diagnosis in words. The meter's own sentences are in English, so these are built from the fields.
import { EXTREME_UNITS } from "../catalog.js";
import { duration, measure, number } from "../format.js";
import { language, locale, t, word } from "../language.js";
import { live } from "../live.js";
import { conductorName } from "./readings.js";

const figure = (value, digits) => value.toLocaleString(locale(), { maximumSignificantDigits: digits, useGrouping: false });

/** A record has no field for its nominal voltage, but its sentence shows where that was another than today's. */
export function nominalOf({ extreme, detail }, { nominal_voltage: today }) {
  const percent = Number(detail.match(/\(([\d.]+) % of nominal\)/)?.[1]);
  return percent >= 1 && Math.abs((100 * extreme) / today - percent) > 0.1 ? (100 * extreme) / percent : today;
}

/** A transient's extreme is a sample, so it is held against the nominal peak. */
export const percentOf = (event, circuit) => (100 * event.extreme) / nominalOf(event, circuit) / (event.kind === "transient" ? Math.SQRT2 : 1);

export function facts(event) {
  const span = event.duration < 0.01 ? measure(event.duration * 1000, "ms") : duration(event.duration);
  const lasted = event.duration ? t(event.truncated ? "events.at_least" : "events.lasted", { span }) : null;
  return [
    event.rule,
    event.state === "started" ? t("events.ongoing") : lasted,
    event.extreme != null && t("events.extreme", { value: measure(event.extreme, event.unit ?? EXTREME_UNITS[event.kind]) }),
    event.phases?.length && event.phases.map(conductorName).join(", "),
  ]
    .filter(Boolean)
    .join(" · ");
}

export function what(event, circuit) {
  const { kind, extreme, duration: seconds, truncated } = event;
  const lasting = t(truncated ? "said.at_least" : "said.for", { seconds: seconds >= 100 ? number(seconds) : figure(seconds, seconds < 1 ? 2 : 3) });
  const name = word("kind", kind);
  if (extreme == null || kind === "interruption") return `${name} ${lasting}`;
  const percent = percentOf(event, circuit);
  const value = { transient: number(percent / 100, 2), current: figure(extreme, 3), frequency: number(extreme, 2), phase_jump: number(extreme) }[kind];
  return value ? t(`said.${kind}`, { value, lasting }) : t("said.level", { name, value: number(percent), lasting });
}

function outcome({ tripped, ride_through: verdict, p_before: before, origin, curve: title }) {
  const site = before < 0 ? "plant" : "load";
  const did = tripped === null ? before !== null && t("said.unclear") : t(`said.${site}_${tripped ? "tripped" : "stayed"}`);
  if (!title || !verdict) return did && `${did}.`;
  const [inForce, curve] = [live.meter.curve, word("curve", title)];
  // A trip is held against the site only for an event from the grid, and by a curve for that kind of site.
  const applies = tripped && inForce?.title === title && inForce.applies_to === site;
  if (applies && (verdict === "not_required" || origin === "upstream")) return t(`said.tripped_${verdict}`, { did, curve });
  return [did && `${did}.`, t(`said.${verdict}`, { curve })].filter(Boolean).join(" ");
}

/** It follows `dsp/diagnosis/sentence.py`. */
export const compose = (event, diagnosis, circuit) =>
  [`${what(event, circuit)}, ${t(`said.${diagnosis.origin ?? "no_origin"}`)}.`, outcome(diagnosis)].filter(Boolean).join(" ");

export const sentence = (event, diagnosis, circuit) => (language() === "en" ? diagnosis.detail : compose(event, diagnosis, circuit));
