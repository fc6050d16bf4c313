// The report's moving parts. interactive.py says what each view holds.
"use strict";

const CONFIG = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };
const FONT = { family: "system-ui, sans-serif", size: 13 };
const AROUND_ONE = [[0, "#053061"], [0.25, "#4393c3"], [0.5, "#f7f7f7"], [0.75, "#d6604d"], [1, "#67001f"]];
const AROUND_ZERO = [[0, "#2d004b"], [0.25, "#998ec3"], [0.5, "#f7f7f7"], [0.75, "#f1a340"], [1, "#7f3b08"]];
const GAP = -32768;

const viewOf = element => JSON.parse(element.querySelector("script").textContent);
const rows = (values, width) =>
  Array.from({ length: values.length / width }, (_, row) => values.slice(row * width, (row + 1) * width));

function unpacked({ offset, step, text }) {
  const bytes = new DataView(Uint8Array.from(atob(text), letter => letter.charCodeAt(0)).buffer);
  return Array.from({ length: bytes.byteLength / 2 }, (_, index) => {
    const steps = bytes.getInt16(2 * index, true);
    return steps === GAP ? null : offset + step * steps;
  });
}

function axis(title, more) {
  return { title: { text: title }, constrain: "domain", showgrid: false, zeroline: false, showline: true, mirror: true, ticks: "outside", ...more };
}

function ellipse({ x, y, width, height }) {
  return { type: "circle", x0: x - width / 2, x1: x + width / 2, y0: y - height / 2, y1: y + height / 2, line: { width: 1, color: "#000" } };
}

function showMap(element) {
  const view = viewOf(element), plot = element.querySelector(".plot"), choice = element.querySelector("select");
  const span = values => [values[0], values.at(-1)];
  const layout = {
    font: FONT,
    margin: { t: 30, b: 50, l: 60, r: 10 },
    plot_bgcolor: "#d9d9d9",
    // The zoom stays when the field changes.
    uirevision: "kept",
    xaxis: axis(`x (${view.unit})`, { range: span(view.layers[0].x) }),
    yaxis: axis(`y (${view.unit})`, { range: span(view.layers[0].y), scaleanchor: "x" }),
    shapes: view.damages.map(ellipse),
    annotations: view.damages.map((mark, index) => ({
      text: String(index + 1), x: mark.x + mark.width / 2, y: mark.y + mark.height / 2, showarrow: false, bgcolor: "#fff",
    })),
  };
  const judged = view.judged.map(([x, y]) => ({
    x, y, mode: "lines", hoverinfo: "skip", showlegend: false, line: { width: 1, color: "#444", dash: "dash" },
  }));
  const draw = () => {
    const { x, y, values, reach } = view.layers[choice.selectedIndex];
    const colours = reach ? { colorscale: AROUND_ONE, zmin: 1 - reach, zmax: 1 + reach } : { colorscale: "Viridis" };
    const hovertemplate = `<b>%{z:.3f}</b> at (%{x:.1f}, %{y:.1f}) ${view.unit}<extra></extra>`;
    const map = { type: "heatmap", x, y, z: rows(unpacked(values), x.length), hovertemplate, hoverongaps: false, ...colours };
    Plotly.react(plot, [map, ...judged], layout, CONFIG);
  };
  choice.addEventListener("change", draw);
  draw();
}

function addPlayer(element, show) {
  const slider = element.querySelector("input"), button = element.querySelector("button");
  const count = Number(slider.max) + 1;
  let timer = null;
  const advance = () => {
    slider.value = (Number(slider.value) + 1) % count;
    show(Number(slider.value));
  };
  slider.addEventListener("input", () => show(Number(slider.value)));
  button?.addEventListener("click", () => {
    timer = timer ? clearInterval(timer) : setInterval(advance, Math.max(120, 3000 / count));
    button.textContent = timer ? "Pause" : "Play";
  });
  show(Number(slider.value));
}

function showWaves(element) {
  const view = viewOf(element), [maps, traces] = element.querySelectorAll(".plot");
  const [measured, fitted] = [view.measured, view.fitted].map(unpacked);
  const difference = measured.map((value, index) => (value === null ? null : value - fitted[index]));
  const points = measured.length / view.times.length;
  const waves = Object.entries({ measured, fitted, difference }).map(([name, values]) => ({ name, frames: rows(values, points) }));
  const place = point =>
    view.on_grid ? [view.x[point % view.x.length], view.y[Math.floor(point / view.x.length)]] : [view.x[point], view.y[point]];
  const largest = values => values.reduce((best, value, index) => (value > values[best] ? index : best), 0);
  const energies = rows(measured.map(value => value ** 2), points);

  const panel = (values, index) => {
    const common = { x: view.x, y: view.y, xaxis: `x${index + 1}`, hovertemplate: `%{${view.on_grid ? "z" : "marker.color"}:.3f}<extra></extra>` };
    return view.on_grid
      ? { ...common, type: "heatmap", z: rows(values, view.x.length), coloraxis: "coloraxis", zsmooth: "best" }
      : { ...common, type: "scatter", mode: "markers", marker: { color: values, coloraxis: "coloraxis", size: values.map(value => (value === null ? 0 : 11)), line: { width: 0.5, color: "#000" } } };
  };
  const layout = {
    font: FONT,
    margin: { t: 45, b: 50, l: 60, r: 10 },
    showlegend: false,
    uirevision: "kept",
    coloraxis: { colorscale: AROUND_ZERO, cmin: -1, cmax: 1 },
    yaxis: axis(`y (${view.unit})`, { scaleanchor: "x" }),
    annotations: waves.map(({ name }, index) => ({
      text: name, xref: `x${index ? index + 1 : ""} domain`, yref: "y domain", x: 0.5, y: 1, yanchor: "bottom", showarrow: false,
    })),
  };
  waves.forEach((_, index) => {
    const more = { domain: [0.34 * index, 0.34 * index + 0.32], anchor: "y", matches: index ? "x" : undefined };
    layout[`xaxis${index ? index + 1 : ""}`] = axis(`x (${view.unit})`, more);
  });
  const showTime = step => {
    element.querySelector("output").textContent = `t = ${view.times[step].toPrecision(3)} ${view.time_unit}`;
    Plotly.react(maps, waves.map(({ frames }, index) => panel(frames[step], index)), layout, CONFIG);
  };
  const showPoint = point => {
    const colours = ["#000", "#0072b2", "#d55e00"];
    const lines = waves.map(({ name, frames }, index) => ({
      name, x: view.times, y: frames.map(frame => frame[point]), mode: "lines", line: { color: colours[index], width: 1.3, shape: "spline" },
    }));
    const title = { text: `at (${place(point).map(value => value.toFixed(1)).join(", ")}) ${view.unit}`, font: { size: 14 } };
    const axes = { xaxis: axis(`t (${view.time_unit})`), yaxis: axis("relative") };
    Plotly.react(traces, lines, { font: FONT, margin: { t: 35, b: 50, l: 60, r: 10 }, title, ...axes }, CONFIG);
  };

  const loudest = largest(energies.map(frame => frame.reduce((sum, value) => sum + value, 0)));
  element.querySelector("input").value = loudest;
  addPlayer(element, showTime);
  showPoint(largest(energies[loudest]));
  maps.on("plotly_click", ({ points: [{ pointNumber }] }) =>
    showPoint(view.on_grid ? pointNumber[0] * view.x.length + pointNumber[1] : pointNumber));
}

function showFilm(element) {
  const { frames, captions } = viewOf(element);
  addPlayer(element, index => {
    element.querySelector(".frame").src = frames[index];
    element.querySelector("figcaption").textContent = captions[index];
  });
}

document.querySelectorAll(".map").forEach(showMap);
document.querySelectorAll(".waves").forEach(showWaves);
document.querySelectorAll(".film").forEach(showFilm);
