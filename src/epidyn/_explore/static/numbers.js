// Numbers as they are typed and shown, and the scale of a slider.

const DECIMAL = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const GROUPED = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

export const rounded = (value, digits) => Number(value.toPrecision(digits));

/** Such as 0.3, 1/7 or 2e-10. NaN for anything else: a comma might be a decimal mark, or not. */
export function parsed(text) {
  const parts = text.replaceAll("−", "-").split("/").map((part) => part.trim());
  if (parts.length > 2 || !parts.every((part) => DECIMAL.test(part))) return NaN;
  const value = parts[0] / (parts[1] ?? 1);
  return Number.isFinite(value) ? value : NaN;
}

/** In a form that `parsed` reads. */
export function typed(value, digits = Math.abs(value) < 1 ? 6 : 10) {
  const near = rounded(value, digits);
  const isPlain = near === 0 || (Math.abs(near) >= 1e-4 && Math.abs(near) < 1e10);
  return isPlain ? String(near) : near.toExponential().replace("e+", "e");
}

export function shown(value, digits = 4) {
  const isWhole = Math.abs(value) >= 10 ** (digits - 1) && Math.abs(value) < 1e10;
  return (isWhole ? GROUPED.format(value) : typed(value, digits)).replaceAll("-", "−");
}

export function brief(value) {
  const plain = shown(value, 3);
  return plain.length <= 6 ? plain : rounded(value, 2).toExponential().replace("e+", "e").replaceAll("-", "−");
}

/** With as many digits as it takes to show on which side of 1 it lies. */
export function shownBesideOne(value) {
  let digits = 4;
  while (digits < 12 && rounded(value, digits) === 1) digits += 1;
  return shown(value, digits);
}

/** The file's range, or else one that suits the kind of value. Either is widened to hold the value. */
export function scaleFor(slider, value, outline) {
  const [from, to] = slider.range ?? usualRange(slider.kind, value, outline).map((end) => rounded(end, 2));
  const [low, high] = [Math.min(from, value), Math.max(to, value)];
  const isLog = low > 0 && high / low >= 50;
  const along = isLog ? Math.log : (x) => x;
  const width = along(high) - along(low);
  return {
    low,
    high,
    isLog,
    shareOf: (x) => (along(x) - along(low)) / (width || 1),
    valueAt(share) {
      if (share <= 0 || share >= 1) return share <= 0 ? low : high;
      if (isLog) return Math.min(high, Math.max(low, rounded(low * Math.exp(share * width), 3)));
      const grain = 10 ** Math.floor(Math.log10(width / 200 || 1));
      return rounded(Math.round((low + share * width) / grain) * grain, 12);
    },
  };
}

function usualRange(kind, value, { population, until }) {
  if (kind === "order") return [0.1, 1];
  if (kind === "fraction") return [0, 1];
  if (kind === "end") return [value / 10, value * 10];
  if (kind === "lag") return [0, 4 * value || until / 10];
  if (value < 0) return [3 * value, -value];
  if (kind !== "start" || population === null) return value ? [value / 10, value * 10] : [0, 1];
  if (Math.abs(population - 1) < 1e-6 && (value === 0 || value >= 0.1)) return [0, 1];
  if (value === 0 || value >= population / 10) return [0, 2 * value || population || 1];
  return [value / 10, Math.min(100 * value, population)];
}
