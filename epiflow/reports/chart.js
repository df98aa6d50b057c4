// Charts as SVG. A chart has `x` and `y` axes and `series`; its element keeps it as `chart`.
// A series has `x`, and `y` for a line, `marker`s or `bars`; `low` and `high` make a band, or `whiskers`.
// When its values are read, they are called `reading` if not by its `name`, and stand under its `source`.
const DAY = 864e5, EDGE = { top: 22, right: 14, bottom: 26 }, CHARACTER = 6.6;
const MARKERS = { dot: "m-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0", ring: "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0", cross: "m-3-3l6 6m0-6l-6 6", diamond: "m0-4l4 4-4 4-4-4z" };

const number = value => value === null ? "-" : value.toLocaleString("en", Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
const known = values => (values ?? []).filter(value => value !== null);
const largest = values => values.reduce((most, value) => Math.max(most, value), -Infinity);
const smallest = values => -largest(values.map(value => -value));
const dateText = (time, parts) => new Date(time).toLocaleDateString("en-GB", { timeZone: "UTC", ...parts });

function shape(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) if (value !== undefined) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function evenTicks(low, high, most, least = 0) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = Math.max([1, 2, 5, 10].map(each => each * power).find(each => (high - low) / each <= most), least);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
}

function dateTicks(from, to, most, { months: isMonthly, years = true }) {
  const days = Array.from({ length: Math.floor((to - from) / DAY) + 1 }, (_, at) => new Date((Math.ceil(from / DAY) + at) * DAY)).filter(day => day <= to);
  const step = [1, 7, 14].find(each => days.length / each <= most);
  if (step && !isMonthly) return days.filter(day => (day / DAY + 3) % step === 0).map(day => [+day, dateText(day, { day: "numeric", month: "short" })]);
  const firsts = days.filter(day => day.getUTCDate() === 1), months = [1, 2, 3, 6, 12, 24, 60].find(each => firsts.length / each <= most) ?? 120;
  return firsts.filter(day => (12 * day.getUTCFullYear() + day.getUTCMonth()) % months === 0)
    .map((day, at) => [+day, dateText(day, { month: "short", year: years && !(at && day.getUTCMonth()) ? "numeric" : undefined })]);
}

// The axis ends at `top`, if that is given, and what is higher is cut off. A log scale has 0 at its foot.
function valueAxis({ log, top, percent }, series, most) {
  const values = series.flatMap(each => [each.y, each.low, each.high].flatMap(known)), positive = values.filter(value => value > 0);
  const text = value => (percent ? `${Math.round(100 * value)}%` : number(value));
  if (log && positive.length) {
    const high = 1.2 * largest(positive), low = Math.max(smallest(positive) / 1.5, high / 1e5), decades = Math.log10(high / low);
    const powers = Array.from({ length: 8 }, (_, at) => 10 ** (Math.floor(Math.log10(low)) + at));
    const ticks = decades < 0.8 ? evenTicks(low, high, most) : powers.flatMap(power => (decades > 3 ? [1] : [1, 2, 5]).map(each => each * power));
    return { text, isLog: true, ticks: ticks.filter(tick => tick >= low && tick <= high), share: value => Math.log10(Math.max(value, low) / low) / decades };
  }
  const low = Math.min(smallest(values), 0), high = 1.05 * Math.max(top ?? largest(values), 0) || 1;
  return { text, ticks: evenTicks(low, high, most), share: value => (value - low) / (high - low) };
}

function marks(each, xs, toY, foot, barWidth) {
  const { colour, y, low, high } = each, made = [], at = (x, value) => `${x.toFixed(1)} ${toY(value).toFixed(1)}`;
  const path = (d, more) => made.push(shape("path", { d, fill: "none", stroke: colour, "stroke-width": each.width ?? 1.3, ...more }));
  const joined = (values, draw) => xs.map((x, place) => (values[place] === null ? "" : draw(x, values[place], place))).join("");
  if (low && (each.whiskers || xs.length === 1))
    path(joined(low, (x, value, place) => `M${at(x, value)}L${at(x, high[place])}`), each.whiskers ? {} : { "stroke-width": 12, opacity: each.opacity });
  else if (low)
    path(`M${[...xs.map((x, place) => at(x, low[place])), ...xs.map((x, place) => at(x, high[place])).reverse()].join("L")}z`, { fill: colour, stroke: "none", opacity: each.opacity });
  if (each.bars) path(joined(y, (x, value) => `M${at(x, value)}V${foot}`), { "stroke-width": barWidth });
  else if (y && each.line !== false)  // a value between two gaps shows as the line's round end
    path(joined(y, (x, value, place) => `${place && y[place - 1] !== null ? "" : `M${at(x, value)}`}L${at(x, value)}`), { "stroke-dasharray": each.dash, "stroke-linecap": "round", "stroke-linejoin": "round" });
  if (each.marker) path(joined(y, (x, value) => `M${at(x, value)}${MARKERS[each.marker]}`), { fill: each.marker === "ring" ? "none" : colour, "stroke-width": 1.2 });
  return made;
}

function legend(series) {
  const entries = new Map(series.filter(each => each.name && each.legend !== false).map(each => [each.name, each]));
  return element("div", { className: "legend" }, ...[...entries].reverse().map(([name, each]) => {
    const isPoint = each.line === false, xs = isPoint ? [11] : [1, 11, 21], level = value => xs.map(() => value);
    const sample = { ...each, y: each.y && level(7), low: each.low && level(1), high: each.high && level(13) };
    return element("span", {}, shape("svg", { viewBox: "0 0 22 14" }, ...marks(sample, xs, value => value)), name);
  }));
}

function drawChart(box, chart) {
  box.chart = chart;
  const { x, y, series, height } = chart, width = (box.drawnWidth = box.clientWidth), place = value => (x.dates ? Date.parse(x.months ? value.slice(0, 7) : value) : value);
  const foot = height - EDGE.bottom - (x.title ? 18 : 0), axis = valueAxis(y, series, 6);
  const left = 14 + CHARACTER * largest(axis.ticks.map(tick => axis.text(tick).length)), right = width - EDGE.right;
  const all = [...new Set(series.flatMap(each => each.x.map(place)))].sort((a, b) => a - b), pad = series.some(each => each.bars) || all.length < 2 ? 0.5 : 0;
  const from = smallest(all) - pad, to = largest(all) + pad, most = Math.max((right - left) / 70, 2);
  const toX = value => left + 6 + ((right - left - 12) * (value - from)) / (to - from), toY = value => foot - (foot - EDGE.top) * Math.min(axis.share(value), 50);
  const ticks = x.dates ? dateTicks(from, to, most, x) : evenTicks(from, to, 2 * most, 1).map(tick => [tick, tick]);
  const rule = (d, stroke, dash) => shape("path", { d, stroke, "stroke-dasharray": dash });
  const text = (words, x, y, anchor) => shape("text", { x, y, "text-anchor": anchor }, words);
  const cursor = rule("", "#999"), title = y.title + (axis.isLog ? " (log scale)" : "");
  const picture = shape("svg", { viewBox: `0 0 ${width} ${height}`, "aria-hidden": true },
    text(title, 0, 12), text(x.title ?? "", (left + right) / 2, height - 6, "middle"),
    ...axis.ticks.flatMap(tick => [rule(`M${left} ${toY(tick)}H${right}`, "#ececec"), text(axis.text(tick), left - 6, toY(tick) + 4, "end")]),
    ...ticks.flatMap(([tick, words]) => [rule(`M${toX(tick)} ${foot}v4`, "#999"), text(words, Math.min(toX(tick), width - 24), foot + 18, "middle")]),
    rule(`M${left} ${foot}H${right}`, "#999"), ...(x.now ? [rule(`M${toX(place(x.now))} ${EDGE.top}V${foot}`, "#888", "2 3")] : []), cursor,
    shape("svg", { y: EDGE.top, width, height: foot - EDGE.top + 5, viewBox: `0 ${EDGE.top} ${width} ${foot - EDGE.top + 5}` },
      ...series.flatMap(each => marks(each, each.x.map(value => toX(place(value))), toY, foot, (0.7 * (right - left)) / all.length))));
  picture.style.maxWidth = `${width}px`;  // a sheet of paper is wider than a phone
  const valuesAt = (each, near) => {
    const at = each.x.map(place).indexOf(near), value = each.y?.[at] ?? null, low = each.low?.[at] ?? null;
    const parts = [...(value === null ? [] : [axis.text(value)]), ...(low === null ? [] : [`${axis.text(low)} to ${axis.text(each.high[at])}`])];
    return parts.length ? [...(each.source ? [each.source] : []), `${each.reading ?? each.name}: ${parts.join(", ")}`] : [];
  };
  const linesAt = near => [
    x.dates ? dateText(near, x.months ? { month: "long", year: "numeric" } : { dateStyle: "medium" }) : `${x.title}: ${near}`,
    ...series.filter(each => each.name).reverse().flatMap(each => valuesAt(each, near)),
  ];
  const canvas = element("div", { className: "canvas", tabIndex: 0, role: "application", ariaRoleDescription: "chart", ariaLabel: `${title}. The arrow keys read its values.` }, picture);
  const showCursor = across => cursor.setAttribute("d", across === null ? "" : `M${across} ${EDGE.top}V${foot}`);
  makeReadable(canvas, all, Math.max(x.now ? all.indexOf(place(x.now)) : 0, 0), { width, left, toX, linesAt, showCursor });
  const hadFocus = box.contains(document.activeElement);
  box.replaceChildren(legend(series), canvas, element("p", { className: "note" }, chart.note ?? ""));
  if (hadFocus) canvas.focus({ preventScroll: true });
}

const resizing = new ResizeObserver(boxes => requestAnimationFrame(() => {
  for (const { target } of boxes) if (target.chart && target.clientWidth && target.clientWidth !== target.drawnWidth) drawChart(target, target.chart);
}));

// Draws those that hold their own data, and keeps each as wide as its place.
function livenCharts() {
  for (const box of document.querySelectorAll(".chart")) {
    if (box.firstElementChild) drawChart(box, JSON.parse(box.firstElementChild.textContent));
    resizing.observe(box);
  }
}
