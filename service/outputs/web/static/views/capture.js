// An event's captured waveform, and its download.
import { explain, get } from "../api.js";
import { Chart } from "../charts/chart.js";
import { choices, html } from "../dom.js";
import { t } from "../language.js";
import { conductorName } from "./readings.js";
import { samplePlot } from "./samples.js";

const KINDS = { V: "waveforms.v", A: "waveforms.i" };
const ZOOMS = [1, 4, 16];
const POINTS = 8000;

/** The controls and charts of a capture, and the function that draws it once they are on the page. */
function viewer({ channels, rate, start, trigger }) {
  const count = channels[0].values.length;
  const phases = [...new Set(channels.map(({ phase }) => phase))].filter(Boolean);
  const charts = Object.entries(KINDS)
    .filter(([unit]) => channels.some((channel) => channel.unit === unit))
    .map(([unit, title]) => [unit, new Chart(t(title), 200)]);
  const chosen = { phase: null, zoom: 1 };
  const value = Math.round((trigger - start) * rate);
  const centre = html("input", { type: "range", max: count, value, "aria-label": t("events.position"), input: draw });

  function draw() {
    const length = Math.max(2, Math.round(count / chosen.zoom));
    const from = Math.max(Math.min(Math.round(centre.value - length / 2), count - length), 0);
    centre.hidden = chosen.zoom === 1;
    for (const [unit, chart] of charts) {
      const series = channels
        .filter((channel) => channel.unit === unit && [null, channel.phase].includes(chosen.phase))
        .map(({ name, phase, values }) => ({
          label: phase ? conductorName(phase) : name,
          phase: phase[0] ?? "total",
          values: values.slice(from, from + length),
        }));
      const first = start - trigger + from / rate;
      chart.node.hidden = !series.length;
      if (series.length) chart.show(samplePlot(series, unit, { rate, first, axis: t("events.time") }));
    }
  }
  const choose = (key) => (choice) => {
    chosen[key] = choice;
    draw();
  };
  const names = [[null, t("events.all")], ...phases.map((phase) => [phase, conductorName(phase)])];
  const controls = [
    phases.length > 1 && choices(t("spectrum.conductor"), names, null, choose("phase")),
    choices(t("events.zoom"), ZOOMS.map((zoom) => [zoom, `${zoom}×`]), 1, choose("zoom")),
    centre,
  ];
  return { controls, figures: charts.map(([, chart]) => chart.node), draw };
}

/** A node that fills itself with the capture of that name. */
export function captureNode(name, title, circuit, signal) {
  const node = html("div", { class: "capture stack" }, html("p", { class: "soft" }, t("loading")));
  const path = `captures/${encodeURIComponent(name)}`;

  function show(capture) {
    const { controls = [], figures = [], draw } = capture.channels.length ? viewer(capture) : {};
    const download = html("a", { class: "button push", href: `api/${path}/download`, download: true }, t("events.download"));
    node.replaceChildren(html("div", { class: "row" }, html("h3", { class: "soft" }, title), controls, download), ...figures);
    draw?.();
  }

  function fail(error) {
    const reason = error.status === 404 ? t("events.no_capture") : explain(error);
    const again = html("button", { type: "button", click: load }, t("retry"));
    node.replaceChildren(html("p", { class: "notice row" }, reason, again));
  }

  function load() {
    get(path, { circuit: circuit.name, points: POINTS }, signal).then(show, fail);
  }
  load();
  return node;
}
