// Which events are listed: of what time and kind.
import { chosenNumber, chosenOf } from "../address.js";
import { KINDS } from "../catalog.js";
import { LAST_TIME, html, options, timeField } from "../dom.js";
import { fromField, toField } from "../format.js";
import { t, word } from "../language.js";

/** `chosen` has `from`, `to` and `kinds`, each null for any. `changed()` is called after each change. */
export function eventFilter(changed) {
  const chosen = { from: chosenNumber("from", 0, LAST_TIME), to: chosenNumber("to", 0, LAST_TIME), kinds: chosenOf("kinds", KINDS, null) };
  const choose = (entries) => {
    Object.assign(chosen, entries);
    changed();
  };
  const [from, to] = ["from", "to"].map((key) => {
    const change = ({ target }) => target.validity.valid && choose({ [key]: target.value ? fromField(target.value) : null });
    return timeField({ value: chosen[key] !== null && toField(chosen[key]), change });
  });
  const names = [["", t("events.any_kind")], ...KINDS.map((kind) => [kind, word("kind", kind)])];
  const kind = html("select", { change: () => choose({ kinds: kind.value || null }) }, options(names, chosen.kinds));
  const click = () => {
    from.value = to.value = kind.value = "";
    choose({ from: null, to: null, kinds: null });
  };
  const labelled = Object.entries({ from, to, kind }).map(([key, field]) => html("label", {}, t(`events.${key}`), field));
  return { chosen, node: html("div", { class: "row" }, labelled, html("button", { type: "button", click }, t("events.show_all"))) };
}
