// The tabs, and the longer computations behind them. One runs at a time, in a process that Cancel ends.

import { byId, download, element, fill, mark, note, showFragment, showProblem } from "./dom.js";
import { typed } from "./numbers.js";
import { bytesOf, parts } from "./server.js";

const STUDIES = {
  analysis: ["Analysis", "The formulas for R0 and the equilibria, and the reasons for their stability."],
  proofs: ["Proofs", "Whether the model is well posed, and its equilibria globally stable."],
  bifurcation: ["Bifurcation", "The equilibria and cycles while one value runs over a range."],
  sensitivity: ["Sensitivity", "Which values matter most."],
  stochastic: ["Stochastic", "The model as a chance process, run many times."],
  report: ["Report", "The whole analysis, as a web page and a LaTeX article."],
};

class Study {
  control = null;
  asked = null;

  constructor(name, studies) {
    const [title, purpose] = STUDIES[name];
    Object.assign(this, { name, studies });
    this.button = element("button", { class: "primary" }, "Run");
    this.bar = element("progress", { "aria-label": `Progress of ${title}`, hidden: "" });
    this.clock = element("span", { class: "note" });
    this.status = element("span", { class: "note", role: "status" });
    this.problem = element("div", { class: "problem", role: "alert" });
    this.result = element("div", { class: "result" });
    const fields = byId(`form-${name}`)?.content.cloneNode(true);
    const running = element("div", { class: "running" }, this.button, this.bar, this.status, this.clock);
    this.form = element("form", { class: "fields", onsubmit: (event) => this.#submit(event) }, fields, running);
    this.tab = element("button", { role: "tab", id: `tab-${name}`, "aria-controls": name, "aria-selected": false, tabindex: -1 }, title);
    const attributes = { id: name, class: "study", role: "tabpanel", "aria-labelledby": this.tab.id, hidden: "" };
    this.panel = element("div", attributes, note(purpose), this.form, this.problem, this.result);
  }

  #submit(event) {
    event.preventDefault();
    if (this.control) this.cancel();
    else this.start();
  }

  cancel() {
    this.control?.abort();
  }

  async start() {
    const question = this.studies.question;
    if (!question) return showProblem(this.problem, { message: "The model cannot be computed as it stands.", hint: "The plot says why." });
    for (const other of this.studies.all) other.cancel();
    const { signal } = (this.control = new AbortController());
    const stopClock = this.#showRunning();
    const fields = { ...question, study: this.name, form: Object.fromEntries(new FormData(this.form)) };
    for await (const part of parts("study", fields, signal)) {
      if ("progress" in part) this.bar.value = part.progress;
      else this.#show(part, question);
    }
    this.control = null;
    stopClock();
    this.showFreshness();
    if (signal.aborted) this.status.textContent = "Cancelled.";
  }

  /** Returns what undoes it. */
  #showRunning() {
    const began = performance.now();
    const ticking = setInterval(() => (this.clock.textContent = `${Math.round((performance.now() - began) / 1000)} s`), 1000);
    const show = (isRunning) => {
      this.button.textContent = isRunning ? "Cancel" : this.asked ? "Run again" : "Run";
      this.button.classList.toggle("primary", !isRunning);
      this.tab.classList.toggle("busy", isRunning);
      this.bar.hidden = !isRunning;
      this.bar.removeAttribute("value");
      this.status.textContent = isRunning ? "Working…" : "";
      this.clock.textContent = "";
    };
    show(true);
    showProblem(this.problem, null);
    mark(this.panel, "stale");
    return () => {
      clearInterval(ticking);
      show(false);
    };
  }

  #show({ error, html, page, archive }, question) {
    showProblem(this.problem, error);
    this.asked = error ? null : JSON.stringify(question);
    showFragment(this.result, html ?? "");
    this.result.querySelectorAll("figure").forEach((figure, k) => {
      const save = () => download(this.studies.fileName(`-${this.name}-${k + 1}.svg`), figure.querySelector("img").src);
      figure.append(element("button", { class: "quiet download", "aria-label": `Download figure ${k + 1} as SVG`, onclick: save }, "SVG"));
    });
    if (page) this.result.prepend(this.#reportActions(page, archive));
  }

  #reportActions(page, archive) {
    const address = URL.createObjectURL(new Blob([page], { type: "text/html" }));
    const save = () => download(this.studies.fileName("-report.zip"), new Blob([bytesOf(archive)]));
    return element(
      "div",
      { class: "actions" },
      element("a", { class: "button", href: address, target: "_blank" }, "Open the report"),
      element("button", { onclick: save }, "Download it, with its LaTeX and figures"),
    );
  }

  showFreshness() {
    if (this.control || !this.asked) return;
    const isCurrent = this.asked === JSON.stringify(this.studies.question);
    mark(this.panel, isCurrent ? "current" : "stale");
    const words = isCurrent ? "Done." : "This is of earlier values or text.";
    if (this.status.textContent !== words) this.status.textContent = words;
  }
}

export class Studies {
  question = null;
  #offerRange;

  constructor(fileName) {
    this.fileName = fileName;
    this.all = Object.keys(STUDIES).map((name) => new Study(name, this));
    byId("tabs").append(...this.all.map((study) => study.tab));
    byId("desk").append(...this.all.map((study) => study.panel));
    this.tabs = [...byId("tabs").children];
    for (const tab of this.tabs) tab.onclick = () => this.open(tab);
    byId("tabs").onkeydown = (event) => this.#moveAmongTabs(event);
  }

  /** Null while the model cannot be computed. */
  follow(question) {
    this.question = question;
    for (const study of this.all) study.showFreshness();
  }

  /** A study starts when it is first opened, unless that would end another. */
  open(chosen) {
    for (const tab of this.tabs) {
      tab.setAttribute("aria-selected", tab === chosen);
      tab.tabIndex = tab === chosen ? 0 : -1;
      byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
    }
    const study = this.all.find((each) => each.tab === chosen);
    this.#offerRange?.();
    if (study && !study.asked && !this.all.some((each) => each.control)) study.start();
  }

  #moveAmongTabs(event) {
    const here = this.tabs.indexOf(event.target);
    const next = { ArrowLeft: here - 1, ArrowRight: (here + 1) % this.tabs.length, Home: 0, End: -1 }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    this.tabs.at(next).focus();
  }

  /** The choices in the forms are those of the model in hand. */
  offer(outline, inputs) {
    const { parameter, low, high } = byId("bifurcation").querySelector("form").elements;
    const ranged = inputs.find(({ given }) => given.range && given.kind !== "start");
    const isKept = offerChoices(parameter, inputs.map(({ given }) => [given.label, given.name]), ranged?.given.name);
    const showRange = () => {
      const scale = inputs.find(({ given }) => given.name === parameter.value)?.scale;
      [low.value, high.value] = scale ? [typed(scale.low), typed(scale.high)] : ["", ""];
    };
    parameter.onchange = showRange;
    if (!isKept) showRange();
    // An open value has no range until it has been given.
    this.#offerRange = () => low.value || showRange();
    const names = outline.curves.filter((curve) => curve.kind !== "other").map((curve) => curve.name);
    const measures = names.flatMap((name) => ["peak", "final", "total"].map((kind) => [`${kind} ${name}`, `${kind}:${name}`]));
    offerChoices(byId("sensitivity").querySelector("[name=measure]"), [["R0", "R0"], ...measures]);
  }
}

/** Returns whether the earlier choice is still among them. */
function offerChoices(select, choices, usual) {
  const before = select.value;
  const isKept = choices.some(([, value]) => value === before);
  fill(select, choices.map(([label, value]) => new Option(label, value, false, value === (isKept ? before : usual))));
  return isKept;
}
