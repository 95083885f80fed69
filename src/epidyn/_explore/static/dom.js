// Making elements. A string always becomes a text node, so nothing that a user wrote is read as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
    else if (value != null) made.setAttribute(name, value);
  }
  fill(made, ...children);
  return made;
}

/** Leaves out the children that are false or empty, so that one may be written as `condition && child`. */
export const fill = (parent, ...children) => parent.replaceChildren(...children.flat().filter(Boolean));

export const note = (...children) => element("p", { class: "note" }, ...children);

/** The one way in for markup: a fragment from the server's templates, which escape all text. */
export function showFragment(parent, fragment) {
  parent.innerHTML = fragment;
}

export function showProblem(parent, error, ...before) {
  if (!error) return fill(parent);
  fill(parent, element("p", {}, ...before, error.message), error.hint && element("p", { class: "hint" }, error.hint));
}

/** Left alone if nothing has changed, so that a screen reader does not say it all again. */
export function showList(list, texts) {
  if (list.textContent !== texts.join("")) fill(list, texts.map((text) => element("li", {}, text)));
}

export const isPressed = (button) => button.getAttribute("aria-pressed") === "true";
export const press = (button, pressed) => button.setAttribute("aria-pressed", pressed);

const FADES_AFTER = 150;
const fading = new WeakMap();

/**
 * A result is "current"; "provisional", of the present values but not yet confirmed; "waiting" for a newer one;
 * or "stale", with none to come. The last two fade, unless the wait is brief.
 */
export function mark(region, state) {
  region.dataset.state = state;
  region.setAttribute("aria-busy", state === "waiting");
  if (state === "waiting") {
    if (!fading.has(region)) fading.set(region, setTimeout(() => region.classList.add("faded"), FADES_AFTER));
    return;
  }
  clearTimeout(fading.get(region));
  fading.delete(region);
  region.classList.toggle("provisional", state === "provisional");
  region.classList.toggle("faded", state === "stale");
}

/** For a result that has just come, though a slider may have moved on since it was asked for. */
export function markArrived(region, isCurrent, state = "current") {
  mark(region, state);
  if (!isCurrent) mark(region, "waiting");
}

export function download(name, content) {
  const address = content instanceof Blob ? URL.createObjectURL(content) : content;
  element("a", { href: address, download: name }).click();
  if (content instanceof Blob) setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

export function confirmed(question, action) {
  const dialog = byId("confirm");
  byId("confirm-question").textContent = question;
  byId("confirm-yes").textContent = action;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}
