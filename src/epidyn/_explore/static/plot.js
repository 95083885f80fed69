// The run, with a pinned baseline and data beside it. The legend is our own, so that a keyboard can work it.

import { byId, download, element, fill, isPressed, press } from "./dom.js";
import { Heights, Painter } from "./painter.js";

// Okabe and Ito's palette, as in epidyn's other figures, and two more.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b61b8", "#222222", "#8c6d46"];
const DASHES = ["solid", "longdash", "dashdot"];
const MARKERS = ["circle", "diamond", "square", "triangle-up", "cross"];
const INK = "#3d4753";
const MOST_SHOWN_AT_FIRST = 18;
const NUMERALS = { exponentformat: "power", minexponent: 5, separatethousands: true, hoverformat: ",.5~g" };

/** Plotly reads some HTML in a label. */
const literal = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function chip({ label, description, colour, isOn, isData, onToggle }) {
  const swatch = element("i", { class: isData ? "dot" : "stroke" });
  swatch.style.color = colour;
  const button = element("button", { class: "chip", "aria-pressed": isOn, title: description || null }, swatch, label);
  button.onclick = () => {
    press(button, !isPressed(button));
    onToggle(isPressed(button));
  };
  return button;
}

export class Plot {
  run = null;
  baseline = null;
  #data = null;
  #outline = null;
  #curves = [];
  #infected = [];
  #chosen = new Map();
  #frame = byId("plot");
  #painter = new Painter(this.#frame, () => this.draw());
  #heights = new Heights();

  constructor(fileName) {
    byId("log-scale").onclick = ({ target }) => {
      press(target, !isPressed(target));
      this.draw();
    };
    byId("only-infected").onclick = ({ target }) => this.#showOnlyInfected(!isPressed(target));
    for (const format of ["svg", "png"]) byId(`plot-${format}`).onclick = () => this.#download(fileName(`-run.${format}`), format);
    new ResizeObserver(() => this.draw()).observe(this.#frame);
  }

  set outline(outline) {
    this.#outline = outline;
    this.#curves = outline.curves.map((curve, k) => ({
      ...curve,
      label: curve.isRate ? `${curve.name} per ${outline.unit ?? "unit time"}` : curve.name,
      colour: COLOURS[k % COLOURS.length],
      dash: DASHES[Math.floor(k / COLOURS.length) % DASHES.length],
      isUsual: curve.kind === "compartment" && k < MOST_SHOWN_AT_FIRST,
    }));
    if (!this.#curves.some((curve) => this.#isOn(curve))) this.#chosen.clear();
    this.#showLegend();
  }

  set infected(names) {
    this.#infected = names;
    byId("only-infected").hidden = !names.length;
  }

  /** A column that is matched with a curve takes its colour, and brings it into view. */
  set data(data) {
    const matched = data?.columns.filter((column) => column.output) ?? [];
    const isAsBefore = String(data?.columns.map(({ name }) => name)) === String(this.#data?.columns.map(({ name }) => name));
    data?.columns.forEach((column, k) => {
      column.colour = this.#curves.find((curve) => curve.name === column.output)?.colour ?? INK;
      column.isOn = isAsBefore ? this.#data.columns[k].isOn : matched.length ? Boolean(column.output) : k === 0;
    });
    if (!isAsBefore && matched.length) this.#choose(matched.map((column) => column.output));
    if (!data && this.#data) this.#chosen.clear();
    this.#data = data;
    this.#showLegend();
    this.draw();
  }

  #isOn(curve) {
    return this.#chosen.get(curve.name) ?? curve.isUsual;
  }

  #choose(names) {
    if (!this.#curves.some(({ name }) => names.includes(name))) return;
    this.#chosen = new Map(this.#curves.map(({ name }) => [name, names.includes(name)]));
    press(byId("only-infected"), false);
  }

  #showOnlyInfected(isWanted) {
    if (isWanted) this.#choose(this.#infected);
    else this.#chosen.clear();
    press(byId("only-infected"), isWanted);
    this.#showLegend();
    this.draw();
  }

  #showLegend() {
    const ofCurve = (curve) => {
      const onToggle = (isOn) => {
        this.#chosen.set(curve.name, isOn);
        press(byId("only-infected"), false);
        this.draw();
      };
      return chip({ ...curve, isOn: this.#isOn(curve), onToggle });
    };
    const ofColumn = (column) => {
      const onToggle = (isOn) => {
        column.isOn = isOn;
        this.draw();
      };
      return chip({ ...column, label: column.name, isData: true, onToggle });
    };
    const tucked = this.#curves.filter((curve) => !(curve.isUsual || curve.kind === "count" || this.#isOn(curve)));
    const folded = tucked.length > 2 ? tucked : [];
    const more = element("details", {}, element("summary", {}, `${folded.length} more`), folded.map(ofCurve));
    fill(byId("legend"), this.#curves.filter((curve) => !folded.includes(curve)).map(ofCurve), folded.length && more);
    fill(byId("data-legend"), this.#data?.columns.map(ofColumn));
  }

  async draw() {
    if (!this.run) return;
    const traces = this.#traces();
    await this.#painter.paint(traces, this.#layout(traces));
    byId("plot-svg").disabled = byId("plot-png").disabled = false;
  }

  #traces() {
    const lines = (run, suffix, style) =>
      this.#curves
        .filter((curve) => this.#isOn(curve) && run?.series[curve.name])
        .map(({ name, label, colour, dash }) => ({
          name: literal(label) + suffix,
          x: run.time,
          y: run.series[name],
          mode: "lines",
          line: { color: colour, width: 2.2, dash, ...style },
        }));
    const points = (this.#data?.columns ?? [])
      .filter((column) => column.isOn)
      .map((column, k) => ({
        name: `${literal(column.name)} (data)`,
        x: this.#data.time,
        y: column.values,
        mode: "markers",
        marker: { color: column.colour, size: 6, opacity: 0.75, symbol: MARKERS[k % MARKERS.length] },
      }));
    return [...lines(this.baseline, " (baseline)", { width: 1.4, dash: "3px,3px" }), ...lines(this.run, ""), ...points];
  }

  #layout(traces) {
    const { unit, start } = this.#outline;
    const [isLog, end] = [isPressed(byId("log-scale")), this.run.time.at(-1)];
    const title = start ? `${unit ?? "day"}s since ${start}` : unit ? `time (${unit}s)` : "time";
    const axis = { gridcolor: "#eceff2", zeroline: false, linecolor: "#c5ccd4", ticks: "outside", tickcolor: "#c5ccd4" };
    const heights = { type: isLog ? "log" : "linear", dtick: isLog ? 1 : undefined, range: this.#heights.rangeFor(traces, isLog, end) };
    return {
      width: this.#frame.clientWidth,
      height: this.#frame.clientHeight,
      margin: { l: 64, r: 16, t: 10, b: 44 },
      font: { family: getComputedStyle(this.#frame).fontFamily, size: 12, color: INK },
      showlegend: false,
      hovermode: "x unified",
      hoverlabel: { namelength: 40, bordercolor: "#c5ccd4" },
      // On a touch screen a drag must scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      xaxis: { ...axis, range: [0, end], showgrid: false, title: { text: title, standoff: 8 }, hoverformat: ".4~g" },
      yaxis: { ...axis, ...heights, ...NUMERALS, ticks: "", ticklabelstandoff: 6, showline: false },
    };
  }

  async #download(name, format) {
    const data = this.#traces();
    const layout = { ...this.#layout(data), showlegend: true };
    download(name, await Plotly.toImage({ data, layout }, { format, width: 900, height: 520, scale: format === "png" ? 2 : 1 }));
  }
}
