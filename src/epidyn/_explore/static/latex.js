// A model from pasted LaTeX, with what was chosen wherever its reading was ambiguous.

import { byId, element, fill, showProblem } from "./dom.js";
import { answer } from "./server.js";

/** `page` gives the `text`, and `replaceText`. */
export function offerLatex(page) {
  const dialog = byId("latex");
  const form = dialog.querySelector("form");
  let control;
  byId("paste-latex").onclick = () => dialog.showModal();
  byId("latex-cancel").onclick = () => dialog.close();
  dialog.onclose = () => control?.abort();
  form.onsubmit = async (event) => {
    event.preventDefault();
    control?.abort();
    const { signal } = (control = new AbortController());
    const { error, text, notices } = await answer("manuscript", Object.fromEntries(new FormData(form)), signal);
    if (signal.aborted) return;
    showProblem(byId("latex-problem"), error, error?.place && `Line ${error.place.line}: `);
    if (error) return;
    const earlier = page.text;
    dialog.close();
    page.replaceText(text);
    page.showText();
    showNotices(notices, () => page.replaceText(earlier));
  };
}

function showNotices(notices, undo) {
  const box = byId("latex-notices");
  const closing = (label, action) => {
    const onclick = () => {
      action?.();
      box.hidden = true;
      byId("text").focus({ preventScroll: true });
    };
    return element("button", { class: "link", onclick }, label);
  };
  box.hidden = false;
  fill(
    box,
    element("p", {}, "Read from LaTeX. Compare the equations with yours."),
    notices.length && element("ul", {}, notices.map((notice) => element("li", {}, notice))),
    element("div", { class: "actions" }, closing("Dismiss"), closing("Bring back the earlier text", undo)),
  );
  box.scrollIntoView({ block: "nearest" });
}
