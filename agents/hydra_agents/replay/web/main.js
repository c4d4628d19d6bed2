// The page: unpacks the numbers, and ties the controls to the pictures.

import { Chart } from "replay/chart.js";
import { Folds } from "replay/folds.js";
import { Hand } from "replay/hand.js";
import * as hydra from "replay/hydra.js";
import * as kserver from "replay/kserver.js";
import { Panel } from "replay/panel.js";
import { byId, cost, html, path, svg } from "replay/svg.js";
import { View } from "replay/view.js";

async function unpack(packed) {
  const [letters, bytes] = [atob(packed), new Uint8Array((packed.length * 3) >> 2)];
  for (let i = 0; i < letters.length; i++) bytes[i] = letters.charCodeAt(i);
  const stream = new Blob([bytes.subarray(0, letters.length)]).stream();
  return new Response(stream.pipeThrough(new DecompressionStream("gzip"))).json();
}

const data = await unpack(document.body.dataset.replay);
const game = { hydra, kserver }[data.game];
const hand = "written" in data ? new Hand(game, data, afterMove, () => step) : null;
const folds = new Folds(data.sides);
const chart = new Chart(byId("chart"), data, folds, go);
const views = new Map();
const panels = data.sides.map((side, place) => {
  const click = hand && !place ? (at) => hand.play(game.moveAt(side.layout, at)) : undefined;
  return new Panel(game, side, place ? "second" : "first", viewOf, click);
});
const losses = data.worst.map(([at]) => {
  const button = html("button", { type: "button" });
  button.addEventListener("click", () => go(folds.placeOf(at)));
  return button;
});
const playLabel = hand ? "Replay" : "Play";
let step = 0;
let hinted;
let timer = null;

function viewOf(kind, layout) {
  if (!views.has(kind)) views.set(kind, new View(kind.readable(layout), show));
  return views.get(kind);
}

/** By hand, the strongest attack stays hidden beyond the player's own step until the game ends. */
function lastStep() {
  const sides = hand?.hints.length ? data.sides.slice(0, 1) : data.sides;
  return Math.max(...sides.map((side) => side.frames.length - 1));
}

function show(follow = false) {
  panels[0].show(step, follow, hinted);
  panels[1].show(step, false);
  chart.show(step);
  Object.assign(byId("slider"), { max: lastStep(), value: step });
  byId("step").textContent = `step ${step} of ${lastStep()}`;
  byId("fold").textContent = folds.offer(step) || "No free requests";
  byId("fold").setAttribute("aria-disabled", !folds.offer(step));
  const all = [...views.values()];
  const zoomed = all.some((view) => view.zoom > 1);
  for (const id of ["out", "fit"]) byId(id).setAttribute("aria-disabled", !zoomed);
  byId("in").setAttribute("aria-disabled", !all.some((view) => view.zoom < view.deepest));
}

function go(to, hint) {
  [step, hinted] = [Math.min(Math.max(to, 0), lastStep()), hint];
  for (const view of views.values()) view.placed = false;
  show(true);
}

function afterMove(to, hint) {
  chart.draw();
  data.worst.forEach(([at, loss], rank) => {
    losses[rank].textContent = `step ${folds.placeOf(at)}, by ${cost(loss)}`;
  });
  go(to, hint);
}

/** Play or pause. A long game plays faster. */
function toggle() {
  if (timer === null) {
    if (step === lastStep()) go(0);
    const advance = () => {
      go(step + 1);
      if (step === lastStep()) toggle();
    };
    timer = setInterval(advance, Math.min(Math.max(40000 / lastStep(), 100), 900));
  } else {
    clearInterval(timer);
    timer = null;
  }
  byId("run").textContent = timer === null ? playLabel : "Pause";
}

function zoom(factor) {
  for (const view of views.values()) view.zoomBy(factor);
  // Until the reader has chosen a place, the last move stays in sight.
  show(![...views.values()].some((view) => view.placed));
}

/** Read the next node or configuration, or with −1 the previous one. */
function read(way) {
  panels[0].main.selectNext(way);
  show();
}

function pan(x, y) {
  for (const view of views.values()) view.move([80 * x, 80 * y]);
  show();
}

const actions = {
  back: () => go(step - 1),
  forward: () => go(step + 1),
  run: toggle,
  fold: () => afterMove(folds.toggle(step)),
  in: () => zoom(1.6),
  out: () => zoom(1 / 1.6),
  fit: () => zoom(0),
};
const keys = {
  ArrowLeft: actions.back,
  ArrowRight: actions.forward,
  Home: () => go(0),
  End: () => go(lastStep()),
  " ": toggle,
  "+": actions.in,
  "=": actions.in,
  "-": actions.out,
  0: actions.fit,
  n: () => read(1),
  p: () => read(-1),
  f: actions.fold,
};
const shifted = {
  ArrowLeft: () => pan(-1, 0),
  ArrowRight: () => pan(1, 0),
  ArrowUp: () => pan(0, -1),
  ArrowDown: () => pan(0, 1),
};

for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
byId("slider").addEventListener("input", (event) => go(Number(event.target.value)));
document.addEventListener("keydown", (event) => {
  const action =
    (event.shiftKey && shifted[event.key]) || keys[event.key] || keys[event.key.toLowerCase()];
  const taken = event.target.matches(event.key === " " ? "button, select" : "select");
  if (!action || taken || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
});

const withTree = data.sides.some((side) => side.layout.tree);
byId("run").textContent = playLabel;
byId("run").classList.toggle("main", !hand);
byId("summary").textContent = data.summary;
byId("sense").textContent = data.sense;
byId("fold").hidden = !data.sides[0].frames.some((frame) => frame.inner);
byId("sides").classList.toggle("with-tree", withTree);
byId("sides").append(...panels.map((panel) => panel.element));
byId("sides").append(...panels.flatMap((panel) => panel.innerElement ?? []));
for (const note of data.notes) byId("notes").append(html("li", {}, note));
const key = [...game.key, ...(withTree ? hydra.key.slice(0, 3) : [])];
for (const [id, entries] of Object.entries({ key, legend: chart.legend() })) {
  for (const [kind, shape, words] of entries) {
    byId(id).append(html("li", {}, shape && svg("svg", {}, path(kind, [shape])), words));
  }
}
byId("worst").append(...losses);
byId("worst").hidden = !losses.length;
addEventListener("resize", () => {
  chart.draw();
  show();
});
if (hand) hand.follow();
else afterMove(0);
