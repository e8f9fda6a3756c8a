// The meter's own state, with its problems in words.
import { card, html } from "../dom.js";
import { DASH, amount, clock, duration, number } from "../format.js";
import { t, word } from "../language.js";
import { live } from "../live.js";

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

function verdict(report) {
  if (!report) return html("p", { class: "soft" }, t("link.waiting"));
  if (report.problems.length) {
    const problem = (name) => html("li", {}, word("problem", name), " ", html("code", { class: "soft" }, name));
    return html("ul", { class: "problems" }, report.problems.map(problem));
  }
  return live.link === "up" ? html("p", { class: "all-well" }, `✓ ${t("health.well")}`) : html("p", {}, t("link.down"));
}

export default function health() {
  const root = html("div", { class: "columns apart" });
  let link;
  function update(type = "health") {
    if (type !== "health" && link === live.link) return;
    link = live.link;
    // A report is fresh while the link is up, even if the measurements have stopped.
    root.classList.toggle("live", link !== "up");
    const row = ([field, show]) => {
      const value = live.health?.[field];
      const reading = html("span", { class: "reading", "data-field": field }, value == null ? DASH : show(value));
      return html("tr", {}, html("th", { scope: "row" }, t(`health.${field}`)), html("td", {}, reading));
    };
    root.replaceChildren(
      card(t("health.problems"), verdict(live.health)),
      card(t("health.report"), html("table", { class: "pairs" }, Object.entries(FIELDS).map(row))),
    );
  }
  return { nodes: [root], update };
}
