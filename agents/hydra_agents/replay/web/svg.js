// Elements and shapes. Text only ever enters the page as text, never as markup.

/** Mass arrives in millionths. */
export const WHOLE = 1e6;

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const text = (kind, x, y, words) => svg("text", { class: kind, x, y }, words);

/** All shapes of one kind share a path, which keeps a picture of many nodes quick. */
export const path = (kind, shapes) => svg("path", { class: kind, d: shapes.join("") });

const pair = (x, y) => `${Math.round(10 * x) / 10} ${Math.round(10 * y) / 10}`;

export const line = (points) => `M${points.map(([x, y]) => pair(x, y)).join("L")}`;

export const box = (x, y, width, height) => `M${pair(x, y)}h${width}v${height}h${-width}z`;

export function disc([x, y], radius) {
  const half = (way) => `a${pair(radius, radius)} 0 1 0 ${(way * Math.round(20 * radius)) / 10} 0`;
  return `M${pair(x - radius, y)}${half(1)}${half(-1)}`;
}

export const cross = ([x, y], size) =>
  `M${pair(x - size, y - size)}L${pair(x + size, y + size)}` +
  `M${pair(x - size, y + size)}L${pair(x + size, y - size)}`;

export function card([x, y], [width, height]) {
  const round = Math.min(6, width / 5, height / 5);
  const [wide, high] = [width - 2 * round, height - 2 * round];
  const turn = (right, down) => `a${round} ${round} 0 0 1 ${right * round} ${down * round}`;
  const sides = `h${wide}${turn(1, 1)}v${high}${turn(-1, 1)}h${-wide}${turn(-1, -1)}v${-high}`;
  return `M${pair(x - wide / 2, y - height / 2)}${sides}${turn(1, -1)}z`;
}

/** An arrow along a line of points, whose width grows with the mass that it carries. Its tip is at
 * the share `tip` of the last stretch. */
export function arrow(points, mass, tip = 1) {
  const width = 0.7 + 8 * Math.sqrt(mass / WHOLE);
  const [[x, y], [toX, toY]] = points.slice(-2);
  const length = Math.hypot(toX - x, toY - y) || 1;
  const [alongX, alongY] = [(toX - x) / length, (toY - y) / length];
  const at = (far, aside) => [x + far * alongX - aside * alongY, y + far * alongY + aside * alongX];
  const head = Math.min(4.5 + 2.2 * width, length);
  const neck = tip * length - (tip < 1 ? head / 2 : head);
  const shaft = line([...points.slice(0, -1), tip < 1 ? [toX, toY] : at(neck, 0)]);
  const point = line([at(neck, 0.45 * head), at(neck + head, 0), at(neck, -0.45 * head)]);
  return { width: Math.round(4 * width) / 4, shaft, point: `${point}z` };
}

export function arrows(all) {
  const byWidth = new Map(all.map(({ width }) => [width, []]));
  for (const { width, shaft } of all) byWidth.get(width).push(shaft);
  const shafts = [...byWidth].map(([width, shapes]) =>
    svg("path", { class: "shaft", "stroke-width": width, d: shapes.join("") }),
  );
  const points = all.map(({ point }) => point);
  return svg("g", {}, ...shafts, path("point", points));
}

/** A probability in few characters. */
export function short(mass) {
  if (mass < 500) return "<.001";
  return mass >= 999500 ? "1.00" : (mass / WHOLE).toFixed(3).slice(1);
}

export const SAMPLE_ARROW = "M0 9H14V6L24 10L14 14V11H0z";

export const exact = (mass) => String(mass / WHOLE);

export const cost = (value) => value.toFixed(3);

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = "bold 11px system-ui, sans-serif";
const widths = new Map();

/** The pixels that some words take in a picture, at their boldest. */
export function widthOf(words) {
  if (!widths.has(words)) widths.set(words, ruler.measureText(words).width);
  return widths.get(words);
}

/** The words, with their middle cut out to fit `room` pixels; or nothing, if too little is left. */
export function fitted(words, room) {
  if (widthOf(words) <= room) return words;
  const letters = Array.from(new Intl.Segmenter().segment(words), (one) => one.segment);
  const cut = (half) => `${letters.slice(0, half).join("")}…${letters.slice(-half).join("")}`;
  let half = Math.floor((letters.length * room) / widthOf(words) / 2);
  while (half >= 2 && widthOf(cut(half)) > room) half--;
  return half < 2 ? "" : cut(half);
}
