// A chart's frame: title, legend, axes, and a read-out that follows the pointer or the arrow keys.
import { html, setText, svg } from "../dom.js";
import { t } from "../language.js";

const MARGIN = { left: 52, right: 20, top: 24, bottom: 36 };
const LEAST_DRAG = 8;
const PICK_REACH = 20;
const KEY_STEPS = { ArrowLeft: -1, ArrowRight: 1, PageDown: -10, PageUp: 10, Home: -Infinity, End: Infinity };

// One listener for all charts, so that a chart that leaves the page is held by nothing.
addEventListener("resize", () => {
  for (const figure of document.querySelectorAll(".chart")) figure.dispatchEvent(new Event("redraw"));
});

const least = (distances) => distances.reduce((best, distance, index) => (distance < distances[best] ? index : best), 0);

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
  #toY = null;
  #index = null;
  #toValue = null;
  #held = null; // The chosen position, which outlasts a redrawing.
  #hover = null; // The mouse's pixel, which comes before it.
  #brush = svg("rect", { class: "brush" });
  #dragFrom = null;
  #travel;

  /** A chart whose x axis can be moved has `travel`, with `show(from, to)`, `zoom(factor, about)` and `pan(shares)`. */
  constructor(title, height = 230, travel = null) {
    this.#travel = travel;
    this.#height = height;
    this.#canvas = svg("svg", {
      class: "canvas",
      height,
      tabindex: 0,
      role: "img",
      "aria-label": `${title}. ${t("chart.keys")}${travel ? ` ${t("chart.travel")}` : ""}`,
      pointermove: (event) => this.#point(event),
      pointerdown: (event) => this.#press(event),
      pointerup: (event) => this.#release(event),
      click: (event) => this.#click(event),
      lostpointercapture: () => this.#drag(null),
      pointerleave: (event) => this.#hover !== null && this.#select(null),
      blur: () => this.#select(null),
      keydown: (event) => this.#step(event),
    });
    const heading = html("div", { class: "row" }, html("figcaption", {}, title), this.#legend);
    this.node = html("figure", { class: "chart card", redraw: () => this.#draw() }, heading, this.#canvas, this.#readout);
  }

  /**
   * `plot` has the axes `x` and `y`, the legend's `series`, the x `positions` that can be read,
   * `read(index)` for the words at one of them, and `marks(toX, toY)` for the SVG of the data.
   * A plot of scattered points also has their y `levels`, and `pick(index)` for a click or Enter on one.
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
    [this.#toX, this.#toY] = [toX, toY];
    this.#toValue = (pixel) => x.min + Math.min(Math.max((pixel - left) / (right - left), 0), 1) * (x.max - x.min);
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
      this.#brush,
      this.#cursor,
    );
    this.#select(this.#nearest(this.#hover === null || this.#plot.levels ? this.#held : this.#toValue(this.#hover)), this.#hover);
  }

  #nearest(value) {
    if (value === null || !this.#plot.positions.length) return null;
    return least(this.#plot.positions.map((position) => Math.abs(position - value)));
  }

  /** Pixels from the pointer to each scattered point. */
  #distances(event) {
    const [x, y] = [this.#pixel(event), event.clientY - this.#canvas.getBoundingClientRect().top];
    return this.#plot.positions.map((position, index) => Math.hypot(this.#toX(position) - x, this.#toY(this.#plot.levels[index]) - y));
  }

  #click(event) {
    if (!this.#toX || !this.#plot.pick) return;
    const distances = this.#distances(event);
    if (Math.min(...distances) <= PICK_REACH) this.#plot.pick(least(distances));
  }

  #pixel(event) {
    return event.clientX - this.#canvas.getBoundingClientRect().left;
  }

  #point(event) {
    if (!this.#toX) return;
    const pixel = this.#pixel(event);
    const index = this.#plot.levels ? least(this.#distances(event)) : this.#nearest(this.#toValue(pixel));
    this.#select(index, event.pointerType === "mouse" ? pixel : null);
    if (this.#dragFrom !== null) this.#drag(this.#dragFrom, pixel);
  }

  #press(event) {
    this.#point(event);
    // A finger's drag reads the values.
    if (!this.#travel || !this.#toX || event.pointerType !== "mouse" || event.button) return;
    this.#canvas.setPointerCapture(event.pointerId);
    this.#drag(this.#pixel(event));
  }

  #drag(from, to = from) {
    this.#dragFrom = from;
    const box = { x: Math.min(from, to), width: Math.abs(to - from), y: MARGIN.top, height: this.#height - MARGIN.top - MARGIN.bottom };
    for (const [name, value] of Object.entries(box)) this.#brush.setAttribute(name, value);
  }

  #release(event) {
    const ends = [this.#dragFrom, this.#pixel(event)];
    if (ends[0] === null || Math.abs(ends[1] - ends[0]) < LEAST_DRAG) return;
    this.#travel.show(...ends.sort((a, b) => a - b).map(this.#toValue));
  }

  #step(event) {
    const last = (this.#plot?.positions.length ?? 0) - 1;
    if (last < 0 || !this.#toX || event.ctrlKey || event.metaKey || event.altKey) return;
    const [step, factor] = [KEY_STEPS[event.key], { "+": 0.5, "=": 0.5, "-": 2 }[event.key]];
    if (this.#travel && factor) this.#travel.zoom(factor, this.#held);
    else if (this.#travel && event.shiftKey && Math.abs(step) === 1) this.#travel.pan(step / 2);
    else if (step) this.#select(Math.min(Math.max((this.#index ?? -1) + step, 0), last));
    else if (event.key === "Enter" && this.#plot.pick && this.#index !== null) this.#plot.pick(this.#index);
    else return;
    event.preventDefault();
  }

  #cursorAt(index) {
    const [x, { levels }] = [this.#toX(this.#held), this.#plot];
    return levels ? `M${x - 9} ${this.#toY(levels[index]) - 9}h18v18h-18Z` : `M${x} ${MARGIN.top}V${this.#height - MARGIN.bottom}`;
  }

  #select(index, hover = null) {
    this.#index = index;
    this.#hover = hover;
    this.#held = index === null ? null : this.#plot.positions[index];
    this.#cursor.setAttribute("d", index === null ? "" : this.#cursorAt(index));
    this.#readout.ariaLive = document.activeElement === this.#canvas ? "polite" : "off";
    setText(this.#readout, index === null ? (this.#plot?.note ?? "") : this.#plot.read(index));
  }
}
