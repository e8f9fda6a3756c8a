// The meter's own state, with its problems in words.
import { card, html } from "../dom.js";
import { DASH, amount, clock, duration, number } from "../format.js";
import { t, word } from "../language.js";
import { allParts, latest, live, problems, silentCircuits } from "../live.js";

const milliseconds = (seconds) => amount(seconds == null ? null : seconds * 1000, "ms");
const bytes = (count) => amount(count, "B");
const FIELDS = {
  time: clock,
  uptime: (seconds) => duration(Math.round(seconds)),
  cpu_percent: (percent) => `${number(percent, 1)} %`,
  memory_bytes: bytes,
  disk_free_bytes: bytes,
  latency: milliseconds,
  backlog: number,
  lost_samples: number,
  clock_offset: milliseconds,
};

/** What stands between backticks is to be typed. */
const remedy = (text) => text.split("`").map((piece, index) => (index % 2 ? html("code", {}, piece) : piece));

function verdict() {
  if (!live.health) return html("p", { class: "soft" }, t("link.waiting"));
  if (problems().length) {
    const about = (name) => (name === "no_records" ? silentCircuits().map((circuit) => circuit.name).join(", ") : name);
    const problem = (name) => html("li", {}, remedy(word("problem", name.split(":")[0])), " ", html("code", { class: "soft" }, about(name)));
    return html("ul", { class: "problems" }, problems().map(problem));
  }
  if (live.link !== "up") return html("p", {}, t(`link.${live.link}`));
  if (live.alarms.length) return html("p", {}, t("health.alarmed"));
  if (!allParts().every((part) => latest(part, part.type))) return html("p", { class: "soft" }, t("link.waiting"));
  return html("p", { class: "all-well" }, `✓ ${t("health.well")}`);
}

export default function health() {
  const root = html("div", { class: "columns apart" });
  const found = html("div", { role: "status" });
  const figures = html("table", { class: "pairs" });
  root.append(card(t("health.problems"), found), card(t("health.report"), figures));
  let link;
  function update(type = "health") {
    const fresh = verdict();
    if (!fresh.isEqualNode(found.firstChild)) found.replaceChildren(fresh);
    if (type !== "health" && link === live.link) return;
    link = live.link;
    // A report is fresh while the link is up, even if the measurements have stopped.
    root.classList.toggle("live", link !== "up");
    const row = ([field, show]) => {
      const value = live.health?.[field];
      const reading = html("span", { class: "reading", "data-field": field }, value == null ? DASH : show(value));
      return html("tr", {}, html("th", { scope: "row" }, t(`health.${field}`)), html("td", {}, reading));
    };
    figures.replaceChildren(...Object.entries(FIELDS).map(row));
  }
  return { nodes: [root], update };
}
