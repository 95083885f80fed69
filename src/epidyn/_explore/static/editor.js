// The model's text: a plain text area over a coloured copy, in which a fault is marked.

import { byId, element, fill, showProblem } from "./dom.js";

const TOKENS = /(?<comment>#.*)|(?<words>"[^"]*"?)|(?<key>^\s*[a-z][a-z ]*:|^\s*(?:group|count|prior)\b)|(?<sign>->|\?)/g;
const MOST_COLOURED = 1500;

export class Editor {
  #area = byId("text");
  #place = null;

  constructor(onEdit) {
    this.#area.addEventListener("input", () => {
      this.#place = null;
      this.#paint();
      onEdit();
    });
  }

  get text() {
    return this.#area.value;
  }

  set text(text) {
    this.#area.value = text;
    this.#place = null;
    this.#paint();
  }

  showFault(error) {
    this.#place = error?.place;
    this.#area.setAttribute("aria-invalid", Boolean(error));
    const link = this.#place && element("button", { class: "link", onclick: () => this.goToFault() }, `Line ${this.#place.line}`);
    showProblem(byId("text-problem"), error, link, link && ": ");
    this.#paint();
    if (this.#place && document.activeElement !== this.#area) this.#scrollToFault();
  }

  goToFault() {
    if (this.#place) {
      const lines = this.text.split("\n");
      const [before, within] = cut(lines[this.#place.line - 1] ?? "", this.#place);
      const start = lines.slice(0, this.#place.line - 1).reduce((sum, line) => sum + line.length + 1, before.length);
      this.#area.setSelectionRange(start, start + within.length);
    }
    this.#area.focus({ preventScroll: true });
    this.#scrollToFault();
    byId("editor").scrollIntoView({ block: "nearest" });
  }

  #scrollToFault() {
    const [frame, line] = [byId("editor"), byId("backdrop").querySelector(".faulty")];
    if (line) frame.scrollTop = line.offsetTop - frame.clientHeight / 3;
  }

  #paint() {
    const lines = document.createDocumentFragment();
    this.text.split("\n").forEach((line, row) => {
      if (row + 1 !== this.#place?.line) return lines.append(element("div", {}, row < MOST_COLOURED ? coloured(line) : line));
      const [before, within, after] = cut(line, this.#place);
      lines.append(element("div", { class: "faulty" }, before, element("mark", {}, within || " "), after));
    });
    fill(byId("backdrop"), lines);
  }
}

/** Python counts whole characters, where an index here may fall between the halves of one. */
function cut(line, { column, width }) {
  const characters = [...line];
  const end = width ? column + width : characters.length;
  return [characters.slice(0, column), characters.slice(column, end), characters.slice(end)].map((part) => part.join(""));
}

function coloured(line) {
  const pieces = [];
  let done = 0;
  for (const match of line.matchAll(TOKENS)) {
    const kind = Object.keys(match.groups).find((name) => match.groups[name]);
    pieces.push(line.slice(done, match.index), element("span", { class: kind }, match[0]));
    done = match.index + match[0].length;
  }
  return [...pieces, line.slice(done)];
}
