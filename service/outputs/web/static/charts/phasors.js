// The phasor diagram. Voltages and currents each have a scale of their own.
import { svg } from "../dom.js";
import { amount, largest } from "../format.js";
import { t } from "../language.js";

const RADIUS = 140;
const KINDS = [
  { letter: "v", unit: "V", name: "voltage", reach: RADIUS },
  { letter: "i", unit: "A", name: "current", reach: RADIUS * 0.65 },
];

function polar(length, degrees) {
  const angle = (degrees * Math.PI) / 180;
  return [length * Math.cos(angle), -length * Math.sin(angle)];
}

function label(length, degrees, words) {
  const [x, y] = polar(length, degrees);
  return svg("text", { x, y: y + 4, "text-anchor": "middle" }, words);
}

function arrow(kind, phase, length, angle) {
  const transform = `rotate(${-angle})`;
  // A current's name stands beside its tip, since a voltage often runs on past it.
  const aside = kind.letter === "i" ? 11 : 0;
  return svg(
    "g",
    { class: `${kind.name} phase-${phase}` },
    svg("path", { class: "line", transform, d: `M0 0H${Math.max(length - 10, 0)}` }),
    svg("path", { class: "head", transform, d: `M${length} 0l-11 -4.5v9Z` }),
    label(Math.max(length, 30) + 16 - aside, angle + aside, kind.letter.toUpperCase() + phase),
  );
}

/** The marks for an SVG whose view box is centred on zero, and the words for its scales. */
export function phasors(record, phases) {
  const marks = [];
  const scales = [];
  for (let angle = -150; angle <= 180; angle += 30) {
    marks.push(svg("path", { class: "grid", d: `M0 0L${polar(RADIUS, angle).join(" ")}` }));
  }
  marks.push(label(RADIUS + 12, 90, "90°"), label(RADIUS + 12, -90, "−90°"), label(RADIUS + 20, 180, "180°"));
  for (const kind of KINDS) {
    const size = (phase) => record[`${kind.letter}1_${phase}`];
    const angle = (phase) => record[`${kind.letter}1_angle_${phase}`];
    const known = phases.filter((phase) => angle(phase) != null);
    const full = largest(known.map(size));
    marks.unshift(svg("circle", { class: "grid", r: kind.reach }));
    marks.push(...known.map((phase) => arrow(kind, phase, (kind.reach * size(phase)) / full, angle(phase))));
    if (known.length) scales.push(t(`phasors.${kind.name}`, { value: amount(full, kind.unit) }));
  }
  return { marks, scales: scales.join(" ") };
}
