// What is drawn over the spectrogram: the sources, the user's regions and the loop.

import { MARKS, colourOf } from "./colours.js";
import { clearCanvas } from "./dom.js";

const REACH_PIXELS = 6;
const CROWDED_PIXELS = 5; // lines closer than this would hide the picture, so only their ends show
const TAB_PIXELS = 7;
const LABEL_HEIGHT = 19;

/** Draws a plate with `text` whose lower left corner is near (x, y), clear of those in `taken`. */
export function drawLabel({ context, width, height }, text, x, y, colour, taken = []) {
  context.font = `600 11.5px ${getComputedStyle(context.canvas).fontFamily}`;
  const size = Math.min(context.measureText(text).width + 14, width - 8);
  const top = Math.min(Math.max(y - LABEL_HEIGHT - 4, 3), height - LABEL_HEIGHT - 3);
  let left = Math.min(Math.max(x, 12), width - size - 4);
  for (const other of [...taken].sort((a, b) => a.left - b.left)) {
    const clash = Math.abs(other.top - top) < LABEL_HEIGHT + 1 && left < other.right && other.left < left + size;
    if (clash) left = other.right + 5;
  }
  if (left + size > width) return;
  taken.push({ left, right: left + size, top });
  context.globalAlpha = 1;
  context.fillStyle = "#0b0d14d9";
  context.beginPath();
  context.roundRect(left, top, size, LABEL_HEIGHT, 5);
  context.fill();
  context.fillStyle = colour;
  context.fillText(text, left + 7, top + 13.5, size - 14);
}

/** Each of a source's lines in view, as pixels: [[x, y], ...]. */
function* polylines({ level, paths }, view, width, height) {
  const point = (seconds, hz) => [view.xOf(seconds) * width, (1 - view.yOf(hz)) * height];
  for (const [hz, start, end] of level) {
    if (end < view.start || start > view.end || hz < view.low || hz > view.high) continue;
    yield [point(Math.max(start, view.start), hz), point(Math.min(end, view.end), hz)];
  }
  for (const { times, hz, harmonics } of paths) {
    if (times.at(-1) < view.start || times[0] > view.end) continue;
    for (const number of harmonics) yield times.map((seconds, index) => point(seconds, number * hz[index]));
  }
}

/** The source whose line passes by the place (x, y), with that line's Hz there. */
export function sourceAt(canvas, view, { sources, lines }, x, y) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  let best = { distance: REACH_PIXELS };
  for (const source of sources) {
    for (const points of polylines(lines[source.key], view, width, height)) {
      if (x * width < points[0][0] - 3 || x * width > points.at(-1)[0] + 3) continue;
      const [, lineY] = points.find(([pointX]) => pointX >= x * width) ?? points.at(-1);
      const distance = Math.abs(lineY - (1 - y) * height);
      const [hz, moving] = [view.hertzAt(1 - lineY / height), points.length > 2];
      if (distance < best.distance) best = { distance, source, hz, moving };
    }
  }
  return best.source ? best : null;
}

export function drawMarks(canvas, view, { state, loop, visible, faint, chosen }) {
  const surface = clearCanvas(canvas);
  const labels = [];
  if (state && visible) {
    const { add, keep, learn } = state.edits;
    for (const region of add) drawRegion(surface, view, region, MARKS.add, "Remove", labels);
    for (const region of keep) drawRegion(surface, view, region, MARKS.keep, "Protected", labels);
    if (learn) drawRegion(surface, view, { ...learn, low: 0, high: 1e6 }, MARKS.learn, "Noise only", labels);
    for (const source of state.sources) {
      drawSource(surface, view, source, state.lines[source.key], { chosen, faint }, labels);
    }
  }
  if (loop) drawLoop(surface, view, loop);
  const taken = [];
  for (const label of labels) drawLabel(surface, ...label, taken);
}

function drawSource({ context, width, height }, view, source, drawing, { chosen, faint }, labels) {
  const [colour, picked] = [colourOf(source).picture, source.key === chosen];
  const lines = [...polylines(drawing, view, width, height)];
  const [strokes, tabs] = [new Path2D(), new Path2D()];
  const rows = [...new Set(lines.filter((points) => points.length === 2).map(([[, y]]) => y))];
  const crowded = new Set(rows.filter((y, index) => Math.abs(rows[index - 1] - y) < CROWDED_PIXELS));
  for (const points of lines) {
    const [[x, y], [last]] = [points[0], points.at(-1)];
    if (points.length === 2) tabs.rect(x, y - 1.25, Math.max(Math.min(TAB_PIXELS, last - x), 2), 2.5);
    if (points.length === 2 && crowded.has(y)) continue;
    strokes.moveTo(x, y);
    for (const point of points) strokes.lineTo(...point);
  }
  // A bright line would swallow a bright mark.
  if (source.on && !faint) {
    Object.assign(context, { strokeStyle: "#000", globalAlpha: 0.4, lineWidth: 3 });
    context.stroke(strokes);
  }
  context.strokeStyle = context.fillStyle = colour;
  context.globalAlpha = picked ? 1 : source.doubtful ? 0.6 : 0.85;
  context.lineWidth = picked ? 2 : 1.25;
  context.setLineDash(source.on ? [] : [3, 5]);
  // On the result, a line would look like the very tone that has gone.
  if (picked || !faint) context.stroke(strokes);
  context.fill(tabs);
  context.setLineDash([]);
  const main = (1 - view.yOf(source.hz)) * height;
  const anchors = lines.map((points) => points.find(([x, y]) => x >= 0 && y >= 0 && y <= height)).filter(Boolean);
  if (!anchors.length || (source.doubtful && !picked)) return;
  const nearest = anchors.reduce((a, b) => (Math.abs(b[1] - main) < Math.abs(a[1] - main) - 1 ? b : a));
  labels.push([`${source.name} · ${source.pitch}${source.on ? "" : " · off"}`, ...nearest, colour]);
}

export function drawRegion({ context, width, height }, view, { low, high, start, end }, colour, text, labels) {
  const inside = (place, size) => Math.min(Math.max(place * size, -20), size + 20);
  const [left, right] = [start, end ?? view.duration].map((seconds) => inside(view.xOf(seconds), width));
  const slack = low === high ? 5 : 0;
  const [top, bottom] = [inside(1 - view.yOf(high), height) - slack, inside(1 - view.yOf(low), height) + slack];
  if (right < 0 || left > width || bottom < 0 || top > height) return;
  context.strokeStyle = context.fillStyle = colour;
  context.lineWidth = 1;
  context.globalAlpha = 0.13;
  context.fillRect(left, top, right - left, bottom - top);
  context.globalAlpha = 0.9;
  context.strokeRect(left, top, right - left, bottom - top);
  if (colour !== MARKS.add) labels.push([text, left + 4, top, colour]);
}

function drawLoop({ context, width, height }, view, loop) {
  const [left, right] = loop.map((seconds) => Math.min(Math.max(view.xOf(seconds) * width, -2), width + 2));
  context.globalAlpha = 1;
  context.fillStyle = "#00000059";
  context.fillRect(0, 0, left, height);
  context.fillRect(right, 0, width - right, height);
  context.fillStyle = MARKS.loop;
  for (const x of [left, right]) context.fillRect(x - 0.5, 0, 1, height);
  context.fillRect(left, height - 3, right - left, 3);
}
