// The Hydra game: a tree, its mass, and the mass that moves along each edge.

import * as draw from "replay/svg.js";

const [DEAD, ASLEEP, ALIVE] = [-1, 0, 1];
const STATUS = { [DEAD]: "dead", [ASLEEP]: "asleep", [ALIVE]: "alive" };
const MARGIN = { side: 14, top: 44, bottom: 40 };
/** The pixels between two labels, at the deepest zoom. */
const GAP = 12;

export const verb = "Kill";
export const prompt = "Click a node that is alive, to kill it.";
export const invitation = "Point at a node, tap it or press N, to read it.";
export const key = [
  ["asleep", draw.disc([12, 10], 3.5), "asleep"],
  ["alive", draw.disc([12, 10], 3.5), "alive"],
  ["dead", draw.cross([12, 10], 3), "dead"],
  ["killed", draw.cross([12, 10], 5), "just killed"],
  ["mass", draw.disc([12, 10], 8), "mass (probability), as area"],
  ["point", draw.SAMPLE_ARROW, "mass that moves"],
];

const leavesOf = (tree) => Math.max(...tree.leaf_count);
const heightOf = (tree) => Math.max(...tree.depth);

/** A node's room is that of the leaves under it. Each needs room for its mass too. */
export function readable(tree) {
  const needs = tree.labels.map(
    (label, node) => (draw.widthOf(label) + GAP) / tree.leaf_count[node],
  );
  return [leavesOf(tree) * Math.max(...needs, 56) + 2 * MARGIN.side, (heightOf(tree) + 1) * 56];
}

export const caption = (frame) => (frame.move === undefined ? "start" : `kill node ${frame.move}`);

export const moveAt = (_tree, node) => node;

export const placeOf = (_tree, move) => move;

export const focus = (frame) => frame.killed.at(-1);

export const instruction = (tree, move) => `Kill ${tree.labels[move]}`;

export function describe(tree, frame, node) {
  const label = (frame.labels ?? tree.labels)[node];
  const flow = frame.flow[node];
  const way = flow > 0 ? "went up from it" : "came down to it";
  const moved = flow ? `; ${draw.exact(Math.abs(flow))} ${way}` : "";
  return `${label || "node"}: ${STATUS[frame.status[node]]}, mass ${draw.exact(frame.mass[node])}${moved}`;
}

/** The fields in which a keyboard picks a move, and the move that they hold. */
export function picker(tree, frame, move) {
  const field = draw.html("select", { "aria-label": "node to kill" });
  frame.status.forEach((status, node) => {
    if (status === ALIVE) field.add(new Option(tree.labels[node], node, false, node === move));
  });
  return { fields: [field], value: () => Number(field.value) };
}

/** The elements of the picture, where each node is, and how near a click must come. */
export function picture(tree, frame, { size, corner, shows }) {
  const [leaves, height] = [leavesOf(tree), heightOf(tree)];
  const slot = (size[0] - 2 * MARGIN.side) / leaves;
  const level = (size[1] - MARGIN.top - MARGIN.bottom) / Math.max(height, 1);
  const places = tree.depth.map((depth, node) => [
    corner[0] + MARGIN.side + slot * (tree.first_leaf[node] + tree.leaf_count[node] / 2),
    corner[1] + MARGIN.top + level * (height ? depth : 0.5),
  ]);
  // On this scale leaves with equal mass do not overlap.
  const largest = Math.max(Math.min(0.5 * slot * Math.sqrt(leaves), 0.6 * level, 28), 12);
  const radiusOf = (node) => largest * Math.sqrt(frame.mass[node] / draw.WHOLE);
  const shapes = { mass: [], asleep: [], dead: [], alive: [], killed: [] };
  const [labels, edges, arrows, words] = [frame.labels ?? tree.labels, [], [], []];
  // One measure for all labels, so that a row does not show its short ones alone.
  const least = Math.min(Math.max(...labels.map(draw.widthOf)), 32);

  places.forEach((place, node) => {
    const [above, flow, mass] = [places[tree.parent[node]], frame.flow[node], frame.mass[node]];
    const room = slot * tree.leaf_count[node];
    // The tip is nearer the parent, where no label covers it.
    if (flow > 0) arrows.push(draw.arrow([place, above], flow, 0.58));
    else if (flow < 0) arrows.push(draw.arrow([above, place], -flow, 0.48));
    else if (above) edges.push(draw.line([place, above]));
    if (!shows(place, room / 2)) return;
    const dot = Math.max(Math.min(room / 3, level / 3, 3.2), 0.9);
    const radius = radiusOf(node);
    const [status, killed] = [frame.status[node], frame.killed.includes(node)];
    if (killed) shapes.killed.push(draw.cross(place, 5.5));
    else if (status === DEAD) shapes.dead.push(draw.cross(place, 0.85 * dot));
    else shapes[STATUS[status]].push(draw.disc(place, mass ? Math.min(dot, radius / 2) : dot));
    if (mass) shapes.mass.push(draw.disc(place, radius));

    const [x, y] = place;
    const reach = Math.max(radius, killed ? 7 : 3) + 8;
    const roomy = level >= 30;
    const alone = killed && frame.killed.length === 1;
    const labelled = roomy && room >= least + 1;
    if (alone || labelled) {
      const label = draw.fitted(labels[node], labelled ? room - 1 : Math.max(room, 100));
      const kind = killed ? "struck" : status === ALIVE ? "" : "label";
      words.push(draw.text(kind, x, y - reach, label));
    }
    if (mass && roomy && room >= 21)
      words.push(draw.text("number", x, y + reach, draw.short(mass)));
  });
  const paths = Object.entries(shapes).map(([kind, all]) => draw.path(kind, all));
  const ring = (node) => draw.disc(places[node], radiusOf(node) + 7);
  const elements = [draw.path("edge", edges), draw.arrows(arrows), ...paths, ...words];
  return { elements, places, ring, reach: [largest + 4, largest + 4] };
}
