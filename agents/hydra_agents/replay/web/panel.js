// One side of the page: its name, its costs and its pictures.

import * as hydra from "replay/hydra.js";
import { cost, html, path, svg } from "replay/svg.js";
import { within } from "replay/view.js";

/** One picture, in a view that it shares with the other side's. */
class Picture {
  constructor(game, layout, view, click = () => {}) {
    Object.assign(this, { game, layout, view });
    this.element = svg("svg", { class: "picture", role: "img" });
    this.tip = svg("title");
    view.listen(this.element, (event) => this.under(event) >= 0 && click(this.under(event)));
    this.element.addEventListener("pointermove", (event) => {
      const place = this.under(event);
      this.tip.textContent = place < 0 ? "" : game.describe(layout, this.frame, place);
      this.element.classList.toggle("clickable", place >= 0 && Boolean(this.playable));
    });
  }

  /** The node or configuration under the pointer, or −1. */
  under(event) {
    const [x, y] = within(this.element, event);
    const { places, reach } = this.drawn;
    const apart = places.map((place) =>
      Math.max(Math.abs(place[0] - x) / reach[0], Math.abs(place[1] - y) / reach[1]),
    );
    const least = Math.min(...apart);
    return least <= 1 ? apart.indexOf(least) : -1;
  }

  /** With `follow`, the view first moves to the hint or the last move, if that is out of sight. */
  show(frame, follow, hinted) {
    const drawn = () => this.game.picture(this.layout, frame, this.view.measure(this.element));
    Object.assign(this, { frame, drawn: drawn() });
    const focus = this.drawn.places[hinted ?? this.game.focus(frame)];
    if (follow && focus && this.view.zoom > 1) {
      this.view.reveal(focus);
      this.drawn = drawn();
    }
    const ring = hinted === undefined ? [] : [this.drawn.ring(hinted)];
    this.element.replaceChildren(this.tip, ...this.drawn.elements, path("hinted", ring));
    this.element.classList.toggle("zoomed", this.view.zoom > 1);
  }
}

export class Panel {
  /** `viewOf(game, layout)` gives the view for a kind of picture. */
  constructor(game, side, kind, viewOf, click) {
    Object.assign(this, { game, side });
    this.total = html("b");
    this.caption = html("p", { class: "caption" });
    this.main = new Picture(game, side.layout, viewOf(game, side.layout), click);
    this.main.playable = Boolean(click);
    this.element = html(
      "section",
      { class: `card side ${kind}` },
      html("div", { class: "heading" }, html("h2", { title: side.name }, side.name), this.total),
      this.caption,
      this.main.element,
    );
    const { tree } = side.layout;
    if (tree) {
      this.inner = new Picture(hydra, tree, viewOf(hydra, tree));
      this.innerCaption = html("p", { class: "caption" });
      this.inner.element.setAttribute("aria-label", "the reduction's Hydra game");
      this.inner.element.style.minHeight = `${90 + 40 * Math.max(...tree.depth)}px`;
      const whose = side.name === "reduction" ? "" : ` (${side.name})`;
      this.innerElement = html(
        "section",
        { class: `card inner ${kind}` },
        html("h2", {}, `The reduction's Hydra game${whose}`),
        this.innerCaption,
        this.inner.element,
      );
    }
  }

  show(step, follow, hinted) {
    const { frames } = this.side;
    const frame = frames[Math.min(step, frames.length - 1)];
    const paid = frame.cost === undefined ? "" : ` · this step costs ${cost(frame.cost)}`;
    const ended = `ended after step ${frames.length - 1}`;
    this.total.textContent = `total ${cost(frame.total)}`;
    this.caption.textContent = step < frames.length ? this.game.caption(frame) + paid : ended;
    this.main.element.setAttribute("aria-label", `${this.side.name}: ${this.caption.textContent}`);
    this.main.show(frame, follow, hinted);
    if (!this.inner) return;
    this.innerCaption.textContent = frame.hydra.ended
      ? "This request ended the phase, so the game starts again."
      : "A node dies if its fixed servers miss the request (* is not fixed).";
    this.inner.show(frame.hydra, follow);
  }
}
