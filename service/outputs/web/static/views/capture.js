// An event's captured waveform, and its download.
import { explain, get } from "../api.js";
import { Chart } from "../charts/chart.js";
import { choices, html, setText } from "../dom.js";
import { t } from "../language.js";
import { conductorName } from "./readings.js";
import { samplePlot } from "./samples.js";

const KINDS = { V: "waveforms.v", A: "waveforms.i" };
const ZOOMS = [1, 4, 16, 64];
const POINTS = { whole: 8000, zoomed: 20_000 };
const SETTLE_MS = 120;
const PENDING_MS = 1000;

const reason = (error) => (error.status === 404 ? t("events.no_capture") : explain(error));

/**
 * The controls and charts of a capture, and the function that draws it once they are on the page.
 * `part(from, to)` fetches the samples of a stretch, since those of the `whole` may be thinned.
 */
function viewer(whole, part) {
  const { channels, trigger } = whole;
  const count = channels[0].values.length;
  const phases = [...new Set(channels.map(({ phase }) => phase))].filter(Boolean);
  const charts = Object.entries(KINDS)
    .filter(([unit]) => channels.some((channel) => channel.unit === unit))
    .map(([unit, title]) => [unit, new Chart(t(title), 200)]);
  const chosen = { phase: null, zoom: 1 };
  const value = Math.round((trigger - whole.start) * whole.rate);
  const centre = html("input", { type: "range", max: count, value, hidden: true, "aria-label": t("events.position"), input: move });
  const remark = html("p", { class: "soft", role: "status" });
  let shown = whole;
  let timer;

  function move() {
    const length = count / chosen.zoom;
    const first = Math.max(Math.min(centre.value - length / 2, count - length), 0);
    const [from, to] = [first, first + length].map((index) => whole.start + index / whole.rate);
    centre.hidden = chosen.zoom === 1;
    clearTimeout(timer);
    const mine = (timer = setTimeout(async () => {
      try {
        const found = chosen.zoom === 1 ? whole : await part(from, to);
        if (mine === timer) draw(found);
      } catch (error) {
        if (mine === timer) setText(remark, reason(error));
      }
    }, SETTLE_MS));
  }

  function draw(capture = shown) {
    shown = capture;
    setText(remark, capture.thinned ? t("events.thinned") : "");
    for (const [unit, chart] of charts) {
      const series = capture.channels
        .filter((channel) => channel.unit === unit && [null, channel.phase].includes(chosen.phase))
        .map(({ name, phase, values }) => ({ label: phase ? conductorName(phase) : name, phase: phase[0] ?? "total", values }));
      chart.node.hidden = !series.length;
      if (series.length) chart.show(samplePlot(series, unit, { rate: capture.rate, first: capture.start - trigger, axis: t("events.time") }));
    }
  }
  const choose = (key, apply) => (choice) => {
    chosen[key] = choice;
    apply();
  };
  const names = [[null, t("events.all")], ...phases.map((phase) => [phase, conductorName(phase)])];
  const controls = [
    phases.length > 1 && choices(t("spectrum.conductor"), names, null, choose("phase", draw)),
    choices(t("events.zoom"), ZOOMS.map((zoom) => [zoom, `${zoom}×`]), 1, choose("zoom", move)),
    centre,
  ];
  return { controls, figures: [...charts.map(([, chart]) => chart.node), remark], draw };
}

/** A node that fills itself with the capture of that name. */
export function captureNode(name, title, circuit, signal) {
  const waiting = html("p", { class: "soft", role: "status" }, t("loading"));
  const node = html("div", { class: "capture stack" }, waiting);
  const path = `captures/${encodeURIComponent(name)}`;

  const part = (from, to) => get(path, { circuit: circuit.name, points: POINTS.zoomed, from, to }, signal);

  function show(capture) {
    const { controls = [], figures = [], draw } = capture.channels.length ? viewer(capture, part) : {};
    const download = html("a", { class: "button push", href: `api/${path}/download`, download: true }, t("events.download"));
    node.replaceChildren(html("div", { class: "row" }, html("h3", { class: "soft" }, title), controls, download), ...figures);
    draw?.();
  }

  function fail(error) {
    if (error.pending) {
      setText(waiting, t("events.writing"));
      if (!waiting.isConnected) node.replaceChildren(waiting);
      return setTimeout(() => node.isConnected && load(), PENDING_MS);
    }
    const again = html("button", { type: "button", click: load }, t("retry"));
    node.replaceChildren(html("p", { class: "notice row" }, reason(error), again));
  }

  function load() {
    get(path, { circuit: circuit.name, points: POINTS.whole }, signal).then(show, fail);
  }
  load();
  return node;
}
