// The mode and its switch. Only the meter's stream changes what is shown, never a click.
import { Commands } from "./commands.js";
import { byId, options, setText } from "./dom.js";
import { countdown, duration, number } from "./format.js";
import { t } from "./language.js";
import { live, periodOf, since } from "./live.js";

const DURATIONS = [60, 600, 3600, 8 * 3600];
const REST_MS = 1000; // Longer than a double click.
const commands = new Commands(byId("mode-error"));
const button = byId("mode-switch");
const resting = new Map();
let shown = null;

const offered = () => (live.mode === "MO02" ? "MO01" : "MO02");
const showRest = () => (button.ariaDisabled = String(resting.has(offered())));

/** Take no command for that mode for a moment: the button has two meanings, and a second click must not undo the first. */
function rest(mode) {
  clearTimeout(resting.get(mode));
  resting.set(mode, setTimeout(() => resting.delete(mode) && showRest(), REST_MS));
  showRest();
}

byId("mode-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const mode = offered();
  if (resting.has(mode)) return;
  const seconds = mode === "MO02" && Number(byId("mode-duration").value);
  // Only this page's own MO02 delays a return. One that a rule sets never does.
  if (mode === "MO02") rest("MO01");
  await commands.send("mode", { mode, ...(seconds && { duration: seconds }) }, t("mode.unchanged"));
});
// A key that is held down would switch to and fro.
byId("mode-form").addEventListener("keydown", (event) => event.key === "Enter" && event.repeat && event.preventDefault());

/** The meter's phrase for a command, such as "MQTT command 'a1'", in the page's language. */
function sender(origin) {
  const [, way, id = "", address] = origin.match(/^(?:an? )?(\w+) command( .+?)??(?: from ([\da-f.:]+))?$/) ?? [];
  return way ? t(address ? "mode.command_from" : "mode.command", { way, id, address }) : origin;
}

function reasons({ operator, set_by: origin, left, rules }) {
  return [
    operator && (origin ? t("mode.set_by", { who: sender(origin) }) : t("mode.resumed")),
    operator && left === null && `${t("mode.no_limit")}.`,
    rules.length && t(rules.length > 1 ? "mode.rules" : "mode.rule", { rules: rules.join(", ") }),
  ].filter(Boolean);
}

function showTimeLeft() {
  const { left, time } = (live.link === "up" && live.reasons) || {};
  setText(byId("mode-left"), left == null ? "" : t("mode.left", { span: countdown(left - since(time)) }));
}
setInterval(showTimeLeft, 1000);

export function buildMode() {
  const spans = DURATIONS.map((seconds) => [seconds, t("mode.for", { span: duration(seconds) })]);
  byId("mode-duration").replaceChildren(...options([["", t("mode.no_limit")], ...spans]));
  byId("mode-duration").ariaLabel = t("mode.duration");
  commands.complain("");
}

export function showMode(circuit) {
  const confirmed = live.link === "up";
  const access = live.meter?.mode_access;
  const notes = [];
  if (shown !== (confirmed && live.reasons)) commands.complain("");
  if (shown?.mode === "MO02" && live.mode === "MO01") rest("MO02");
  shown = confirmed && live.reasons;
  if (confirmed) {
    const period = circuit && periodOf(circuit);
    if (period) notes.push(t("mode.period", { span: period < 1 ? duration(period) : `${number(period, period % 1 ? 3 : 0)} s` }));
    notes.push(...reasons(live.reasons));
  } else if (live.mode) notes.push(t("mode.last", { mode: t(`mode.${live.mode}`) }));
  if (access === "read_only") notes.push(t("mode.read_only"));

  byId("mode").dataset.mode = confirmed ? live.mode : "";
  setText(byId("mode-name"), t(confirmed ? `mode.${live.mode}` : "mode.unknown"));
  setText(byId("mode-note"), notes.join(" "));
  setText(button, t(live.mode === "MO02" ? "mode.to_normal" : "mode.to_alarm"));
  byId("mode-form").hidden = !access || access === "read_only";
  button.disabled = !confirmed;
  byId("mode-duration").hidden = live.mode === "MO02";
  byId("mode-token-field").hidden = byId("mode-token").disabled = access !== "token";
  showRest();
  showTimeLeft();
}
