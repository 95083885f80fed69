// Drawing with Plotly, quickly enough for a slider: its axes take far longer to draw than its curves.

const SETTINGS = { displayModeBar: false, showTips: false, doubleClick: false };
const AT_ONCE = { mode: "immediate", transition: { duration: 0 }, frame: { duration: 0, redraw: false } };
const MOST_DECADES = 9;

export class Painter {
  #looks = null;
  #next = null;
  #painting = null;

  /** A double click undoes a zoom by `repaint`. Plotly's own way would go back to the axes of the very first run. */
  constructor(frame, repaint) {
    this.frame = frame;
    this.unzoom = () => {
      this.#looks = null;
      repaint();
    };
  }

  /** One picture at a time, so that Plotly cannot finish an older one last. */
  paint(traces, layout) {
    this.#next = [traces, layout];
    return (this.#painting ??= this.#paintAll());
  }

  async #paintAll() {
    try {
      while (this.#next) await this.#paintNext();
    } finally {
      this.#painting = null;
    }
  }

  async #paintNext() {
    const [traces, layout] = this.#next;
    const looks = JSON.stringify([traces.map(({ x, y, ...style }) => style), layout]);
    const onlyPointsDiffer = looks === this.#looks && traces.length && !document.hidden;
    [this.#next, this.#looks] = [null, looks];
    if (onlyPointsDiffer) return Plotly.animate(this.frame, { data: traces.map(({ x, y }) => ({ x, y })) }, AT_ONCE);
    const isFirst = !this.frame.data;
    await Plotly.react(this.frame, traces, layout, SETTINGS);
    if (isFirst) this.frame.on("plotly_doubleclick", this.unzoom);
  }
}

/** The vertical axis holds still for as long as the curves fill it well, so that it is they that are seen to move. */
export class Heights {
  #range = [0, 1];
  #subject = null;

  rangeFor(traces, isLog, end) {
    const [low, high] = isLog ? decades(traces, end) : extent(traces, end);
    const [bottom, top] = this.#range;
    const subject = JSON.stringify([isLog, traces.map(({ name }) => name)]);
    const fills = bottom <= low && high <= top && high - low > 0.55 * (top - bottom);
    if (!fills || subject !== this.#subject) {
      const room = (high - low) * (subject === this.#subject ? 0.2 : 0.06);
      this.#range = [low === 0 && !isLog ? -room / 20 : low - room / 2, high + room];
    }
    this.#subject = subject;
    return [...this.#range];
  }
}

function extremes(traces, end, floor) {
  let [least, most] = [Infinity, -Infinity];
  for (const { x, y } of traces) {
    for (let k = 0; k < y.length; k++) {
      if (!(x[k] >= 0 && x[k] <= end && y[k] > floor && y[k] < Infinity)) continue;
      least = Math.min(least, y[k]);
      most = Math.max(most, y[k]);
    }
  }
  return [least, most];
}

function extent(traces, end) {
  const [least, most] = extremes(traces, end, -Infinity);
  return least < 0 || most > 0 ? [Math.min(least, 0), Math.max(most, 0)] : [0, 1];
}

/** A compartment that dies away would otherwise stretch the axis over hundreds of powers of ten. */
function decades(traces, end) {
  const [least, most] = extremes(traces, end, 0).map(Math.log10);
  return Number.isFinite(most) ? [Math.min(Math.max(least, most - MOST_DECADES), most - 1), most] : [0, 1];
}
