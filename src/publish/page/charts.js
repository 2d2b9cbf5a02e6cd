// The page's charts. Each is made in a parent element, and returns a function that takes a view.
"use strict";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const shade = (name, alpha) => colour(name) + Math.round(alpha * 255).toString(16).padStart(2, "0");

// Text only ever enters the page through here or textContent, so a name cannot become markup.
function element(parent, tag, className, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

function withPrefix(value, unit) {
  const power = value > 0 ? Math.max(-4, Math.min(3, Math.floor(Math.log10(value * 1.0005) / 3))) : 0;
  const prefix = ["p", "n", "\u00b5", "m", "", "k", "M", "G"][power + 4];
  return `${Number((value / 1000 ** power).toPrecision(3))} ${prefix}${unit}`;
}

const plainTicks = (_, ticks) => ticks.map((tick) => String(Number(tick.toPrecision(12))));

// Wide enough for its longest label, in steps, so that the chart does not twitch.
const fitLabels = (_, labels) =>
  18 + 17 * Math.ceil(Math.max(4, ...(labels ?? []).map((label) => label?.length ?? 0)) / 2);

function axis(label, more = {}) {
  const rule = { stroke: colour("rule"), width: 1 };
  const font = "13px system-ui, sans-serif";
  return { label, font, labelFont: font, labelSize: 20, size: 32, space: 80, values: plainTicks,
           stroke: colour("faint"), grid: rule, ticks: { ...rule, size: 5 }, ...more };
}

const upright = (label, more = {}) => axis(label, { size: fitLabels, space: 36, ...more });
const line = (more) => ({ points: { show: false }, width: 2, ...more });

function chart(parent, title, keys, options) {
  const figure = element(parent, "figure", "");
  const caption = element(figure, "figcaption", "");
  element(caption, "b", "", title);
  for (const [text, fill] of Object.entries(keys))
    element(caption, "span", "key", text).style.setProperty("--key", fill);
  const frame = element(figure, "div", "frame");
  const plot = new uPlot({ width: 200, height: 150, legend: { show: false }, cursor: { show: false },
                           padding: [12, 24, 0, 0], ...options }, null, frame);
  new ResizeObserver(() => plot.setSize({ width: frame.clientWidth, height: frame.clientHeight }))
    .observe(frame);
  return plot;
}

// A range that holds still while what it shows fits and fills a fair part of it.
function steadyRange(margin) {
  let shown = [Infinity, -Infinity];
  return (low, high, least = -Infinity, most = Infinity) => {
    const width = high - low || Math.abs(high) * 1e-3 || 1;
    if (low < shown[0] || high > shown[1] || shown[1] - shown[0] > 1.5 * (1 + 2 * margin) * width)
      shown = [Math.max(least, low - margin * width), Math.min(most, high + margin * width)];
    return shown;
  };
}

// Where a marginal has any weight, and a point beyond.
function support({ grid, probability }) {
  const floor = Math.max(...probability) * 1e-3;
  const first = probability.findIndex((p) => p > floor);
  const last = probability.findLastIndex((p) => p > floor);
  return [grid[Math.max(first - 1, 0)], grid[Math.min(last + 1, grid.length - 1)]];
}

// The ends of the stretch that a grid point stands for.
function edgeBelow(grid, i) {
  if (i <= 0) return 1.5 * grid[0] - 0.5 * grid[1];
  return i < grid.length ? (grid[i - 1] + grid[i]) / 2 : 1.5 * grid.at(-1) - 0.5 * grid.at(-2);
}

function posteriorChart(parent, name) {
  const across = steadyRange(0.4), up = steadyRange(0.2);
  let range = [0, 1];
  const plot = chart(parent, `Posterior of ${name}`, { "central 90%": shade("signal", 0.45) }, {
    scales: { x: { time: false, range: () => range }, y: { range: (_, low, high) => up(0, high ?? 1, 0) } },
    axes: [axis(name), upright("probability density")],
    series: [{}, line({ stroke: colour("signal"), fill: shade("signal", 0.1) }),
             line({ width: 0, fill: shade("signal", 0.35) })],
  });
  return (view) => {
    const marginal = view.posterior.parameters[name];
    const { grid, probability, low, high } = marginal;
    const points = grid.map((x, i) => [x, probability[i] / (edgeBelow(grid, i + 1) - edgeBelow(grid, i))]);
    for (const x of [low, high]) {
      const i = points.findIndex((point) => point[0] >= x);
      if (i < 1 || points[i][0] === x) continue;
      const [[x0, y0], [x1, y1]] = [points[i - 1], points[i]];
      points.splice(i, 0, [x, y0 + (y1 - y0) * (x - x0) / (x1 - x0)]);
    }
    range = across(...support(marginal), grid[0], grid.at(-1));
    plot.setData([points.map(([x]) => x), points.map(([, y]) => y),
                  points.map(([x, y]) => (x >= low && x <= high ? y : null))]);
  };
}

function heatChart(parent, names) {
  const steady = names.map(() => steadyRange(0.3));
  let marginals = [], heat = null, ranges = [[0, 1], [0, 1]];

  function paint(plot) {
    if (!heat) return;
    const [xs, ys] = marginals.map(({ grid }, d) =>
      Array.from({ length: Math.ceil(grid.length / heat.step[d]) + 1 }, (_, cell) => edgeBelow(grid, cell * heat.step[d])));
    const rows = ys.length - 1;
    const density = heat.probability.map((p, k) => {
      const i = Math.floor(k / rows), j = k % rows;
      return p / ((xs[i + 1] - xs[i]) * (ys[j + 1] - ys[j]));
    });
    const peak = density.reduce((a, b) => Math.max(a, b));
    const [px, py] = [xs, ys].map((edges, d) => edges.map((edge) => Math.round(plot.valToPos(edge, "xy"[d], true))));
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    density.forEach((value, k) => {
      const i = Math.floor(k / rows), j = k % rows, level = value / peak;
      if (level < 0.003) return;
      ctx.fillStyle = `hsl(${222 - 24 * level} 90% ${16 + 72 * level ** 0.8}%)`;
      ctx.fillRect(px[i], py[j + 1], px[i + 1] - px[i], py[j] - py[j + 1]);
    });
    ctx.restore();
  }

  const plot = chart(parent, "Joint posterior", { "most probable": "hsl(198 90% 88%)" }, {
    scales: { x: { time: false, range: () => ranges[0] }, y: { range: () => ranges[1] } },
    axes: [axis(names[0]), upright(names[1])],
    series: [{}, line({ width: 0 })],
    hooks: { draw: [paint] },
  });
  return (view) => {
    heat = view.heat;
    marginals = names.map((name) => view.posterior.parameters[name]);
    ranges = marginals.map((m, d) => steady[d](...support(m), m.grid[0], m.grid.at(-1)));
    plot.setData(ranges);
  };
}

// Densities, since the bins are uneven. The thin tail is cut off, to leave room for the short waits.
function waitsChart(parent) {
  const across = steadyRange(0.15), up = steadyRange(0.2);
  let range = [0, 1];
  const steps = uPlot.paths.stepped({ align: 1 });
  const keys = { observed: colour("signal"), "library, at this posterior": colour("model") };
  const inUnits = (unit) => (_, ticks) => ticks.map((tick) => (tick ? withPrefix(tick, unit) : "0"));
  const plot = chart(parent, "Waiting times", keys, {
    scales: { x: { time: false, range: () => range }, y: { range: (_, low, high) => up(0, high ?? 1, 0) } },
    axes: [axis("waiting time", { values: inUnits("s") }), upright("probability density", { values: inUnits("Hz") })],
    series: [{}, line({ paths: steps, width: 1, stroke: colour("signal"), fill: shade("signal", 0.3) }),
             line({ paths: steps, stroke: colour("model") })],
  });
  return ({ waits: { edge_s: edges, observed, expected } }) => {
    if (edges.length < 2) return;
    let reach = edges[1];
    const curves = [observed, expected].map((counts) => {
      const total = counts.reduce((a, b) => a + b);
      let below = 0;
      reach = Math.max(reach, edges[1 + counts.findIndex((count) => (below += count) >= 0.93 * total)]);
      return [...counts.map((count, i) => count / (total || 1) / (edges[i + 1] - edges[i])), 0];
    });
    range = across(0, reach, 0);
    plot.setData([edges, ...curves]);
  };
}

function historyChart(parent, name) {
  const up = steadyRange(0.15);
  let range = [0, 1];
  const keys = { mean: colour("signal"), "90%": shade("signal", 0.35), "not ok": colour("bad") };
  const plot = chart(parent, `${name} over time`, keys, {
    scales: { x: { time: false }, y: { range: () => range } },
    axes: [axis("time, on the source's clock (s)"), upright(name)],
    series: [{}, line({ width: 0 }), line({ width: 0 }), line({ stroke: colour("signal") }),
             { paths: () => null, points: { show: true, size: 6, stroke: colour("bad"), fill: colour("bad") } }],
    bands: [{ series: [1, 2], fill: shade("signal", 0.25) }],
  });
  return ({ history }) => {
    const { mean, low, high } = history.parameters[name];
    if (mean.length < 2) return;
    // The prior's width, before the first good estimate, would dwarf the rest.
    const first = Math.max(history.ok.indexOf(1), 0);
    range = up(Math.min(...low.slice(first)), Math.max(...high.slice(first)));
    plot.setData([history.time_s, high, low, mean, mean.map((value, i) => (history.ok[i] ? null : value))]);
  };
}
