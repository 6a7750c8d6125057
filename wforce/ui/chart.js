// Answers over time, as stacked bars.

import { el, svg } from "./dom.js";
import { clock, duration, number } from "./time.js";

/** @import { Outcome, Step } from "./types.js" */

const FEWEST_BARS = 18;
const MOST_BARS = 60;
/** @type {Outcome[]} From the bottom up. */
export const STACK = ["allowed", "delayed", "refused"];

/** @type {(series: Step[], barSecs: number) => Step[]} Cut at round times, so that a refresh does not reshape bars. */
function merge(series, barSecs) {
  /** @type {Map<number, Step>} */
  const bars = new Map();
  for (const step of series) {
    const t = step.t - (step.t % barSecs);
    const bar = bars.get(t) ?? { t, allowed: 0, delayed: 0, refused: 0 };
    for (const outcome of STACK) bar[outcome] += step[outcome];
    bars.set(t, bar);
  }
  return [...bars.values()];
}

/** @type {(value: number) => number} A round number whose half is round too. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 10)));
  return power * ([1, 1.2, 1.6, 2, 3, 4, 6, 8].find((factor) => factor * power >= value) ?? 10);
}

/** @type {(bar: Step) => number} */
const total = (bar) => bar.allowed + bar.delayed + bar.refused;

/** @type {(bar: Step, x: number, top: number) => SVGElement} */
function drawBar(bar, x, top) {
  let y = top;
  const pieces = STACK.map((outcome) => {
    y -= bar[outcome];
    return svg("rect", { class: outcome, x: x + 0.12, width: 0.76, y, height: bar[outcome] });
  });
  const figures = STACK.map((outcome) => `${number(bar[outcome])} ${outcome}`).join(", ");
  return svg("g", {}, svg("title", {}, `${clock(bar.t, true)}: ${figures}`),
    svg("rect", { class: "column", x, width: 1, y: 0, height: top }), pieces);
}

/** @type {(series: Step[], stepSecs: number) => HTMLElement} The series must not be empty. */
export function chart(series, stepSecs) {
  const barSecs = stepSecs * ([1, 2, 3].find((steps) => series.length <= steps * MOST_BARS) ?? 6);
  const bars = merge(series, barSecs);
  const slots = Math.max(bars.length, FEWEST_BARS);
  const peak = Math.max(...bars.map(total));
  const top = roundUp(peak);
  const end = bars[bars.length - 1].t + barSecs;
  const unit = duration(barSecs).replace(/^1 /, "");
  /** @type {(name: string, texts: string[]) => HTMLElement} */
  const axis = (name, texts) => el("div", { class: name, "aria-hidden": "true" }, texts.map((t) => el("span", {}, t)));
  return el("figure", { class: "chart" },
    el("figcaption", { class: "hint" }, `Logins per ${unit}`),
    axis("y-axis", [top, top / 2, 0].map(number)),
    svg("svg", {
      viewBox: `0 0 ${slots} ${top}`, preserveAspectRatio: "none", role: "img",
      "aria-label": `Logins over time: at most ${number(peak)} in ${duration(barSecs)}`,
    },
    [0, top / 2, top].map((y) => svg("line", { x1: 0, x2: slots, y1: y, y2: y })),
    bars.map((bar, index) => drawBar(bar, slots - bars.length + index, top))),
    axis("x-axis", [clock(end - slots * barSecs), clock(end - (slots * barSecs) / 2), "now"]));
}
