// A chart's frame: title, legend, axes, and a read-out that follows the pointer or the arrow keys.
import { html, setText, svg } from "../dom.js";
import { t } from "../language.js";

const MARGIN = { left: 52, right: 20, top: 24, bottom: 36 };
const KEY_STEPS = { ArrowLeft: -1, ArrowRight: 1, PageDown: -10, PageUp: 10, Home: -Infinity, End: Infinity };

// One listener for all charts, so that a chart that leaves the page is held by nothing.
addEventListener("resize", () => {
  for (const figure of document.querySelectorAll(".chart")) figure.dispatchEvent(new Event("redraw"));
});

function key({ label, phase, solid }) {
  const sample = svg("path", { class: `${solid ? "bar" : "line"} phase-${phase}`, "stroke-width": 10, d: "M0 5H24" });
  return html("span", {}, svg("svg", { width: 24, height: 10, "aria-hidden": "true" }, sample), label);
}

export class Chart {
  #legend = html("div", { class: "legend" });
  #readout = html("p", { class: "readout" });
  #cursor = svg("path", { class: "cursor" });
  #canvas;
  #height;
  #plot = null;
  #toX = null;
  #index = null;
  #at = null;

  constructor(title, height = 230) {
    this.#height = height;
    const point = (event) => this.#pointTo(event.clientX - this.#canvas.getBoundingClientRect().left);
    this.#canvas = svg("svg", {
      class: "canvas",
      height,
      tabindex: 0,
      role: "img",
      "aria-label": `${title}. ${t("chart.keys")}`,
      pointermove: point,
      pointerdown: point,
      pointerleave: (event) => event.pointerType === "mouse" && this.#select(null),
      blur: () => this.#select(null),
      keydown: (event) => this.#step(event),
    });
    const heading = html("div", { class: "row" }, html("figcaption", {}, title), this.#legend);
    this.node = html("figure", { class: "chart card", redraw: () => this.#draw() }, heading, this.#canvas, this.#readout);
  }

  /**
   * `plot` has the axes `x` and `y`, the legend's `series`, the x `positions` that can be read,
   * `read(index)` for the words at one of them, and `marks(toX, toY)` for the SVG of the data.
   */
  show(plot) {
    this.#plot = plot;
    this.#legend.replaceChildren(...(plot.series.length > 1 ? plot.series.map(key) : []));
    this.#draw();
  }

  #draw() {
    const width = this.#canvas.getBoundingClientRect().width;
    if (!this.#plot || width <= MARGIN.left + MARGIN.right) return;
    const { x, y, marks } = this.#plot;
    const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, this.#height - MARGIN.bottom];
    const toX = (value) => +(left + ((value - x.min) / (x.max - x.min)) * (right - left)).toFixed(1);
    const toY = (value) => +(bottom - ((value - y.min) / (y.max - y.min)) * (bottom - top)).toFixed(1);
    const text = (at, level, anchor, words) => svg("text", { x: at, y: level, "text-anchor": anchor }, words);
    this.#toX = toX;
    this.#canvas.replaceChildren(
      ...y.ticks.flatMap(([value, label]) => [
        svg("path", { class: value === 0 ? "zero" : "grid", d: `M${left} ${toY(value)}H${right}` }),
        text(left - 7, toY(value) + 4, "end", label),
      ]),
      ...x.ticks(Math.max(3, (right - left) / 60)).flatMap(([value, label]) => [
        svg("path", { class: "grid", d: `M${toX(value)} ${top}V${bottom + 4}` }),
        text(toX(value), bottom + 17, "middle", label),
      ]),
      text(left - 7, top - 11, "end", y.unit),
      text(right, bottom + 33, "end", x.unit),
      ...marks(toX, toY),
      this.#cursor,
    );
    if (this.#at === null) this.#select(null);
    else this.#pointTo(this.#at);
  }

  #nearest(pixel) {
    const distances = this.#plot.positions.map((position) => Math.abs(this.#toX(position) - pixel));
    return distances.reduce((best, distance, index) => (distance < distances[best] ? index : best), 0);
  }

  #pointTo(pixel) {
    if (this.#toX) this.#select(this.#plot.positions.length ? this.#nearest(pixel) : null);
  }

  #step(event) {
    const last = (this.#plot?.positions.length ?? 0) - 1;
    if (!(event.key in KEY_STEPS) || last < 0) return;
    event.preventDefault();
    this.#select(Math.min(Math.max((this.#index ?? -1) + KEY_STEPS[event.key], 0), last));
  }

  #select(index) {
    this.#index = index;
    this.#at = index === null ? null : this.#toX(this.#plot.positions[index]);
    this.#cursor.setAttribute("d", index === null ? "" : `M${this.#at} ${MARGIN.top}V${this.#height - MARGIN.bottom}`);
    this.#readout.ariaLive = document.activeElement === this.#canvas ? "polite" : "off";
    setText(this.#readout, index === null ? (this.#plot?.note ?? "") : this.#plot.read(index));
  }
}
