// The raised alarms of all circuits, above every view. Only the meter's list changes what is shown, never a click.
import { Commands } from "./commands.js";
import { byId, html, setChildren, setText } from "./dom.js";
import { measure, moment } from "./format.js";
import { t, word } from "./language.js";
import { live } from "./live.js";
import { recall, remember } from "./preferences.js";

const commands = new Commands(byId("alarms-error"));
const [list, name] = [byId("alarms-list"), byId("alarms-by")];
let rows = new Map();
let shown = null;

name.value = recall("name") ?? "";
name.addEventListener("change", () => remember("name", name.value));

const mayAcknowledge = (alarm) => !alarm.acknowledged && live.meter.mode_access !== "read_only";

function row(alarm) {
  const { event_id, rule, severity, acknowledged } = alarm;
  const where = alarm.circuit || t("health.report");
  const by = () => name.value.trim() || undefined;
  const click = () => commands.send("alarms/ack", { event_id, by: by() }, t("alarms.unchanged"));
  const facts = [where, t("alarms.since", { time: moment(alarm.since) }), alarm.value != null && measure(alarm.value, alarm.unit)];
  const label = `${t("alarms.acknowledge")}: ${rule}, ${where}`;
  return html(
    "li",
    { class: `row ${acknowledged ? "acknowledged" : ""}`, "data-severity": severity },
    html("span", { class: "badge" }, word("severity", severity)),
    html("strong", { title: alarm.detail }, rule),
    html("span", {}, facts.filter(Boolean).join(" · ")),
    acknowledged && html("span", { class: "soft push" }, t("alarms.acknowledged", { ...acknowledged, time: moment(acknowledged.time) })),
    mayAcknowledge(alarm) && html("button", { type: "button", class: "push", "aria-label": label, click }, t("alarms.acknowledge")),
  );
}

/** Such as "⚠ 2 alarms: overvoltage, …", with the gravest first. Empty if there is none. */
export function alarmSummary() {
  const { length, 0: first } = live.alarms;
  return length ? t(length > 1 ? "alarms.many" : "alarms.one", { count: length, rule: first.rule }) : "";
}

export function buildAlarms() {
  rows.clear();
  shown = null;
}

export function showAlarms() {
  const confirmed = live.link === "up";
  if (shown?.alarms === live.alarms && shown.confirmed === confirmed) return;
  shown = { alarms: live.alarms, confirmed };
  commands.complain("");
  const hadFocus = list.contains(document.activeElement);
  const keyed = live.alarms.map((alarm) => [JSON.stringify(alarm), alarm]);
  rows = new Map(keyed.map(([key, alarm]) => [key, rows.get(key) ?? row(alarm)]));
  setChildren(list, [...rows.values()]);
  if (hadFocus && !list.contains(document.activeElement)) list.focus({ preventScroll: true });
  for (const button of list.querySelectorAll("button")) button.disabled = !confirmed;
  const summary = alarmSummary();
  setText(byId("alarms-count"), summary && !confirmed ? t("mode.last", { mode: summary }) : summary);
  byId("alarms").classList.toggle("raised", rows.size > 0);
  byId("alarms-by-field").hidden = !live.alarms.some(mayAcknowledge);
}
