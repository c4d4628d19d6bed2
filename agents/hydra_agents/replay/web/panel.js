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
    this.details = html("p", { class: "details", role: "status", dir: "auto" });
    view.listen(this.element, (event) => {
      const place = this.under(event);
      this.select(place);
      // The second click of a double click is no second move.
      if (place >= 0 && event.detail < 2) click(place);
    });
    this.element.addEventListener("pointermove", (event) => {
      const place = this.under(event);
      if (place >= 0 && !event.buttons) this.select(place);
      this.tip.textContent = place < 0 ? "" : this.details.textContent;
      this.element.classList.toggle("clickable", place >= 0 && Boolean(this.playable));
    });
  }

  select(place) {
    if (place === this.view.selected) return;
    this.view.selected = place;
    this.view.redraw();
  }

  selectNext(way) {
    const { places } = this.drawn;
    const from = this.view.selected < 0 && way < 0 ? 0 : this.view.selected;
    this.view.selected = (from + way + places.length) % places.length;
    this.view.placed = true;
    this.view.pan(places[this.view.selected].map((at, axis) => at - this.view.visible[axis] / 2));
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
    const { selected } = this.view;
    const ring = (kind, place) => path(kind, place >= 0 ? [this.drawn.ring(place)] : []);
    const rings = [ring("hinted", hinted), ring("selected", selected)];
    this.details.textContent =
      selected < 0 ? this.game.invitation : this.game.describe(this.layout, frame, selected);
    if (this.tip.textContent) this.tip.textContent = this.details.textContent;
    this.element.replaceChildren(this.tip, ...this.drawn.elements, ...rings);
    this.element.classList.toggle("zoomed", this.view.zoom > 1);
  }
}

export class Panel {
  /** `viewOf(game, layout)` gives the view for a kind of picture. */
  constructor(game, side, kind, viewOf, click) {
    Object.assign(this, { game, side });
    this.total = html("b");
    [this.move, this.paid] = [html("bdi"), html("span")];
    this.caption = html("p", { class: "caption" }, this.move, this.paid);
    this.main = new Picture(game, side.layout, viewOf(game, side.layout), click);
    this.main.playable = Boolean(click);
    this.element = html(
      "section",
      { class: `card side ${kind}` },
      html("div", { class: "heading" }, html("h2", { title: side.name }, side.name), this.total),
      this.caption,
      this.main.element,
      this.main.details,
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
        this.inner.details,
      );
    }
  }

  show(step, follow, hinted) {
    const { frames } = this.side;
    const frame = frames[Math.min(step, frames.length - 1)];
    const paid = frame.cost === undefined ? "" : ` · this step costs ${cost(frame.cost)}`;
    const ended = `ended after step ${frames.length - 1}: ${this.game.caption(frame)}`;
    this.total.textContent = `total ${cost(frame.total)}`;
    this.move.textContent = step < frames.length ? this.game.caption(frame) : ended;
    this.paid.textContent = step < frames.length ? paid : "";
    this.main.element.setAttribute("aria-label", `${this.side.name}: ${this.caption.textContent}`);
    this.main.show(frame, follow, hinted);
    if (!this.inner) return;
    this.innerCaption.textContent = frame.hydra.ended
      ? "This request ended the phase, so the game starts again."
      : "A node dies if its fixed servers miss the request (* is not fixed).";
    this.inner.show(frame.hydra, follow);
  }
}
