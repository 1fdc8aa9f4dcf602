// Kinds of chart. Each is drawn at the size that it is shown in, so its text is never stretched.

const SVG = "http://www.w3.org/2000/svg";
const HEIGHT = 176, TOP = 8, BOTTOM = HEIGHT - 22;

// Strings among the children become text nodes. Nothing on this page parses markup.
function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const html = (tag, attributes, ...children) =>
  build(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  build(document.createElementNS(SVG, tag), attributes, children);
const caption = (x, y, anchor, text) => svg("text", {x, y, "text-anchor": anchor}, text);
const canvas = (label, parts) =>
  svg("svg", {height: HEIGHT, role: "img", "aria-label": label}, ...parts);

// A scale has `ticks`, and a `place` for each value: from 0 at the bottom to 1 at the top.
function linearScale(values, base) {
  const most = Math.max(...values, base === 10 ? 4 : 1024);
  const power = base ** Math.floor(Math.log(most / 4) / Math.log(base));
  const multiples = [1, 2, 5, 10, 20, 50, 100, 200, 256, 512, 1024];
  const step = power * multiples.find(multiple => 4 * multiple * power >= most);
  const steps = Math.ceil(most / step);
  return {
    ticks: Array.from({length: steps + 1}, (_, i) => i * step),
    place: value => value / (steps * step),
  };
}

function logScale(values) {
  const powers = (values.length ? values : [1e-4, 1e-2]).map(v => Math.log10(Math.max(v, 1e-6)));
  const low = Math.floor(Math.min(...powers));
  const high = Math.max(Math.ceil(Math.max(...powers)), low + 2);
  return {
    ticks: Array.from({length: high - low + 1}, (_, i) => 10 ** (low + i)),
    place: value => Math.max(0, Math.log10(value) - low) / (high - low),
  };
}

const heightOf = (scale, value) => BOTTOM - scale.place(value) * (BOTTOM - TOP);

function rules(scale, format, left, right) {
  return scale.ticks.flatMap(tick => {
    const y = heightOf(scale, tick);
    return [svg("line", {class: "rule", x1: left, x2: right, y1: y, y2: y}),
            caption(left - 8, y + 4, "end", format(tick))];
  });
}

// parts are [class, amount].
function drawBar(node, parts) {
  const total = parts.reduce((sum, [, amount]) => sum + amount, 0);
  node.replaceChildren(...parts.filter(([, amount]) => amount > 0).map(([name, amount]) => {
    const part = html("div", {class: name});
    part.style.flexGrow = 1000 * amount / total;
    return part;
  }));
}

// columns are {count, title, label, kind}, of which the last two may be missing.
function drawColumns(node, label, columns) {
  const scale = linearScale(columns.map(column => column.count), 10);
  const left = 12 + 7 * formats.count(scale.ticks.at(-1)).length;
  const pitch = (node.clientWidth - left) / columns.length, width = Math.min(0.78 * pitch, 44);
  const parts = columns.flatMap(({count, title, label = "", kind = "buckets"}, i) => {
    const middle = left + (i + 0.5) * pitch;
    const height = count && Math.max(2, BOTTOM - heightOf(scale, count));
    const box = {x: middle - width / 2, y: BOTTOM - height, width, height, rx: 2};
    return [svg("rect", {class: `column ${kind}`, ...box},
                svg("title", {}, `${title}: ${formats.count(count)}`)),
            caption(middle, HEIGHT - 4, "middle", label)];
  });
  node.replaceChildren(
    canvas(label, [...rules(scale, formats.count, left, node.clientWidth), ...parts]));
}

// spots are [x, y], with null for a gap. One that stands between two gaps becomes a dot.
function trace(name, spots, filled) {
  const at = spot => spot.map(number => number.toFixed(1)).join(",");
  const line = spots.map((spot, i) => spot ? (spots[i - 1] ? "L" : "M") + at(spot) : "").join("");
  const dots = spots.filter((spot, i) => spot && !spots[i - 1] && !spots[i + 1]);
  const area = filled && line ? `${line}V${BOTTOM}H${spots[0][0]}Z` : "";
  return svg("g", {class: name},
             svg("path", {class: "area", d: area}),
             svg("path", {class: "line", d: line}),
             svg("path", {class: "dots", d: dots.map(spot => `M${at(spot)}h0`).join("")}));
}

function timeAxis(span, xOf) {
  const [step, unit, size] =
    span <= 300 ? [60, "m", 60] : span <= 3600 ? [900, "m", 60] : [21600, "h", 3600];
  return Array.from({length: span / step + 1}, (_, i) => i * step).map(age => caption(
    xOf(age), HEIGHT - 4, age ? "middle" : "end", age ? `−${age / size}${unit}` : "now"));
}

// The legend reads out the point under node.pointerX, or else the latest.
function drawTimeline(node, history, {label, names, valueOf, scaleOf, format, filled}) {
  const left = 72, right = node.clientWidth, span = history.span_seconds;
  const points = history.points.filter(point => point.age_seconds <= span);
  const xOf = age => right - age / span * (right - left);
  const values = names.map(name => points.map(point => valueOf(point[name])));
  const scale = scaleOf(values.flat().filter(value => value !== undefined));
  const parts = [...rules(scale, format, left, right), ...timeAxis(span, xOf)];
  let shown = points.length - 1;

  names.forEach((name, series) => parts.push(trace(name, values[series].map((value, i) =>
    value === undefined ? null : [xOf(points[i].age_seconds), heightOf(scale, value)]), filled)));
  if (node.pointerX && points.length) {
    const distances = points.map(point => Math.abs(xOf(point.age_seconds) - node.pointerX));
    shown = distances.indexOf(Math.min(...distances));
    const age = points[shown].age_seconds, x = xOf(age), early = x < (left + right) / 2;
    const time = new Date(history.received - 1000 * age).toLocaleTimeString();
    parts.push(svg("line", {class: "cursor", x1: x, x2: x, y1: TOP, y2: BOTTOM}),
               caption(x + (early ? 6 : -6), TOP + 12, early ? "start" : "end", time));
  }
  const legend = names.map((name, series) => {
    const value = values[series][shown];
    return html("div", {class: name}, html("dt", {}, name),
                html("dd", {}, value === undefined ? NOTHING : format(value)));
  });
  node.replaceChildren(html("dl", {class: "legend"}, ...legend), canvas(label, parts));
}
