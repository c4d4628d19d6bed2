// Play by hand. The page keeps the list of moves, and Python answers each new one.

import { byId, cost } from "replay/svg.js";

export class Hand {
  moves = [];
  /** Each move waits for the one before, however fast they are clicked. */
  queue = Promise.resolve();

  /** `show(step, hinted)` draws the page anew. */
  constructor(game, data, show) {
    Object.assign(this, { game, show });
    [this.own, this.rival] = data.sides;
    /** After each move: the move to hint at and why, or null when the game is over. */
    this.hints = [data.start];
    byId("hand").hidden = false;
    byId("move").textContent = game.verb;
    byId("hand").addEventListener("submit", (event) => {
      event.preventDefault();
      this.play(this.picker.value());
    });
    byId("hint").addEventListener("click", () => this.inTurn(() => this.hint()));
    byId("undo").addEventListener("click", () => this.inTurn(() => this.keep(-1)));
    byId("restart").addEventListener("click", () => this.inTurn(() => this.keep(0)));
  }

  inTurn(action) {
    this.queue = this.queue.then(action);
  }

  /** A click on an earlier step would answer a picture that is no longer true. */
  click(place, step) {
    if (step >= this.moves.length) return this.play(this.game.moveAt(this.own.layout, place));
    this.say(`This is step ${step}. Go to step ${this.moves.length} to play on, or undo.`, true);
  }

  play(move) {
    this.inTurn(async () => {
      const answer = await fetch("moves", {
        method: "POST",
        body: JSON.stringify([...this.moves, move]),
      })
        .then((response) => response.json())
        .catch(() => ({ error: "The game does not answer. Is hydra-env play still running?" }));
      if (answer.error) return this.say(answer.error, true);
      this.moves.push(move);
      this.own.frames.push(answer.frame);
      this.hints.push(answer.next);
      this.update();
    });
  }

  /** The first `count` moves; with −1, all but the last. */
  keep(count) {
    this.moves = this.moves.slice(0, count);
    this.own.frames.length = this.hints.length = this.moves.length + 1;
    this.update();
  }

  hint() {
    if (!this.hints.at(-1)) return;
    const [move, why] = this.hints.at(-1);
    this.update(move);
    this.say(`${this.game.verb} ${this.game.nameOf(this.own.layout, move)}: ${why}.`);
  }

  update(hinted) {
    const { layout, frames } = this.own;
    const over = !this.hints.at(-1);
    const focused = this.picker?.fields.indexOf(document.activeElement);
    this.picker = this.game.picker(layout, frames.at(-1), hinted ?? this.moves.at(-1));
    byId("picker").replaceChildren(...this.picker.fields);
    this.picker.fields[focused]?.focus();
    for (const id of ["move", "hint"]) byId(id).setAttribute("aria-disabled", over);
    for (const id of ["undo", "restart"])
      byId(id).setAttribute("aria-disabled", !this.moves.length);
    const [own, best] = [frames, this.rival.frames].map((all) => cost(all.at(-1).total));
    const rival = this.rival.frames.length > 1 ? `, and the strongest attack ${best}` : "";
    this.say(over ? `The game is over. You made it pay ${own}${rival}.` : this.game.prompt);
    this.show(this.moves.length, hinted === undefined ? hinted : this.game.placeOf(layout, hinted));
  }

  say(words, isError = false) {
    byId("message").textContent = words;
    byId("message").classList.toggle("error", isError);
  }
}
