// The graph, drawn from left to right, with each block's load.

import { clamp, element } from "./tools.js?token={{token}}";

const WIDTH = 108, HEIGHT = 54, ACROSS = 128, DOWN = 64, INSET = 9;
const GAUGE = WIDTH - 2 * INSET;
const BUSY_PERCENT = 50;

export class Diagram {
  constructor(graph) {
    const places = layOut(Object.keys(graph.blocks), graph.links);
    const [width, height] = [[0, WIDTH], [1, HEIGHT]]
      .map(([axis, size]) => size + 2 + Math.max(...[...places.values()].map((at) => at[axis])));
    this.root = element("svg", { viewBox: `-1 -1 ${width} ${height}`, role: "img" });
    Object.assign(this.root.style, { maxWidth: `${1.1 * width}px`, minWidth: `${0.75 * width}px` });
    for (const [from, to, lossy] of graph.links) {
      const [[left, top], [x, bottom]] = [places.get(from), places.get(to)];
      const [x0, y0, y] = [left + WIDTH, top + HEIGHT / 2, bottom + HEIGHT / 2];
      const bend = x - (ACROSS - WIDTH), middle = (bend + x) / 2;
      const d = `M${x0} ${y0}H${bend}C${middle} ${y0} ${middle} ${y} ${x} ${y}`;
      this.root.append(element("path", { class: lossy ? "link lossy" : "link", d }));
      this.root.append(element("circle", { class: "joint", cx: x, cy: y, r: 3.5 }));
    }
    this.parts = new Map();
    for (const [name, [x, y]] of places) this.addBlock(name, graph.blocks[name].type, x, y);
  }

  addBlock(name, type, x, y) {
    const gauge = { x: INSET, y: 42, height: 3, rx: 1.5 };
    const load = element("text", { class: "load", x: WIDTH - INSET, y: 47 });
    const used = element("rect", { class: "used", ...gauge, width: 0 });
    const tip = element("title", {}, name);
    this.root.append(element(
      "g", { transform: `translate(${x} ${y})` }, tip,
      element("rect", { class: "box", width: WIDTH, height: HEIGHT, rx: 7 }),
      element("text", { class: "name", x: INSET, y: 18 }, shorten(name, 11)),
      element("text", { x: INSET, y: 32 }, shorten(type, 15)),
      element("rect", { class: "gauge", ...gauge, width: GAUGE / 2 }), used, load,
    ));
    this.parts.set(name, { load, used, tip });
  }

  show(statistics) {
    for (const [name, figures] of Object.entries(statistics)) {
      const { load, used, tip } = this.parts.get(name), percent = figures.load_percent ?? 0;
      load.textContent = `${percent.toFixed(percent < 10 ? 1 : 0)} %`;
      // A square root, since loads of interest run from a tenth of a percent to all.
      used.setAttribute("width", (GAUGE / 2) * Math.sqrt(clamp(percent / 100, 0, 1)));
      used.classList.toggle("busy", percent > BUSY_PERCENT);
      const lines = Object.entries(figures).map(([key, value]) => {
        const shown = typeof value === "number" ? Number(value.toFixed(2)) : value;
        return `${key.replaceAll("_", " ")}: ${shown}`;
      });
      tip.textContent = [name, ...lines].join("\n");
    }
  }
}

const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

// A block stands one column after the last that feeds it, and a source just before its first use.
function layOut(names, links) {
  const feeds = (name) => links.filter((link) => link[1] === name).map((link) => link[0]);
  const columns = new Map();
  const columnOf = (name) => {
    if (!columns.has(name)) columns.set(name, 1 + Math.max(-1, ...feeds(name).map(columnOf)));
    return columns.get(name);
  };
  names.forEach(columnOf);
  for (const name of names.filter((source) => !feeds(source).length)) {
    const uses = links.filter((link) => link[0] === name).map((link) => columns.get(link[1]));
    if (uses.length) columns.set(name, Math.min(...uses) - 1);
  }
  const filled = [];
  return new Map(names.map((name) => {
    const column = columns.get(name);
    filled[column] = (filled[column] ?? 0) + 1;
    return [name, [column * ACROSS, (filled[column] - 1) * DOWN]];
  }));
}
