// Draws each plot as it comes into view, and all of them for printing.
"use strict";

const BLOCK = 32;
// For print a plot is laid out at this width, or half of it, and then scaled to the paper.
const PRINT_WIDTH_PX = 940;
const BETWEEN_PLOTS_MS = 30;

// The layout of these bytes is described in packing.py.
function unpack(text, count) {
  const bytes = atob(text);
  const at = (place) => bytes.charCodeAt(place);
  const blocks = Math.ceil(count / BLOCK);
  const bits = new Int32Array(blocks * BLOCK);
  let next = 1 + 5 * blocks;
  let value = 0;
  for (let block = 0; block < blocks; block++) {
    const start = 1 + 4 * block;
    const least = at(start) | (at(start + 1) << 8) | (at(start + 2) << 16) | (at(start + 3) << 24);
    const width = at(1 + 4 * blocks + block);
    const range = 2 ** (width % 128);
    let held = 0;
    let heldRange = 1;
    for (let index = block * BLOCK; index < (block + 1) * BLOCK; index++) {
      for (; heldRange < range; heldRange *= 256) held += at(next++) * heldRange;
      const rest = held % range;
      held = (held - rest) / range;
      heldRange /= range;
      if (width >= 128 && rest === range - 1) {
        bits[index] = 0x7fc00000; // NaN
      } else {
        value = (value + least + rest) | 0;
        bits[index] = (Math.abs(value) << at(0)) | (value & 0x80000000);
      }
    }
  }
  return new Float32Array(bits.buffer, 0, count);
}

function nested(flat, [length, ...inner]) {
  if (!inner.length) return flat;
  const size = flat.length / length;
  return Array.from({ length }, (_, row) => nested(flat.subarray(row * size, (row + 1) * size), inner));
}

function figureFrom(text) {
  const { arrays, ...figure } = JSON.parse(text);
  (function fill(holder) {
    for (const [key, item] of Object.entries(holder)) {
      if (item?.packed !== undefined) {
        const count = item.shape.reduce((product, length) => product * length);
        holder[key] = nested(unpack(arrays[item.packed], count), item.shape);
      } else if (item?.constructor === Object) fill(item);
    }
  })(figure.data);
  return figure;
}

function hasWebGl() {
  return document.createElement("canvas").getContext("webgl") !== null;
}

function added(parent, kind) {
  const element = parent.appendChild(document.createElement("div"));
  element.className = kind;
  return element;
}

function drawOnScreen(place) {
  const { figure: whole, flat } = place.dataset;
  const figure = figureFrom(flat && !hasWebGl() ? flat : whole);
  // A finger scrolls the page, until the plot's zoom button is pressed.
  if (matchMedia("(pointer: coarse)").matches) figure.layout.dragmode = false;
  place.style.setProperty("--height", `${figure.layout.height}px`);
  Plotly.newPlot(added(place, "live"), figure);
}

// Of the points that follow each other within one of `columns` across the plot, only the lowest and the highest
// stay. Paper can't be zoomed, and every line would make a PDF several times as large.
function thinned(trace, axis, columns) {
  const { x, y } = trace;
  if (!["lines", "none"].includes(trace.mode) || !axis.range || !(x?.length > 2 * columns)) return trace;
  const scale = columns / (axis.range[1] - axis.range[0]);
  const columnOf = (i) => (isNaN(y[i]) ? NaN : Math.floor(scale * (axis.type === "log" ? Math.log10(x[i]) : x[i])));
  const kept = [];
  for (let first = 0, next; first < x.length; first = next) {
    const column = columnOf(first);
    let low = first;
    let high = first;
    for (next = first + 1; next < x.length && columnOf(next) === column; next++) {
      if (y[next] < y[low]) low = next;
      if (y[next] > y[high]) high = next;
    }
    kept.push(...new Set([Math.min(low, high), Math.max(low, high)]));
  }
  return { ...trace, x: Float32Array.from(kept, (i) => x[i]), y: Float32Array.from(kept, (i) => y[i]) };
}

// The browser lays out its pages as soon as this returns, so nothing here may wait.
// The copies are whole: a zoom or a hidden curve on the screen doesn't reach the paper.
function drawForPrint() {
  const stage = added(document.body, "stage");
  const copies = new Map();
  for (const place of places.filter((each) => !each.querySelector(".printed"))) {
    const { data, layout } = figureFrom(place.dataset.flat ?? place.dataset.figure);
    const width = PRINT_WIDTH_PX * (place.closest(".pairs") ? 0.49 : 1);
    const drawn = added(stage, "");
    const traces = data.map((trace) => thinned(trace, layout.xaxis, width));
    Plotly.newPlot(drawn, traces, { ...layout, width }, { staticPlot: true });
    const layers = [...drawn.querySelectorAll(".main-svg")];
    for (const layer of layers) {
      layer.setAttribute("viewBox", `0 0 ${width} ${layout.height}`);
      layer.remove();
    }
    copies.set(place, layers);
    drawn.remove();
  }
  stage.remove();
  copies.forEach((layers, place) => added(place, "printed").append(...layers));
}

const places = [...document.querySelectorAll(".plot")];
const inView = new Set();
let drawing = false;
const watcher = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) isIntersecting ? inView.add(target) : inView.delete(target);
    if (!drawing) drawNext();
  },
  { rootMargin: "300px" },
);

// One at a time, each shown before the next is begun, so that scrolling goes on and what it passes is skipped.
function drawNext() {
  const [place] = inView;
  drawing = place !== undefined;
  if (!drawing) return;
  inView.delete(place);
  watcher.unobserve(place);
  requestAnimationFrame(() => setTimeout(drawNext, BETWEEN_PLOTS_MS));
  drawOnScreen(place);
}

let opened = [];
addEventListener("beforeprint", () => {
  drawForPrint();
  opened = [...document.querySelectorAll("details:not([open]):has(.plot)")];
  for (const part of opened) part.open = true;
});
addEventListener("afterprint", () => {
  for (const part of opened) part.open = false;
});

places.forEach((place) => watcher.observe(place));
