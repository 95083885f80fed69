// The results that follow the sliders. None is shown as current unless it is of the values now on the page.

import { byId, mark, markArrived, press, showList, showProblem } from "./dom.js";
import { shown } from "./numbers.js";
import { Channel, unpacked } from "./server.js";
import { announce, showEquilibria, showFindings, showR0 } from "./threshold.js";

const REST = 300;
const REGIONS = ["run", "r0", "equilibria", "findings"].map(byId);

const isSame = (question, other) => JSON.stringify(question) === JSON.stringify(other);

export class Live {
  #runs = new Channel("run", (...reply) => this.#showRun(...reply));
  #thresholds = new Channel("threshold", (part, isCurrent, { isMoving, ...question }) => this.#showThreshold(part, isCurrent, question));
  #findings = new Channel("findings", (part) => this.#showFindings(part));
  #asked = null;
  #answered = null;
  #resting;
  #r0 = null;
  #warnings = { run: [], findings: [] };

  constructor(plot, sliders) {
    Object.assign(this, { plot, sliders });
    byId("pin").onclick = () => this.#togglePin();
  }

  follow(question) {
    this.#asked = question;
    this.#runs.ask(question);
    this.#thresholds.ask({ ...question, isMoving: true });
    this.#findings.cancel();
    clearTimeout(this.#resting);
    this.#resting = setTimeout(() => this.#settle(question), REST);
    for (const region of [...REGIONS, byId("warnings")]) mark(region, "waiting");
  }

  #settle(question) {
    if (byId("equilibria").dataset.state === "provisional") this.#thresholds.ask(question);
    this.#resting = null;
    this.#findings.ask(question);
  }

  /** The last results stay, faded. An `obstacle` says why no others are coming. */
  suspend(obstacle, ...actions) {
    this.#asked = this.#answered = null;
    clearTimeout(this.#resting);
    for (const channel of [this.#runs, this.#thresholds, this.#findings]) channel.cancel();
    for (const region of [...REGIONS, byId("warnings")]) mark(region, obstacle ? "stale" : "waiting");
    if (!obstacle) return;
    showProblem(byId("run-obstacle"), obstacle);
    byId("run-obstacle").append(...actions);
  }

  async #showRun({ error, time, series, values, warnings }, isCurrent, question) {
    this.#answered = question;
    showProblem(byId("run-obstacle"), error);
    this.#warn("run", warnings);
    if (error) return mark(byId("run"), isCurrent ? "stale" : "waiting");
    const curves = Object.entries(series).map(([name, packed]) => [name, unpacked(packed)]);
    this.plot.run = { time: unpacked(time), series: Object.fromEntries(curves), values, question };
    if (isCurrent) this.sliders.follow(values);
    this.#describeBaseline();
    await this.plot.draw();
    if (this.#answered === question) markArrived(byId("run"), this.#asked === question);
  }

  #showThreshold({ error, r0, equilibria, isProvisional }, isCurrent, question) {
    if (error) return this.#showNoThreshold(error, isCurrent, question);
    const state = isProvisional ? "provisional" : "current";
    // If the slider has come to rest meanwhile, nothing else will ask for the search.
    if (isProvisional && isCurrent && !this.#resting) this.#thresholds.ask(question);
    if (r0) {
      this.#r0 = { ...r0, question };
      // The baseline may have been pinned before its R0 had come.
      if (isSame(this.plot.baseline?.question, question)) this.plot.baseline.r0 = r0.value;
      this.plot.infected = r0.infected;
      showR0(r0, this.plot.baseline?.r0);
      markArrived(byId("r0"), isCurrent, state);
    }
    if (equilibria) {
      showEquilibria(equilibria, isProvisional);
      markArrived(byId("equilibria"), isCurrent, state);
    }
  }

  #showNoThreshold(error, isCurrent, question) {
    const hasR0 = isSame(this.#r0?.question, question);
    if (!hasR0) this.#r0 = null;
    for (const name of hasR0 ? ["equilibria"] : ["equilibria", "r0"]) {
      showProblem(byId(`${name}-result`), name === "r0" || hasR0 ? error : { message: "They were not sought." });
      markArrived(byId(name), isCurrent);
    }
  }

  #showFindings({ error, r0, equilibria, findings, warnings }) {
    // A fault in the values has been shown already, in place of R0.
    this.#warn("findings", error && this.#r0 ? [`The full analysis failed: ${error.message}`] : warnings);
    showFindings(findings ?? "");
    if (!error) announce(r0, equilibria);
    for (const region of ["findings", "warnings"]) mark(byId(region), "current");
  }

  #warn(about, warnings = []) {
    this.#warnings[about] = warnings;
    showList(byId("warnings"), [...new Set(Object.values(this.#warnings).flat())]);
  }

  #togglePin() {
    const { run, baseline } = this.plot;
    this.plot.baseline = baseline ? null : { ...run, r0: isSame(this.#r0?.question, run.question) ? this.#r0.value : null };
    press(byId("pin"), !baseline);
    this.plot.draw();
    this.#describeBaseline();
    if (this.#r0) showR0(this.#r0, this.plot.baseline?.r0);
  }

  #describeBaseline() {
    const { run, baseline } = this.plot;
    byId("pin").disabled = false;
    byId("baseline-note").hidden = !baseline;
    if (!baseline) return;
    const differences = Object.entries(baseline.values)
      .filter(([name, value]) => value !== null && name in run.values && run.values[name] !== value)
      .map(([name, value]) => `${name} = ${shown(value, 6)}`);
    if (baseline.question.text !== run.question.text) differences.push("an earlier text");
    byId("baseline-note").textContent = differences.length
      ? `Dashed: the baseline, with ${differences.join(", ")}.`
      : "The baseline is pinned. Move a slider to compare.";
  }
}
