// The parts of the report that follow the chosen region. `data` is made by series.py, and `view` kept by view.js.
const BLUE = "#0072b2", ORANGE = "#b84d00", INK = "#222", GREY = "#666", RED = "#a01c1c", MOST_SMALL = 60;
const DASHES = ["6 4", "8 3 2 3", "2 3", "12 3", "12 3 2 3 2 3", "2 8", "5 9", "20 4"], YEARS = ["#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777", "#bbb"];
const HEADROOM = 1.1;  // above the data and the 50% interval, before the 95% interval is cut off
const KINDS = { issued: { colour: BLUE }, backfilled: { colour: "#7b5ea7", dash: "5 4" } };
const all = selector => [...document.querySelectorAll(selector)];
const named = name => (data.byName ??= new Map(data.regions.map(region => [region.name, region]))).get(name);
let chosen;

const ARROWS = { rising: "▲ ", falling: "▼ " };
const tone = region => (region.direction in ARROWS ? region.direction : "");
const arrow = region => ARROWS[region.direction] ?? "";
const isRate = () => Boolean(view.has("rates") && chosen.people);
const scaled = values => values.map(value => (value === null || !isRate() ? value : (value * 1e5) / chosen.people));

const nowcastsOf = region => new Map(region.nowcast.map(([back, ...band]) => [data.dates.length + back, band]));

// The horizons from `first` at which the weekly mean is known, and its quantiles there.
function weeklyMeans(region, first) {
  const kept = values => values.filter((_, at) => data.weekEnds[at] >= first && region.weeklyMeans[0][at] !== null);
  return region.weeklyMeans ? [kept(data.weekEnds), region.weeklyMeans.map(kept)] : [[], [[], [], [], [], []]];
}

function fan(x, quantiles, colour = BLUE, line = {}) {
  const [lowest, low, median, high, highest] = quantiles.map(scaled);
  return [
    { name: "95% interval", x, low: lowest, high: highest, colour, opacity: 0.14, outer: true },
    { name: "50% interval", x, low, high, colour, opacity: 0.3 },
    { name: "Forecast", x, y: median, colour, width: 2.5, marker: x.length < 6 ? "dot" : undefined, ...line },
  ];
}

// A threshold is drawn if it is within reach of the 95% interval.
function draw(id, series, x = {}, unit = data.unit) {
  const highest = wanted => largest(series.filter(wanted).flatMap(each => [each.y, each.high].flatMap(known)));
  const outer = highest(each => !each.level), inner = Math.min(HEADROOM * highest(each => !(each.outer || each.level)), outer) || outer;
  const shown = series.filter(each => !each.level || smallest(known(each.y)) <= Math.max(outer, HEADROOM * inner));
  const top = largest([inner, ...shown.filter(each => each.level).flatMap(each => known(each.y))]), log = view.has("log");
  const y = { title: unit + (isRate() ? ", per 100,000" : ""), top, log };
  const note = !log && outer > 1.05 * top ? `The 95% interval goes on above the chart, up to ${number(outer)}.` : "";
  drawChart(document.getElementById(id), { note, height: innerWidth < 600 ? 280 : 340, x: { dates: true, months: data.isMonthly, ...x }, y, series: shown });
}

function drawForecast() {
  const from = -data.recent / (innerWidth < 600 ? 2 : 1), x = data.dates.slice(from), unsure = new Map(chosen.estimates);
  const each = pick => scaled(chosen.reported.map((value, at) => pick(value, at)).slice(from));
  const nowcasts = nowcastsOf(chosen);
  const [low, y, high] = [0, 1, 2].map(at => scaled([...nowcasts.values()].map(band => band[at])));
  const series = [
    { name: "Nowcast", x: [...nowcasts.keys()].map(at => data.dates[at]), y, low, high, whiskers: true, marker: "diamond", line: false, colour: ORANGE, outer: true },
    { name: "Used by the models", x, y: each((value, at) => (nowcasts.has(at) && !(value > unsure.get(at)) ? null : unsure.get(at) ?? null)), marker: "cross", line: false, colour: GREY },
    { name: "Incomplete or doubtful", x, y: each((value, at) => (unsure.has(at) ? value : null)), marker: "ring", line: false, colour: GREY },
    { name: data.pastName, x, y: each((value, at) => (unsure.has(at) ? null : value)), marker: "dot", colour: INK, width: 1 },
  ].filter(each => known(each.y).length);
  const dates = [...x, ...data.future];
  const levels = Object.entries(chosen.levels).map(([name, level], at) => {
    const y = Array.isArray(level) ? level.slice(-dates.length) : dates.map(() => level);
    return { name, x: dates, y: scaled(y), colour: RED, dash: DASHES[at % DASHES.length], level: true };
  });
  draw("forecast", [...levels, ...fan(data.future, chosen.forecast), ...series], { now: data.dates.at(-1) });
}

function drawSeasons() {
  const { names, dates } = data.seasons, [current, ...earlier] = chosen.seasons.map(values => scaled(dates.map((_, at) => values[at] ?? null)));
  const years = earlier.map((y, at) => ({ name: names[at + 1], x: dates, y, colour: YEARS[at], width: at ? 1 : 1.6 })).reverse();
  const [ends, means] = weeklyMeans(chosen, 1);
  const ahead = ends.length ? fan(ends.map(end => data.future[end - 1]), means).slice(1) : [];
  const unit = data.unit + (data.week > 1 ? ", weekly mean" : "");
  draw("seasons", [...years, ...ahead, { name: names[0], x: dates, y: current, colour: INK, width: 2.5 }], { years: false }, unit);
}

function drawPast() {
  const fans = data.past.flatMap(({ origin, kind, dates }, at) => {
    const { colour, dash } = KINDS[kind], name = `${kind[0].toUpperCase()}${kind.slice(1)} forecast`;
    const source = `${name} from ${dateText(origin, { dateStyle: "medium" })}`;
    return chosen.past[at] ? fan(dates, chosen.past[at], colour, { name, dash, source, reading: "Median" }) : [];
  });
  draw("past", [...fans, { name: "What happened", x: data.truthDates, y: scaled(chosen.truth), colour: INK }]);
}

function drawCards() {
  const [last, next, low, high, ahead, aheadLow, aheadHigh] = scaled(chosen.week).map(number), unit = isRate() ? " per 100,000" : "";
  const card = (title, figure, note, className = "") => element("div", {}, title, element("b", {}, element("span", { className }, figure)), note);
  document.querySelector(".cards").replaceChildren(
    card(`${data.words.last}${unit}${data.regions.length > 1 ? `, ${chosen.name}` : ""}`, last, chosen.basis),
    card(data.words.next + unit, next, `95%: ${low} to ${high}`),
    ...(data.future.length > data.week ? [card(data.words.ahead + unit, ahead, `95%: ${aheadLow} to ${aheadHigh}`)] : []),
    card("Change", arrow(chosen) + chosen.change, "of the median forecast", tone(chosen)),
    card("Probability of a rise", chosen.chance, `in ${chosen.name}`),
  );
  const speed = [`Growth per ${data.period}: ${chosen.growth}`, chosen.doubling, ...(chosen.r ? [`R: ${chosen.r}`] : [])];
  document.querySelector("#speed").textContent = chosen.growth === "-" ? "" : `${speed.join("; ")}. Brackets hold 95% intervals.`;
}

function small(region) {
  // Weekly means, since the weekday pattern would hide the trend at this size.
  const unsure = new Map(region.estimates), nowcasts = nowcastsOf(region), firstNowcast = data.dates.length - data.nowcastPeriods;
  const values = region.reported.map((value, at) => (at < firstNowcast ? unsure.get(at) : nowcasts.get(at)?.[1]) ?? value ?? 0);
  const history = values
    .map((_, at) => values.slice(Math.max(at + 1 - data.week, 0), at + 1).reduce((sum, value, _, week) => sum + value / week.length, 0))
    .slice(data.week > 1 ? -42 : -12);
  const [ends, [, low, median, high]] = weeklyMeans(region, 0), now = history.length - 1;
  if (ends[0] === 0) history[now] = median[0];
  const top = largest([...history, ...high]) || 1, colour = { rising: ORANGE, falling: BLUE, "": GREY }[tone(region)];
  const part = (look, steps) => marks({ width: 1.5, ...look }, steps.map(step => (150 * (now + step)) / (now + data.future.length)), value => 59 - (57 * value) / top);
  return element("button", { className: "small", onclick: () => jumpTo(region) },
    element("span", {}, element("b", {}, region.name), element("span", { className: tone(region) }, arrow(region) + region.change)),
    shape("svg", { viewBox: "0 0 150 60", "aria-hidden": true },
      ...(ends.length ? [...part({ low, high, colour, opacity: 0.22 }, ends), ...part({ y: median, colour }, ends)] : []),
      ...part({ y: history, colour: INK }, history.map((_, at) => at - now))));
}

function drawMultiples(table) {
  const rows = [...table.querySelector("tbody").rows].slice(0, MOST_SMALL);
  if (table.isConnected) document.querySelector(".multiples").replaceChildren(...rows.map(row => small(named(row.cells[0].textContent))));
}

function showRegion() {
  chosen = data.regions.find(region => region.code === view.get("region")) ?? data.regions[0];
  for (const picker of all("select.region")) picker.selectedIndex = data.regions.indexOf(chosen);
  for (const box of all("input.rates")) Object.assign(box, { checked: isRate(), disabled: !chosen.people });
  for (const box of all("input.log")) box.checked = view.has("log");
  drawCards();
  drawForecast();
  if (data.seasons) drawSeasons();
  if (data.past.length) drawPast();
}

// From the map, a table or a small chart, up to the region's own chart.
function jumpTo(region) {
  change({ region: region.code }, { step: true });
  moveTo(document.querySelector("#s1"), document.querySelector("select.region"));
}

function livenRegions() {
  for (const picker of all("select.region")) {
    picker.append(...data.regions.map(region => new Option(region.name)));
    picker.onchange = () => change({ region: data.regions[picker.selectedIndex].code }, { step: true });
  }
  for (const name of ["rates", "log"])
    for (const box of all(`input.${name}`)) box.onchange = () => change({ [name]: box.checked ? "on" : null });
  const table = document.querySelector("#outlook");
  if (!table) return;
  for (const row of table.rows) {
    const region = named(row.cells[0].textContent);
    row.cells[0].replaceChildren(element("button", { onclick: () => jumpTo(region) }, region.name));
    for (const column of [1, 2]) row.cells[column].className += ` ${tone(region)}`;
  }
  table.addEventListener("shown", () => drawMultiples(table));
  drawMultiples(table);
}
