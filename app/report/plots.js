// Draws each plot as it comes into view, and all of them for printing.
"use strict";

const waiting = new Set(document.querySelectorAll(".plot"));
document.getElementById("no-plots").remove();

function draw(place) {
  if (waiting.delete(place)) Plotly.newPlot(place, JSON.parse(place.dataset.figure));
}

const watcher = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
  { rootMargin: "300px" },
);
waiting.forEach((place) => watcher.observe(place));
addEventListener("beforeprint", () => waiting.forEach(draw));
