// A slider with a number box for each value. One that has been moved takes the place of the text's own value.

import { byId, element, fill, note } from "./dom.js";
import { brief, parsed, scaleFor, typed } from "./numbers.js";

const STEPS = 200;
// No parameter can be called this.
const END = "end time";

class Slider {
  moved = null;

  constructor(given, outline, onMove) {
    Object.assign(this, { given, outline, onMove, own: given.value });
    const { label, description } = given;
    this.box = element("input", {
      class: "number",
      inputmode: "decimal",
      autocomplete: "off",
      placeholder: "?",
      "aria-label": `${label}, as a number`,
      onchange: () => this.#readBox(),
      oninput: () => this.box.setCustomValidity(""),
    });
    this.track = element("input", {
      type: "range",
      max: STEPS,
      "aria-label": description ? `${label}, ${description}` : label,
      oninput: () => this.#move(this.scale.valueAt(this.track.value / STEPS), { byTrack: true }),
    });
    this.undo = element("button", { class: "undo", "aria-label": `Reset ${label}`, title: "Reset" }, "↺");
    this.undo.onclick = () => this.#reset();
    this.ends = [element("span", { class: "end" }), element("span", { class: "end" })];
    const meaning = element("span", { class: "meaning", title: description }, description);
    this.row = element(
      "div",
      { class: "slider", "data-name": given.name },
      element("div", {}, element("span", { class: "name" }, label), meaning, this.undo, this.box),
      element("div", {}, this.ends[0], this.track, this.ends[1]),
    );
  }

  get value() {
    return this.moved ?? this.own;
  }

  show({ byTrack = false } = {}) {
    const { value } = this;
    this.row.classList.toggle("moved", this.moved !== null);
    this.row.classList.toggle("open", Boolean(this.given.isOpen) && value === null);
    this.box.value = value === null ? "" : typed(value);
    this.box.removeAttribute("aria-invalid");
    this.box.setCustomValidity("");
    this.track.disabled = value === null;
    if (value === null) return;
    if (!this.scale || value < this.scale.low || value > this.scale.high) this.#rescale(value);
    if (!byTrack) this.track.value = Math.round(STEPS * this.scale.shareOf(value));
    this.track.style.setProperty("--share", this.track.value / STEPS);
    this.track.setAttribute("aria-valuetext", typed(value));
  }

  #rescale(value) {
    const { low, high, isLog } = (this.scale = scaleFor(this.given, value, this.outline));
    [this.ends[0].textContent, this.ends[1].textContent] = [brief(low), brief(high)];
    this.track.title = isLog ? "Logarithmic scale" : "";
  }

  #readBox() {
    if (!this.box.value.trim()) return this.#move(null);
    const value = parsed(this.box.value);
    if (!Number.isNaN(value)) return this.#move(value);
    this.box.setAttribute("aria-invalid", true);
    this.box.setCustomValidity("Write a number such as 0.3, 1/7 or 2e-10.");
    this.box.reportValidity();
  }

  #reset() {
    this.scale = null;
    this.#move(null);
    (this.track.disabled ? this.box : this.track).focus();
  }

  #move(value, how) {
    this.moved = value;
    this.show(how);
    this.onMove();
  }
}

export class Sliders {
  #all = new Map();

  constructor(onMove) {
    this.onMove = onMove;
    byId("reset-all").onclick = () => {
      this.reset();
      onMove();
    };
  }

  /** A slider stays where it was moved to, unless the text's own value for it has been changed. */
  build(outline) {
    const unit = outline.unit ? `in ${outline.unit}s` : "";
    const end = { name: END, label: "until", description: `end time ${unit}`.trim(), kind: "end", value: outline.until };
    const before = this.#all;
    this.#all = new Map([...outline.sliders, end].map((each) => [each.name, new Slider(each, outline, this.onMove)]));
    for (const [name, slider] of this.#all) {
      if (before.get(name)?.given.value === slider.given.value) slider.moved = before.get(name).moved;
      slider.show();
    }
    fill(
      byId("sliders"),
      this.#section("Parameters", (kind) => kind !== "start" && kind !== "end"),
      this.#section("Initial values", (kind) => kind === "start"),
      this.#section("Time", (kind) => kind === "end"),
      outline.withoutSliders && note(`Too many for sliders, so changed in the text: ${outline.withoutSliders}.`),
    );
  }

  #section(title, holds) {
    const rows = [...this.#all.values()].filter((each) => holds(each.given.kind)).map((each) => each.row);
    return rows.length ? [element("h3", {}, title), ...rows] : [];
  }

  reset() {
    for (const slider of this.#all.values()) {
      slider.moved = slider.scale = null;
      slider.show();
    }
  }

  /** An initial value such as N - I(0) follows the others until it is moved itself. */
  follow(values) {
    for (const [name, value] of Object.entries(values)) {
      const slider = this.#all.get(name);
      if (slider?.moved !== null || slider.own === value) continue;
      slider.own = value;
      slider.show();
    }
  }

  get inputs() {
    return [...this.#all.values()].filter((each) => each.given.name !== END);
  }

  get open() {
    return this.inputs.filter((each) => each.given.isOpen && each.moved === null);
  }

  get anyMoved() {
    return [...this.#all.values()].some((each) => each.moved !== null);
  }

  /** As a task takes them. */
  get changes() {
    const moved = this.inputs.filter((each) => each.moved !== null).map((each) => [each.given.name, each.moved]);
    return { values: Object.fromEntries(moved), until: this.#all.get(END)?.moved ?? null };
  }
}
