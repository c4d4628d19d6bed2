// Play by hand. The moves stand in the page's address, and Python answers them with their steps.

import { byId, cost, html } from "replay/svg.js";

const NO_ANSWER = "The game does not answer. Is hydra-env play still running?";
const CHANGED = "The server now plays another game, and this page has followed it.";
/** Milliseconds after which the page says that it is waiting. */
const PATIENCE = 300;

const post = (where, moves) => fetch(where, { method: "POST", body: moves });

const addressed = () => new URLSearchParams(location.hash.slice(1)).get("moves") ?? "[]";

const addressOf = (moves) =>
  `#moves=${encodeURIComponent(moves).replace(/%5B|%5D|%2C/g, decodeURIComponent)}`;

export class Hand {
  /** The numbers of the moves so far, and what to hint at next. A game that is over has no hint. */
  moves = [];
  hints = [];
  /** The lists of moves that have failed. */
  failed = new Set();
  /** Each action waits for the one before, however fast they come. */
  queue = Promise.resolve();

  /** `show(step, hinted)` draws the page anew, and `shown()` tells which step it shows. */
  constructor(game, data, show, shown) {
    Object.assign(this, { game, data, show, shown });
    [this.own, this.rival] = data.sides;
    byId("hand").hidden = false;
    byId("move").textContent = game.verb;
    byId("hand").addEventListener("submit", (event) => {
      event.preventDefault();
      this.play(this.picker.value());
    });
    const actions = {
      hint: () => this.hint(),
      undo: () => this.ask(this.written(this.moves.slice(0, -1))),
      restart: () => this.ask("[]"),
      copy: () => this.copy(),
      save: () => this.save(),
    };
    for (const [id, action] of Object.entries(actions))
      byId(id).addEventListener("click", () => this.inTurn(action));
    addEventListener("popstate", () => this.follow());
  }

  inTurn(action) {
    this.queue = this.queue.then(action).catch(() => this.say(NO_ANSWER, true));
  }

  /** The moves in JSON, as --adversary and --known take them. */
  written(moves = this.moves) {
    return `[${moves.map((move) => this.data.written[move])}]`;
  }

  /** Show the game that the address names. */
  follow() {
    this.inTurn(async () => {
      const changed = history.state?.changed;
      await this.ask(addressed(), "replaceState");
      if (changed) this.say(`${CHANGED} ${byId("message").textContent}`, true);
    });
  }

  /** A move on an earlier step would answer a picture that is no longer true. */
  play(move) {
    this.inTurn(() => {
      const [step, last] = [this.shown(), this.moves.length];
      if (!this.hints.length) return;
      if (step >= last) return this.ask(this.written([...this.moves, move]));
      this.say(`This is step ${step}. Go to step ${last} to play on, or undo.`, true);
    });
  }

  /** The address then names as many of the moves as could be played. */
  async ask(moves, note = "pushState") {
    const waiting = setTimeout(() => this.say("Waiting for the algorithm\u2026"), PATIENCE);
    const answer = await post("moves", moves || "[]")
      .then((response) => response.json())
      .finally(() => clearTimeout(waiting));
    if (answer.name !== this.data.name) {
      history.replaceState({ changed: true }, "");
      return location.reload();
    }
    const before = this.written();
    [this.moves, this.own.frames, this.hints] = [answer.moves, answer.frames, answer.hints];
    if (note === "replaceState" || this.written() !== before)
      history[note](null, "", addressOf(this.written()));
    this.update();
    if (!answer.error) return;
    this.failed.add(moves);
    // A traceback stands below the pictures, so that they stay under the pointer.
    const lines = answer.error.split("\n");
    this.say(lines.length > 1 ? `${lines[0]} ${lines.at(-1)}` : answer.error, true);
    if (lines.length > 1) byId("traceback").textContent = answer.error;
  }

  hint() {
    if (!this.hints.length) return;
    const works = ([move]) => !this.failed.has(this.written([...this.moves, move]));
    const [move, why] = this.hints.find(works) ?? [];
    if (move === undefined) return this.say("Each move that we would hint at has failed.", true);
    this.update(move);
    this.say(`${this.game.instruction(this.own.layout, move)}: ${why}.`);
  }

  /** A browser may withhold its clipboard, so the moves are shown too. */
  async copy() {
    const copied = await navigator.clipboard?.writeText(this.written()).then(
      () => true,
      () => false,
    );
    this.say(`${copied ? "Copied" : "The moves"}: ${this.written()}`);
  }

  async save() {
    const href = URL.createObjectURL(await (await post("replay", this.written())).blob());
    html("a", { href, download: "game.html" }).click();
  }

  update(hinted) {
    const { layout, frames } = this.own;
    const over = !this.hints.length;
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
    byId("traceback").textContent = "";
  }
}
