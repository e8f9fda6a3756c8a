// The numbers of a `power` record. A final `_x` stands for each phase, and `_xy` for each pair of them.
// The meter makes catalog.js from its catalogue.
import { QUANTITIES } from "./catalog.js";

export const inGroup = (group) => Object.keys(QUANTITIES).filter((quantity) => QUANTITIES[quantity].group === group);

const LINES = { "1p2w": [], "2p3w": ["ab"] };
const linesOf = (circuit) => LINES[circuit.wiring] ?? ["ab", "bc", "ca"];

/** The record's fields for a quantity on a circuit, as [field, conductor]; a total has no conductor. */
export function fieldsOf(quantity, circuit) {
  const [, stem, pattern] = quantity.match(/^(.*?)(_xy?)?$/);
  if (!pattern) return [[quantity, null]];
  return (pattern === "_x" ? circuit.phases : linesOf(circuit)).map((each) => [`${stem}_${each}`, each]);
}
