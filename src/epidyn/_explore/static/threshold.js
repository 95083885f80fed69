// R0 and the equilibria.

import { byId, element, fill, note, showFragment } from "./dom.js";
import { shown, shownBesideOne } from "./numbers.js";

// Nearer to 1 than this, rounding may have chosen the side.
const TOO_CLOSE = 1e-10;
const MOST_STATES = 8;
const [USUAL_SIZE, SMALLEST_SIZE] = [16, 11];

function side(value) {
  if (Math.abs(value - 1) < TOO_CLOSE) return { kind: "undecided", words: "at the threshold" };
  return value > 1 ? { kind: "unstable", words: "above 1" } : { kind: "stable", words: "below 1" };
}

/** Where a value lies on a logarithmic line from 1/10 to 10. */
function pointer(value, kind) {
  const made = element("i", { class: kind });
  made.style.left = `${50 + 50 * Math.max(-1, Math.min(1, Math.log10(value)))}%`;
  return made;
}

export function showR0({ value, reason, proviso }, pinned) {
  if (value === null) return fill(byId("r0-result"), note(`The model has no R0: ${reason}.`));
  const { kind, words } = side(value);
  const ticks = ["0.1", "1", "10"].map((tick) => element("span", {}, tick));
  fill(
    byId("r0-result"),
    element(
      "p",
      { class: "headline" },
      element("span", { class: "symbol" }, "R", element("sub", {}, "0"), " ="),
      element("strong", { id: "r0-value" }, shownBesideOne(value)),
      element("span", { class: `verdict ${kind}` }, words),
    ),
    element("div", { class: "gauge", "aria-hidden": true }, ticks, pinned != null && pointer(pinned, "pinned"), pointer(value, kind)),
    pinned != null && note(`The baseline has ${shownBesideOne(pinned)}.`),
    proviso && note(`${proviso}.`),
  );
}

export function showEquilibria({ names, states, areTotals, isComplete }, isProvisional) {
  const listed = states.slice(0, MOST_STATES);
  const row = (heading, cell) => element("tr", {}, element("th", { scope: "row" }, heading), listed.map((state) => element("td", {}, cell(state))));
  const verdict = ({ stability, reason }) => element("span", { class: `verdict ${stability}`, title: reason }, stability);
  const table = element(
    "table",
    {},
    element("thead", {}, element("tr", {}, element("td"), listed.map(({ title }) => element("th", { scope: "col" }, title)))),
    element(
      "tbody",
      {},
      row(element("span", { class: "unseen" }, "local stability"), verdict),
      names.map((name, k) => row(name, ({ values }) => (values[k] === null ? "grows" : shown(values[k])))),
    ),
  );
  const remarks = [
    states.length ? "Stability is local." : "None was found.",
    areTotals && states.length && "Values are totals over the groups.",
    states.length > listed.length && `${states.length - listed.length} more are in the analysis.`,
    isProvisional && "There may be others.",
    !isComplete && !isProvisional && "The search was not exhaustive, so there may be others.",
  ];
  fill(byId("equilibria-result"), states.length && element("div", { class: "wide" }, table), note(remarks.filter(Boolean).join(" ")));
}

/** A formula is set smaller to fit its card. One that would then be too small to read is left to the analysis. */
export function showFindings(fragment) {
  const card = byId("findings-result");
  showFragment(card, fragment);
  const formula = card.querySelector(".wide");
  if (!formula) return;
  const size = Math.floor((USUAL_SIZE * formula.clientWidth) / formula.scrollWidth);
  if (size < SMALLEST_SIZE) formula.replaceWith(note("Its formula is in the analysis, below."));
  else formula.style.setProperty("--formula-size", `${size}px`);
}

/** For a screen reader, once the sliders rest. */
export function announce(r0, { states }) {
  const number = r0.value === null ? "There is no R0." : `R0 is ${shownBesideOne(r0.value)}.`;
  byId("spoken").textContent = [number, ...states.map((state) => `${state.title}: ${state.stability}.`)].join(" ");
}
