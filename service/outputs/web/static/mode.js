// The mode and its switch. Only the meter's stream changes what is shown, never a click.
import { explain, setMode } from "./api.js";
import { byId, options, setText } from "./dom.js";
import { duration, number } from "./format.js";
import { t } from "./language.js";
import { live, periodOf } from "./live.js";

const DURATIONS = [60, 600, 3600, 8 * 3600];
let sending = false;

function complain(text) {
  byId("mode-error").hidden = !text;
  setText(byId("mode-error"), text);
}

byId("mode-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  if (sending) return;
  const seconds = Number(byId("mode-duration").value);
  const command = live.mode === "MO02" ? { mode: "MO01" } : { mode: "MO02", ...(seconds && { duration: seconds }) };
  sending = true;
  complain("");
  try {
    await setMode(command, byId("mode-token").value.trim());
  } catch (error) {
    complain(error.status === 401 ? t("mode.wrong_token") : explain(error));
  }
  sending = false;
});

export function buildMode() {
  const spans = DURATIONS.map((seconds) => [seconds, t("mode.for", { span: duration(seconds) })]);
  byId("mode-duration").replaceChildren(...options([["", t("mode.no_limit")], ...spans]));
  byId("mode-duration").ariaLabel = t("mode.duration");
  complain("");
}

export function showMode(circuit) {
  const confirmed = live.link === "up";
  const access = live.meter?.mode_access;
  const notes = [];
  if (confirmed) {
    const period = periodOf(circuit);
    notes.push(t("mode.period", { span: period < 1 ? duration(period) : `${number(period, period % 1 ? 3 : 0)} s` }));
  } else if (live.mode) notes.push(t("mode.last", { mode: t(`mode.${live.mode}`) }));
  if (access === "read_only") notes.push(t("mode.read_only"));

  byId("mode").dataset.mode = confirmed ? live.mode : "";
  setText(byId("mode-name"), t(confirmed ? `mode.${live.mode}` : "mode.unknown"));
  setText(byId("mode-note"), notes.join(" "));
  setText(byId("mode-switch"), t(live.mode === "MO02" ? "mode.to_normal" : "mode.to_alarm"));
  byId("mode-form").hidden = !access || access === "read_only";
  byId("mode-switch").disabled = !confirmed;
  byId("mode-duration").hidden = live.mode === "MO02";
  byId("mode-token-field").hidden = byId("mode-token").disabled = access !== "token";
}
