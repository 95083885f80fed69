// Talking to the server. Addresses are relative, so each carries the token that is in the page's own.

const UNREACHABLE = {
  message: "epidyn does not answer.",
  hint: "It may have been stopped. Copy the text if you have changed it, and run 'epidyn explore' again.",
};
const PATIENCE = 500;

const posting = (fields, signal) => ({ method: "POST", body: JSON.stringify(fields), signal });

async function refusal(response) {
  const isJson = response.headers.get("content-type")?.includes("json");
  return isJson ? response.json() : { error: { message: await response.text() } };
}

/** The model's file: read, or written if there are `fields`. A failure comes as `{ error }`. */
export async function source(fields) {
  try {
    const response = await fetch("source", fields && posting(fields));
    return await (response.ok ? response.json() : refusal(response));
  } catch {
    return { error: UNREACHABLE };
  }
}

/** The parts of a task's answer as they come. To abort the `signal` ends the work. */
export async function* parts(task, fields, signal) {
  try {
    const response = await fetch(`tasks/${task}`, posting(fields, signal));
    if (!response.ok) return yield await refusal(response);
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let unfinished = "";
    for (let piece; !(piece = await reader.read()).done; ) {
      const lines = (unfinished + piece.value).split("\n");
      unfinished = lines.pop();
      for (const line of lines) if (!signal?.aborted) yield JSON.parse(line);
    }
  } catch {
    if (!signal?.aborted) yield { error: UNREACHABLE };
  }
}

export async function answer(task, fields, signal) {
  const whole = {};
  for await (const part of parts(task, fields, signal)) Object.assign(whole, part);
  return whole;
}

/**
 * Asks one task again and again. Of the questions that come up while one is out, only the last is sent.
 * One that is slow is given up before the next is sent, so an older answer never follows a newer one.
 */
export class Channel {
  #latest = 0;
  #waiting = null;
  #out = null;
  #impatience;

  /** `receive(part, isCurrent, fields)` is told whether anything has been asked since. */
  constructor(task, receive) {
    this.task = task;
    this.receive = receive;
  }

  ask(fields) {
    this.#waiting = { fields, number: ++this.#latest };
    clearTimeout(this.#impatience);
    if (!this.#out) this.#send();
    else this.#impatience = setTimeout(() => this.#send(), this.#out.since + PATIENCE - performance.now());
  }

  cancel() {
    clearTimeout(this.#impatience);
    this.#out?.control.abort();
    this.#waiting = this.#out = null;
  }

  async #send() {
    const { fields, number } = this.#waiting;
    this.cancel();
    const out = (this.#out = { control: new AbortController(), since: performance.now() });
    for await (const part of parts(this.task, fields, out.control.signal)) {
      if (this.#out === out) this.receive(part, number === this.#latest, fields);
    }
    if (this.#out !== out) return;
    this.#out = null;
    if (this.#waiting) this.#send();
  }
}

export function bytesOf(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64);
  const characters = atob(base64);
  const bytes = new Uint8Array(characters.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = characters.charCodeAt(k);
  return bytes;
}

/** As a plain array: Plotly would look at each index of a typed one as if it were a name. */
export const unpacked = (base64) => Array.from(new Float64Array(bytesOf(base64).buffer));
