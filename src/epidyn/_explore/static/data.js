// Data beside the run: a file that is dropped or chosen, or else that of the model's `data:` line.

import { byId, showList, showProblem } from "./dom.js";
import { Channel, unpacked } from "./server.js";

// In base 64 it must fit within the server's limit on a request.
const LARGEST_MB = 10;

function base64Of(file) {
  return new Promise((resolve, reject) => {
    const reader = Object.assign(new FileReader(), { onerror: reject });
    reader.onload = () => resolve(reader.result.split("base64,")[1] ?? "");
    reader.readAsDataURL(file);
  });
}

export class Data {
  #channel = new Channel("observed", (part, isCurrent) => isCurrent && this.#show(part));
  #form = byId("data-form");
  #file = null;
  #text = null;
  #stated = null;
  #dismissed = null;

  constructor(plot) {
    this.plot = plot;
    byId("add-data").onclick = () => byId("data-file").click();
    byId("data-file").onchange = ({ target }) => this.#take(target.files[0]).then(() => (target.value = ""));
    byId("remove-data").onclick = () => this.#remove();
    this.#form.onchange = () => this.#read();
    this.#acceptDrops();
  }

  /** The text decides where t = 0 is, and which column is which curve. */
  follow(text, outline) {
    [this.#text, this.#stated] = [text, outline.data];
    this.#read();
  }

  /** Anywhere on the page, since a browser would leave it to show a file that just missed the plot. */
  #acceptDrops() {
    for (const type of ["dragover", "dragleave", "drop"]) {
      addEventListener(type, (event) => {
        if (!event.dataTransfer.types.includes("Files")) return;
        event.preventDefault();
        byId("run").classList.toggle("dropping", type === "dragover");
        if (type === "drop") this.#take(event.dataTransfer.files[0]);
      });
    }
  }

  async #take(file) {
    if (!file) return;
    const isTooLarge = file.size > LARGEST_MB * 2 ** 20;
    const content = isTooLarge ? null : await base64Of(file).catch(() => null);
    this.#form.reset();
    this.#file = content === null ? null : { name: file.name, content };
    if (this.#file) return this.#read();
    this.#channel.cancel();
    this.#name(file.name);
    const tooLarge = { message: `The file is larger than the page's limit of ${LARGEST_MB} MB.`, hint: "Compress it with gzip or zip, or keep fewer rows." };
    this.#show({ error: isTooLarge ? tooLarge : { message: "The browser cannot read it as a file." } });
  }

  #remove() {
    [this.#file, this.#dismissed] = [null, this.#stated];
    this.#form.reset();
    this.#read();
    byId("add-data").focus();
  }

  #name(name) {
    byId("data").hidden = !name;
    byId("data-name").textContent = name;
  }

  #read() {
    const name = this.#file?.name ?? (this.#stated === this.#dismissed ? null : this.#stated);
    this.#name(name);
    if (name && this.#text !== null) {
      return this.#channel.ask({ text: this.#text, file: this.#file, form: Object.fromEntries(new FormData(this.#form)) });
    }
    this.#channel.cancel();
    this.#show({});
  }

  #show({ error, time, columns, account = [], warnings = [] }) {
    showProblem(byId("data-problem"), error);
    showList(byId("data-warnings"), warnings);
    byId("data-account").textContent = account.join(" ");
    if (error?.hint?.includes("--")) byId("data-options").open = true;
    this.plot.data = columns ? { time: unpacked(time), columns: columns.map((c) => ({ ...c, values: unpacked(c.values) })) } : null;
  }
}
