// Places on the page that show a record's fields. They are built once, and only their text changes.
import { QUANTITIES } from "../catalog.js";
import { html, setText } from "../dom.js";
import { clock, largest, parts } from "../format.js";
import { describe, t, word } from "../language.js";
import { fieldsOf } from "../quantities.js";

export const measured = (circuit) => (quantity) => circuit.currents || !QUANTITIES[quantity].needsCurrent;

export const conductorName = (conductor) => (conductor ? conductor.toUpperCase() : t("total"));

// P and Q take the prefix of S, or a small Q would flip between var and kvar all day.
const yardstick = (field) => field.replace(/^[pq](?=1?(_|$))/, "s").replace(/^s1$/, "s");

export class Readings {
  #circuit;
  #slots = [];
  #time = html("span");
  #flags = html("span", { class: "row" });

  /** When the record ended, and why it is doubtful. */
  stamp = html("p", { class: "stamp row soft" }, this.#time, this.#flags);

  constructor(circuit) {
    this.#circuit = circuit;
  }

  /** A field's number and unit. It takes the prefix of the largest of its `peers`. */
  reading(field, unit = QUANTITIES[field].unit, peers = [field]) {
    const [digits, suffix] = [html("span", { "data-field": field }), html("span", { class: "unit" })];
    this.#slots.push({ field, unit, peers: peers.map(yardstick), digits, suffix });
    return html("span", { class: "reading" }, digits, " ", suffix);
  }

  /** A row for each quantity. All are by conductor, or none is. */
  table(quantities, { explained = false } = {}) {
    const conductors = fieldsOf(quantities[0], this.#circuit).map(([, conductor]) => conductor);
    const row = (quantity) => {
      const [name, meaning] = describe(quantity);
      const { symbol, unit } = QUANTITIES[quantity];
      const fields = fieldsOf(quantity, this.#circuit).map(([field]) => field);
      const about = explained && [html("span", { class: "symbol" }, symbol), html("small", {}, meaning)];
      const cells = fields.map((field) => html("td", {}, this.reading(field, unit, fields)));
      return html("tr", {}, html("th", { scope: "row", title: !explained && meaning }, name, about), cells);
    };
    const heads = conductors.map((each) => html("th", { scope: "col" }, conductorName(each)));
    const isHeaded = conductors[0] && this.#circuit.phases.length > 1;
    return html(
      "table",
      { class: `${isHeaded ? "by-phase" : "pairs"}${explained ? " explained" : ""}` },
      isHeaded && html("thead", {}, html("tr", {}, html("th", { "aria-hidden": "true" }), heads)),
      html("tbody", {}, quantities.map(row)),
    );
  }

  /** Show a record, or dashes for none, in the places within `root`. */
  show(record, root) {
    for (const { field, unit, peers, digits, suffix } of this.#slots) {
      const [value, prefixed] = parts(record?.[field], unit, largest(peers.map((peer) => record?.[peer])));
      setText(digits, value);
      setText(suffix, word("unit", prefixed));
    }
    const flags = record?.flags ?? [];
    root.classList.toggle("flagged", flags.length > 0);
    root.dataset.seq = record?.seq ?? "";
    setText(this.#time, record ? t("measured", { time: clock(record.end) }) : t("link.waiting"));
    this.#flags.replaceChildren(...flags.map((flag) => html("span", { class: "badge" }, `⚠\ufe0e ${word("flag", flag)}`)));
  }
}
