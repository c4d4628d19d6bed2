// Both sides' costs: their totals as lines, and each step as a pair of bars.

import * as draw from "replay/svg.js";
import { within } from "replay/view.js";

const [LEFT, RIGHT] = [40, 6];
const LINES = { top: 18, bottom: 76 };
const BARS = { top: 108, bottom: 148 };
/** The least pixels for a pair of bars. With less, a pair shows the costliest of several steps. */
const PAIR = 5;
const KINDS = ["first", "second"];

const largest = (values) => values.reduce((most, value) => Math.max(most, value), 0) || 1;
const tick = (value) => String(Number(value.toPrecision(3)));

export class Chart {
  constructor(element, { sides, worst, rivals }, folds, go) {
    Object.assign(this, { element, sides, worst, rivals, folds });
    const pick = (event) => go(Math.round((within(element, event)[0] - LEFT) / this.slot - 0.5));
    element.addEventListener("click", pick);
    element.addEventListener("pointermove", (event) => event.buttons && pick(event));
  }

  x(step) {
    return LEFT + this.slot * (step + 0.5);
  }

  /** Everything but the cursor. */
  draw() {
    const { width } = this.element.getBoundingClientRect();
    const frames = this.sides.flatMap((side) => side.frames);
    const count = largest(this.sides.map((side) => side.frames.length));
    this.slot = (width - LEFT - RIGHT) / count;
    this.cursor = draw.path("cursor", []);
    const parts = [this.cursor];
    const scale = ({ top, bottom }, title, most) => {
      const rule = (y) =>
        draw.line([
          [LEFT, y],
          [width - RIGHT, y],
        ]);
      parts.push(
        draw.path("grid", [rule(top), rule(bottom)]),
        draw.text("start label", LEFT, top - (top === BARS.top ? 20 : 10), title),
        draw.text("end label", LEFT - 5, top, tick(most)),
        draw.text("end label", LEFT - 5, bottom, "0"),
      );
      return (value) => bottom - ((bottom - top) * value) / most;
    };
    const total = scale(
      LINES,
      "cost so far",
      largest(frames.flatMap((f) => [f.total, f.opt ?? 0])),
    );
    const each = scale(BARS, "cost of each step", largest(frames.map((frame) => frame.cost ?? 0)));
    const curve = (side, name) => [
      draw.line(side.frames.map((f, i) => [this.x(i), total(f[name])])),
    ];
    const span = Math.ceil(PAIR / Math.max(this.slot, 1e-3));
    const bar = Math.min(0.4 * this.slot * span, 22);
    this.sides.forEach((side, place) => {
      const bars = [];
      for (let step = 0; step < side.frames.length; step += span) {
        const cost = Math.max(...side.frames.slice(step, step + span).map((f) => f.cost ?? 0));
        const x = this.x(step + (span - 1) / 2) + (place - 1) * bar;
        if (cost) bars.push(draw.box(x, each(cost), bar, BARS.bottom - each(cost)));
      }
      parts.push(draw.path(`total ${KINDS[place]}`, curve(side, "total")));
      parts.push(draw.path(`bar ${KINDS[place]}`, bars));
    });
    for (const [kind, side] of this.opts()) parts.push(draw.path(kind, curve(side, "opt")));
    for (const step of this.worst.map(([at]) => this.folds.placeOf(at))) {
      const y = each(largest(this.sides.map((side) => side.frames[step]?.cost ?? 0)));
      parts.push(draw.text("struck", this.x(step), y - 7, "▼"));
    }
    const apart = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000].find((gap) => gap * this.slot > 44);
    for (let step = 0; step < count; step += apart ?? 10 ** Math.ceil(Math.log10(count / 4))) {
      parts.push(draw.text("label", this.x(step), BARS.bottom + 10, step));
    }
    this.element.replaceChildren(...parts);
  }

  /** The lines of OPT. Rival adversaries make moves of their own, so each has its own. */
  opts() {
    if (this.sides[0].frames[0].opt === undefined) return [];
    if (!this.rivals) return [["opt", this.sides[0]]];
    return this.sides.map((side, place) => [`opt own ${KINDS[place]}`, side]);
  }

  /** A sample of each line, and its name. */
  legend() {
    const names = this.sides.map((side, place) => [`total ${KINDS[place]}`, side.name]);
    for (const [kind, side] of this.opts())
      names.push([kind, this.rivals ? `OPT against ${side.name}` : "OPT"]);
    return names.map(([kind, name]) => [kind, "M2 10H22", name]);
  }

  show(step) {
    const wide = Math.max(Math.min(this.slot, 56), 3);
    const shape = draw.box(this.x(step) - wide / 2, LINES.top, wide, BARS.bottom - LINES.top);
    this.cursor.setAttribute("d", shape);
  }
}
