// The stretch of time that Trends shows, and the controls that move it.
import { chosenNumber } from "../address.js";
import { LAST_TIME, choices, html, timeField } from "../dom.js";
import { duration, fromField, toField } from "../format.js";
import { t } from "../language.js";
import { since } from "../live.js";

const [SHORTEST, LONGEST] = [30, 366 * 86400];
const now = () => since(0);

/** Has `span` seconds up to `to`, which is null while it follows the present. `moved()` is called on each change. */
export function timespan(presets, moved) {
  const shown = { span: chosenNumber("span", SHORTEST, LONGEST) ?? presets[0], to: chosenNumber("to", SHORTEST, LAST_TIME) };
  const end = () => shown.to ?? now();
  const middle = () => end() - shown.span / 2;
  const field = timeField({ required: true });

  function showControls() {
    spans.press(shown.span);
    present.ariaPressed = String(shown.to === null);
    field.value = toField(shown.to === null ? now() : middle());
  }

  function centre(time, seconds = shown.span) {
    const span = Math.round(Math.min(Math.max(seconds, SHORTEST), LONGEST));
    const to = Math.round(Math.max(time + span / 2, span));
    Object.assign(shown, { span, to: to < now() ? to : null });
    showControls();
    moved();
  }
  const resize = (span, about = null) => centre(about ?? (shown.to === null ? Infinity : middle()), span);
  const travel = {
    show: (from, to) => centre((from + to) / 2, to - from),
    zoom: (factor, about) => resize(shown.span * factor, about),
    pan: (shares) => centre(middle() + shown.span * shares + (shares > 0 && shown.to === null ? Infinity : 0)),
  };

  const button = (key, sign, click) => html("button", { type: "button", "aria-label": t(key), title: t(key), click }, sign);
  const spans = choices(t("trends.span"), presets.map((span) => [span, duration(span)]), shown.span, (span) => resize(span));
  const present = html("button", { type: "button", click: () => centre(Infinity) }, t("trends.now"));
  const submit = (event) => {
    event.preventDefault();
    centre(fromField(field.value));
  };
  const goTo = html("form", { class: "row", submit }, html("label", {}, t("trends.go_to"), field), html("button", {}, t("trends.go")));
  const moves = html(
    "div",
    { class: "choices push" },
    button("energy.earlier", "‹", () => travel.pan(-0.5)),
    button("energy.later", "›", () => travel.pan(0.5)),
    button("trends.zoom_out", "−", () => travel.zoom(2)),
    button("trends.zoom_in", "+", () => travel.zoom(0.5)),
    present,
  );
  spans.classList.add("push");
  showControls();
  return { shown, travel, spans, controls: html("div", { class: "row" }, goTo, moves) };
}
