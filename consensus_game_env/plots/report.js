"use strict";
// Users' labels reach the page through textContent alone, so they stay text.
const data = JSON.parse(document.getElementById("data").textContent);
const slider = document.getElementById("time");
const steps = data.episodes[0].cuts.length;
const MOST_ROWS = 16, ROW = 19, NAMES = 205, WIDTH = 520;

function add(parent, tag, attributes, text) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function addCross(parent, x, y, size) {
  add(parent, "path", {
    class: "cross",
    d: "M-3-5 0-2 3-5 5-3 2 0 5 3 3 5 0 2-3 5-5 3-2 0-5-3Z",
    "stroke-width": 1,
    transform: `translate(${x} ${y}) scale(${size / 10})`,
  });
}

function drawNetwork(svg, episode, step) {
  const cuts = episode.cuts[step - 1] ?? [], boosts = episode.boosts[step - 1] ?? [];
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${data.size.join(" ")}`);
  const missing = new Map(episode.missing);
  data.edges.forEach(([i, j], edge) => {
    const [x1, y1] = data.points[i], [x2, y2] = data.points[j];
    const kind = missing.has(edge) ? "missing" : cuts.includes(edge) ? "cut" : boosts.includes(edge) ? "boost" : "";
    add(svg, "line", { x1, y1, x2, y2, class: kind, "stroke-width": Math.min(2, data.radius / 3) });
  });
  data.points.forEach(([cx, cy], node) => {
    const fill = data.shades[episode.shades[step][node]];
    const circle = { cx, cy, r: data.radius, fill, "stroke-width": data.radius / 14 };
    add(add(svg, "circle", circle), "title", {}, data.nodes[node]);
  });
  const reach = data.radius + 4;
  for (const [cx, cy] of (data.seen.attacker ?? []).map((node) => data.points[node])) {
    const side = 2 * reach + 4;
    add(svg, "rect", { class: "sight attacker", x: cx - side / 2, y: cy - side / 2, width: side, height: side });
  }
  for (const [cx, cy] of (data.seen.defender ?? []).map((node) => data.points[node])) {
    add(svg, "circle", { class: "sight defender", cx, cy, r: reach - 1 });
  }
  for (const [text, x, y] of data.labels) add(svg, "text", { x, y }, text);
  for (const [edge, knowers] of missing) {
    const [[x1, y1], [x2, y2]] = data.edges[edge].map((node) => data.points[node]);
    add(svg, "text", { class: "missing", x: (x1 + x2) / 2, y: (y1 + y2) / 2 + 18 }, `missing; ${knowers[step]}`);
  }
  for (const edge of [...boosts, ...cuts]) {
    const [[x1, y1], [x2, y2]] = data.edges[edge].map((node) => data.points[node]);
    const x = (x1 + x2) / 2, y = (y1 + y2) / 2;
    if (cuts.includes(edge)) addCross(svg, x, y, 17);
    else add(svg, "path", { class: "knot", d: `M${x} ${y - 8}l8 8-8 8-8-8Z` });
  }
}

// The edges that these episodes cut most, then those that they boosted most.
function busiestEdges(episodes) {
  const uses = new Map();
  for (const episode of episodes) {
    for (const edge of episode.cuts.flat()) uses.set(edge, (uses.get(edge) ?? 0) + 1);
    for (const edge of episode.boosts.flat()) uses.set(edge, (uses.get(edge) ?? 0) + 0.4);
  }
  return [...uses.keys()].sort((a, b) => uses.get(b) - uses.get(a) || a - b);
}

function drawTimeline(svg, episode, step, edges) {
  const rows = edges.slice(0, MOST_ROWS), batteries = Object.entries(data.batteries);
  const height = (rows.length + 2 * batteries.length) * ROW;
  const cell = (WIDTH - NAMES) / steps, left = (k) => NAMES + k * cell;
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${height + ROW}`);
  episode.cutOff.forEach((nodes, k) => {
    if (nodes) add(svg, "rect", { class: "split", x: left(k), width: cell + 0.3, height });
  });
  if (step) add(svg, "rect", { class: "cursor", x: left(step - 1), width: cell, height });
  rows.forEach((edge, row) => {
    const y = (row + 0.5) * ROW;
    add(svg, "text", { x: NAMES - 6, y }, data.edgeNames[edge]);
    add(svg, "line", { class: "rule", x1: NAMES, x2: WIDTH, y1: y, y2: y });
    for (let k = 0; k < steps; k++) {
      if (episode.boosts[k].includes(edge)) {
        add(svg, "rect", { class: "boost", x: left(k), y: y - 3, width: cell, height: 6 });
      }
      if (episode.cuts[k].includes(edge)) {
        addCross(svg, left(k + 0.5), y, Math.max(5, Math.min(11, cell)));
      }
    }
  });
  // Below the edges, each battery's charge before each step.
  batteries.forEach(([role, most], index) => {
    const floor = (rows.length + 2 * index + 2) * ROW - 2;
    add(svg, "text", { x: NAMES - 6, y: floor - ROW + 2 }, `${role}'s charge, up to ${most}`);
    add(svg, "line", { class: "rule", x1: NAMES, x2: WIDTH, y1: floor, y2: floor });
    episode.charges[role].slice(0, steps).forEach((charge, k) => {
      const tall = (2 * ROW - 6) * charge / (most || 1);
      const bar = { class: `charge ${role}`, x: left(k + 0.15), y: floor - tall, width: 0.7 * cell, height: tall };
      add(add(svg, "rect", bar), "title", {}, charge);
    });
  });
  const y = height + ROW / 2, more = edges.length - rows.length;
  if (more) add(svg, "text", { x: NAMES - 6, y }, `and ${more} other edges`);
  add(svg, "text", { x: NAMES + 45, y }, "step 1");
  if (steps > 1) add(svg, "text", { x: WIDTH, y }, `step ${steps}`);
}

function habits(episode) {
  const splits = episode.cutOff.filter(Boolean).length, most = Math.max(...episode.cutOff);
  const reach = splits ? `, cutting off up to ${most} of its ${data.nodes.length} nodes` : "";
  const split = splits ? `split the network in ${splits} of ${steps} steps${reach}`
    : "never split the network";
  const changes = ["cut the same edges throughout", "changed its cuts once"][episode.changes] ??
    `changed its cuts ${episode.changes} times`;
  return `The attacker ${changes}, and ${split}. ` +
    `In the end J\u00a0=\u00a0${episode.costs[steps].toPrecision(4)}.`;
}

const sides = [0, 1].map((index) => {
  const side = document.getElementById("side").content.firstElementChild.cloneNode(true);
  const menu = side.querySelector("select");
  for (const episode of data.episodes) menu.add(new Option(episode.name));
  menu.selectedIndex = Math.min(index, data.episodes.length - 1);
  menu.onchange = draw;
  return document.getElementById("replay").appendChild(side);
});

function draw() {
  const step = slider.valueAsNumber;
  const shown = sides.map((side) => data.episodes[side.querySelector("select").selectedIndex]);
  document.getElementById("clock").value = `step ${step} of ${steps}`;
  sides.forEach((side, index) => {
    const episode = shown[index];
    side.querySelector(".cost").textContent = `J so far: ${episode.costs[step].toPrecision(4)}`;
    side.querySelector(".habits").textContent = habits(episode);
    drawNetwork(side.querySelector(".network"), episode, step);
    drawTimeline(side.querySelector(".timeline"), episode, step, busiestEdges(shown));
  });
}

let timer = null;
const button = document.getElementById("run");
function setRunning(running) {
  clearInterval(timer);
  timer = running ? setInterval(advance, Math.min(300, 8000 / steps)) : null;
  button.textContent = running ? "Pause" : "Play";
}
function advance() {
  slider.valueAsNumber = (slider.valueAsNumber + 1) % (steps + 1);
  draw();
  if (slider.valueAsNumber === steps) setRunning(false);
}

button.onclick = () => setRunning(timer === null);
slider.oninput = () => { setRunning(false); draw(); };
slider.max = steps;
slider.value = Math.ceil(steps / 2);
draw();
