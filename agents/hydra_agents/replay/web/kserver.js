// Generalized k-server: each configuration with its mass and work, on a cube or in a grid.

import * as draw from "replay/svg.js";

/** For each server, the way that its move goes on the cube. The fourth leads to a second cube. */
const AXES = [
  [1, 0],
  [0, -1],
  [0.5, -0.42],
  [2, 0.2],
];
/** More would hide the configurations. */
const MOST_ARROWS = 16;
const SHADES = 12;

export const verb = "Request";
export const prompt = "Click a configuration, to make a request that it misses.";
export const invitation = "Point at a card, tap it or press N, to read it.";
export const key = [
  ["shade", draw.card([12, 10], [20, 15]), "mass (probability), as shade"],
  ["supported", draw.card([12, 10], [20, 15]), "supported"],
  ["unsupported", draw.card([12, 10], [20, 15]), "not supported"],
  ["killed", draw.cross([12, 10], 5), "misses the request"],
  ["point", draw.SAMPLE_ARROW, "mass that moves"],
  ["", "", "+2: its work is OPT + 2"],
];

const isCube = ({ n }) => n.length <= AXES.length && n.every((points) => points === 2);
const product = (numbers) => numbers.reduce((all, one) => all * one, 1);
const spelled = ({ n }, points) => points.join(Math.max(...n) > 10 ? "," : "");

/** The first `split` servers choose the row of the grid, and the others its column. */
function gridOf({ n }) {
  let split = 0;
  while (product(n.slice(0, split + 1)) <= product(n.slice(split + 1))) split++;
  split = Math.max(split, Math.min(n.length - 1, 1));
  return { split, rows: product(n.slice(0, split)), columns: product(n.slice(split)) };
}

export function readable(layout) {
  if (isCube(layout)) return [140 * layout.n.length, 0];
  const { rows, columns } = gridOf(layout);
  return [72 * columns + 50, 44 * rows + 24];
}

export function caption({ move, folded, opt }) {
  const free = folded ? ` and ${folded} free` : "";
  return `${move === undefined ? "start" : `request ${move}${free}`} · OPT ${opt}`;
}

export const moveAt = (layout, place) => layout.against[place];

export const placeOf = (layout, move) => layout.against.indexOf(move);

export const focus = (frame) => frame.missed[0];

const nameOf = (layout, move) => `(${layout.points[move].join(", ")})`;

export const instruction = (layout, move) =>
  `Click ${spelled(layout, layout.points[placeOf(layout, move)])}, to request ${nameOf(layout, move)}`;

export const describe = (layout, frame, place) =>
  `${nameOf(layout, place)}: mass ${draw.exact(frame.mass[place])}, ` +
  `work OPT + ${frame.work[place]}, ${frame.support[place] ? "" : "not "}supported`;

/** The fields in which a keyboard picks a move, and the move that they hold. */
export function picker({ n, points }, _frame, move = 0) {
  const fields = n.map((count, server) => {
    const field = draw.html("select", { "aria-label": `point for server ${server}` });
    for (let point = 0; point < count; point++) field.add(new Option(point));
    field.value = points[move][server];
    return field;
  });
  const value = () => fields.reduce((index, field, i) => index * n[i] + Number(field.value), 0);
  return { fields, value };
}

function cube(layout, { size, corner }) {
  const along = (points, axis) => points.reduce((sum, on, i) => sum + on * AXES[i][axis], 0);
  const spots = [0, 1].map((axis) => layout.points.map((points) => along(points, axis)));
  const [least, most] = [Math.min, Math.max].map((end) => spots.map((all) => end(...all)));
  const span = [0, 1].map((axis) => most[axis] - least[axis]);
  const cell = [Math.min((size[0] - 4) / (2 * span[0] + 1) - 4, 58), size[1] < 280 ? 35 : 42];
  const tall = Math.min((size[1] - cell[1] - 20) / (span[1] || 1), 260);
  const unit = [Math.min((size[0] - cell[0] - 8) / span[0], 1.7 * tall), tall];
  const places = layout.points.map((_, place) =>
    [0, 1].map((axis) => {
      const from = spots[axis][place] - least[axis] - span[axis] / 2;
      return corner[axis] + size[axis] / 2 + unit[axis] * from;
    }),
  );
  const lines = { grid: [], edge: [] };
  layout.points.forEach((points, place) => {
    points.forEach((on, server) => {
      const other = places[place - 2 ** (points.length - 1 - server)];
      if (on) lines[server < 3 ? "edge" : "grid"].push(draw.line([places[place], other]));
    });
  });
  const under = Object.entries(lines).map(([kind, all]) => draw.path(kind, all));
  return { places, cell, under, over: [] };
}

function grid(layout, { size, corner, visible }) {
  const { split, rows, columns } = gridOf(layout);
  const name = (place, from, to) => spelled(layout, layout.points[place].slice(from, to));
  const [left, top] = [draw.widthOf(`${name(rows * columns - 1, 0, split)}… `), 22];
  const pitch = [(size[0] - left) / columns, (size[1] - top) / rows];
  const places = layout.points.map((_, place) => [
    corner[0] + left + pitch[0] * ((place % columns) + 0.5),
    corner[1] + top + pitch[1] * (Math.floor(place / columns) + 0.5),
  ]);
  // The headings stay at the edges while the grid pans under them.
  const strips = [draw.box(0, 0, visible[0], top), draw.box(0, 0, left, visible[1])];
  const over = [draw.path("headings", strips)];
  const wide = draw.widthOf(` …${name(columns - 1, split)}`);
  for (let column = 0; column < columns; column += Math.ceil(wide / pitch[0])) {
    const x = places[column][0];
    if (x > left) over.push(draw.text("", x, 13, `${split ? "…" : ""}${name(column, split)}`));
  }
  for (let row = 0; split && row < rows; row += Math.ceil(13 / pitch[1])) {
    const y = places[row * columns][1];
    if (y > top) over.push(draw.text("start", 0, y, `${name(row * columns, 0, split)}…`));
  }
  const cell = [Math.min(0.86 * pitch[0], 76), Math.min(0.8 * pitch[1], 48)];
  return { places, cell, under: [], over };
}

/** From the rim of one card to the rim of another, in an arc if a third is in the way. */
function way(from, to, places, cell) {
  const covers = (at, [x, y]) =>
    Math.abs(x - at[0]) < cell[0] / 2 + 1 && Math.abs(y - at[1]) < cell[1] / 2 + 1;
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
  const arc = (bulge) =>
    Array.from({ length: 81 }, (_, i) => {
      const [t, aside] = [i / 80, (bulge * i * (80 - i)) / 1600 / Math.hypot(dx, dy)];
      return [from[0] + t * dx - aside * dy, from[1] + t * dy + aside * dx];
    }).filter((point) => !covers(from, point) && !covers(to, point));
  const straight = arc(0);
  const blocked = places.some((at) => straight.some((point) => covers(at, point)));
  const points = blocked ? arc(0.62 * cell[Math.abs(dx) > Math.abs(dy) ? 1 : 0]) : straight;
  if (points.length < 2) return [from, to];
  const last = points.at(-1);
  const early = points.filter(([x, y], i) => !i || Math.hypot(x - last[0], y - last[1]) > 18);
  return [...early, last];
}

/** The elements of the picture, where each configuration is, and how near a click must come. */
export function picture(layout, frame, view) {
  const { places, cell, under, over } = (isCube(layout) ? cube : grid)(layout, view);
  const shades = Array.from({ length: SHADES + 1 }, () => []);
  const outlines = { grid: [], unsupported: [], supported: [] };
  const [words, missed, killed] = [[], new Set(frame.missed), []];
  const [roomy, tall] = [cell[0] >= 28 && cell[1] >= 13, cell[1] >= 27];
  places.forEach((at, place) => {
    if (!view.shows(at)) return;
    const [mass, shape] = [frame.mass[place], draw.card(at, cell)];
    // Shades go by the logarithm, so that even a share of many configurations shows.
    const shade = 1 + Math.log(mass / draw.WHOLE) / Math.log(8 * places.length);
    shades[mass ? Math.max(Math.round(SHADES * shade), 1) : 0].push(shape);
    outlines[frame.support[place] ? "supported" : roomy ? "unsupported" : "grid"].push(shape);
    const [top, middle] = [at[1] - 0.22 * cell[1], [at[0], at[1] + (tall ? 0.2 * cell[1] : 0)]];
    const figure = draw.short(mass);
    const weight = draw.widthOf(figure) <= cell[0] ? "heavy" : "tiny";
    if (missed.has(place)) killed.push(draw.cross(middle, Math.min(5, ...cell.map((c) => c / 3))));
    else if (mass && roomy) words.push(draw.text(`plain ${weight}`, ...middle, figure));
    if (!roomy || !tall) return;
    const [name, work] = [spelled(layout, layout.points[place]), `+${frame.work[place]}`];
    const named = isCube(layout) || cell[0] >= draw.widthOf(`${name} ${work}`);
    const kind = cell[0] < 52 ? "plain tiny" : "plain small";
    const side = cell[0] / 2 - (cell[0] < 52 ? 2 : 5);
    if (named) words.push(draw.text(`${kind} start`, at[0] - side, top, name));
    words.push(draw.text(`${kind} ${named ? "end" : ""}`, at[0] + (named ? side : 0), top, work));
  });
  const arrows = (frame.arrows.length > MOST_ARROWS ? [] : frame.arrows).map(([from, to, mass]) =>
    draw.arrow(way(places[from], places[to], places, cell), mass),
  );
  const shaded = shades.map((all, shade) => {
    const element = draw.path("shade", all);
    element.style.setProperty("--share", `${(100 * shade) / SHADES}%`);
    return element;
  });
  const rims = Object.entries(outlines).map(([kind, all]) => draw.path(kind, all));
  const marks = [draw.arrows(arrows), draw.path("killed", killed)];
  return {
    elements: [...under, ...shaded, ...rims, ...marks, ...words, ...over],
    places,
    ring: (place) => draw.card(places[place], [cell[0] + 10, cell[1] + 10]),
    reach: cell.map((length) => length / 2 + 2),
  };
}
