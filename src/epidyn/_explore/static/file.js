// The model's file: opening, saving and downloading it. Nothing else on the page writes.

import { byId, confirmed, download, showProblem } from "./dom.js";
import { answer, source } from "./server.js";

export class ModelFile {
  #source = { name: "model" };
  #keptText = null;

  /** `page` gives the `text`, the sliders' `changes` if there are any, and `replaceText`. */
  constructor(page) {
    this.page = page;
    byId("save").onclick = () => this.#save();
    byId("download-model").onclick = () => this.#download();
    byId("reload").onclick = () => this.open();
    byId("write-values").onclick = () => this.#writeValues();
    addEventListener("focus", () => this.#lookForChanges());
    addEventListener("beforeunload", (event) => this.#keptText !== null && page.text !== this.#keptText && event.preventDefault());
    addEventListener("keydown", (event) => {
      if (event.key !== "s" || !(event.ctrlKey || event.metaKey) || document.querySelector("dialog[open]")) return;
      event.preventDefault();
      if (this.#source.file) this.#save();
      else this.#download();
    });
  }

  named(ending) {
    return this.#source.name + ending;
  }

  async open() {
    const found = await source();
    if (this.#failed(found)) return;
    [this.#source, this.#keptText] = [found, found.text];
    byId("save").hidden = !found.file;
    byId("changed-on-disk").hidden = true;
    this.page.replaceText(found.text);
  }

  showState() {
    const { file, saved } = this.#source;
    const isSaved = this.page.text === saved && !this.page.changes;
    const words = file ? `${file} · ${isSaved ? "saved" : "not saved"}` : "A working copy: download it to keep your changes";
    if (byId("file-state").textContent !== words) byId("file-state").textContent = words;
  }

  #failed({ error }) {
    showProblem(byId("page-problem"), error);
    return Boolean(error);
  }

  async #lookForChanges() {
    if (!this.#source.file) return;
    const found = await source();
    byId("changed-on-disk").hidden = Boolean(found.error) || found.saved === null || found.version === this.#source.version;
  }

  /** With the sliders' values in it. Null if that fails, or the user thinks better of it. */
  async #wholeText() {
    const { text, changes } = this.page;
    if (!changes) return text;
    const found = await answer("rewritten", { text, ...changes });
    if (this.#failed(found)) return null;
    const question = "To hold these values the text must be written afresh, and would lose comments.";
    return !found.losesComments || (await confirmed(question, "Go on")) ? found.text : null;
  }

  /** Takes the text into the editor, unless the page has been changed while it was on its way. */
  async #withWholeText(use = () => true) {
    const state = () => JSON.stringify([this.page.text, this.page.changes]);
    const before = state();
    const text = await this.#wholeText();
    if (text !== null && (await use(text)) && this.page.changes && state() === before) this.page.replaceText(text);
    this.showState();
  }

  async #writeValues() {
    await this.#withWholeText();
    byId("text").focus({ preventScroll: true });
  }

  #save() {
    return this.#withWholeText((text) => this.#store(text, this.#source.version));
  }

  async #store(text, version) {
    const found = await source({ text, version });
    if (this.#failed(found)) return false;
    if (found.conflict) {
      const question = `${this.#source.file} has changed on disk since it was opened here. To save would undo those changes.`;
      byId("changed-on-disk").hidden = false;
      return (await confirmed(question, "Save anyway")) && this.#store(text, found.version);
    }
    Object.assign(this.#source, { saved: text, version: found.version });
    this.#keptText = text;
    byId("changed-on-disk").hidden = true;
    return true;
  }

  async #download() {
    const text = await this.#wholeText();
    if (text === null) return;
    download(this.named(".epi"), new Blob([text]));
    this.#keptText = this.page.text;
  }
}
