// Joins the parts of the page: the text gives an outline, the outline gives sliders, and the results follow both.

import { Data } from "./data.js";
import { byId, download, element, fill, mark, note, showFragment, showProblem } from "./dom.js";
import { Editor } from "./editor.js";
import { ModelFile } from "./file.js";
import { offerLatex } from "./latex.js";
import { Live } from "./live.js";
import { Plot } from "./plot.js";
import { Channel } from "./server.js";
import { Sliders } from "./sliders.js";
import { Studies } from "./studies.js";

const PAUSE_IN_TYPING = 300;
const MOST_NAMED = 12;

const page = {
  get text() {
    return editor.text;
  },
  get changes() {
    return sliders.anyMoved ? sliders.changes : null;
  },
  replaceText(text) {
    editor.text = text;
    sliders.reset();
    readText(0);
  },
  showText: () => studies.open(byId("tab-model")),
};
const file = new ModelFile(page);
const fileName = (ending) => file.named(ending);
const editor = new Editor(() => readText(PAUSE_IN_TYPING));
const sliders = new Sliders(followSliders);
const plot = new Plot(fileName);
const live = new Live(plot, sliders);
const data = new Data(plot);
const studies = new Studies(fileName);
const outlines = new Channel("outline", showOutline);

let isTextRead = false;
let typing;

function readText(delay) {
  isTextRead = false;
  outlines.cancel();
  live.suspend();
  studies.follow(null);
  mark(byId("description"), "waiting");
  showChanges();
  clearTimeout(typing);
  typing = setTimeout(() => outlines.ask({ text: editor.text }), delay);
}

function showOutline({ error, outline, equations, diagram }) {
  if (error && isTextRead) showProblem(byId("diagram"), error);
  else if (error) showFault(error);
  else if (outline) useOutline(outline);
  else if (equations) showFragment(byId("equations"), equations);
  else showDiagram(diagram);
  if (isTextRead && !outline && !equations) mark(byId("description"), "current");
}

function showFault(error) {
  editor.showFault(error);
  byId("sliders").disabled = true;
  mark(byId("description"), "stale");
  if (!error.place) return live.suspend(error);
  const onclick = () => {
    page.showText();
    editor.goToFault();
  };
  const hint = plot.run && "These results are of the last text that could be read.";
  live.suspend({ message: `Line ${error.place.line}: ${error.message}`, hint }, element("button", { onclick }, "Go to it"));
}

function useOutline(outline) {
  isTextRead = true;
  editor.showFault(null);
  byId("sliders").disabled = false;
  byId("title").textContent = outline.title || fileName("");
  document.title = `${byId("title").textContent} · epidyn`;
  sliders.build(outline);
  plot.outline = outline;
  studies.offer(outline, sliders.inputs);
  followSliders();
  data.follow(editor.text, outline);
}

function showDiagram(address) {
  fill(byId("diagram"), address ? element("img", { src: address, alt: "The flows between compartments" }) : note("There are too many compartments for a diagram."));
  byId("diagram-svg").disabled = !address;
  byId("diagram-svg").onclick = () => download(fileName("-flows.svg"), address);
}

function followSliders() {
  showChanges();
  if (!isTextRead) return;
  const { open } = sliders;
  const question = open.length ? null : { text: editor.text, ...sliders.changes };
  if (question) live.follow(question);
  else askForValues(open);
  studies.follow(question);
}

function askForValues(open) {
  const names = open.slice(0, MOST_NAMED).map(({ given }) => given.label).join(", ") + (open.length > MOST_NAMED ? ", …" : "");
  const message = `${open.length > 1 ? `${open.length} values are` : "One value is"} still open: ${names}.`;
  const hint = "Type a number in each empty box, or in place of each ? in the text.";
  live.suspend({ message, hint }, element("button", { onclick: () => open[0].box.focus() }, `Go to ${open[0].given.label}`));
}

function showChanges() {
  byId("reset-all").disabled = byId("moved-note").hidden = !sliders.anyMoved;
  file.showState();
}

offerLatex(page);
file.open();
