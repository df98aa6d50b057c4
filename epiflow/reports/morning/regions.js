// The parts of the report that follow the chosen region. `data` is made by series.py.
const BLUE = "#0072b2", ORANGE = "#b84d00", INK = "#222", GREY = "#666", RED = "#a01c1c", MOST_SMALL = 60;
const DASHES = ["6 4", "8 3 2 3", "2 3", "12 3", "12 3 2 3 2 3", "2 8", "5 9", "20 4"], YEARS = ["#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777", "#bbb"];
const HEADROOM = 1.1;  // above the data and the 50% interval, before the 95% interval is cut off
const byName = new Map(data.regions.map(region => [region.name, region]));
const [pickers, perPeople, logScales] = ["select.region", "input.rates", "input.log"].map(name => [...document.querySelectorAll(name)]);
const table = document.querySelector("#outlook");
let chosen = data.regions[0];

const ARROWS = { rising: "▲ ", falling: "▼ " };
const tone = region => (region.direction in ARROWS ? region.direction : "");
const arrow = region => ARROWS[region.direction] ?? "";
const isRate = () => Boolean(perPeople[0]?.checked && chosen.people);
const scaled = values => values.map(value => (value === null || !isRate() ? value : (value * 1e5) / chosen.people));

const nowcastsOf = region => new Map(region.nowcast.map(([back, ...band]) => [data.dates.length + back, band]));

// The horizons from `first` at which the weekly mean is known, and its quantiles there.
function weeklyMeans(region, first) {
  const kept = values => values.filter((_, at) => data.weekEnds[at] >= first && region.weeklyMeans[0][at] !== null);
  return region.weeklyMeans ? [kept(data.weekEnds), region.weeklyMeans.map(kept)] : [[], [[], [], [], [], []]];
}

function fan(x, quantiles) {
  const [lowest, low, median, high, highest] = quantiles.map(scaled);
  return [
    { name: "95% interval", x, low: lowest, high: highest, colour: BLUE, opacity: 0.14, outer: true },
    { name: "50% interval", x, low, high, colour: BLUE, opacity: 0.3 },
    { name: "Forecast", x, y: median, colour: BLUE, width: 2.5, marker: x.length < 6 ? "dot" : undefined },
  ];
}

// A threshold is drawn if it is within reach of the 95% interval.
function draw(id, series, x = {}, unit = data.unit) {
  const highest = wanted => largest(series.filter(wanted).flatMap(each => [each.y, each.high].flatMap(known)));
  const outer = highest(each => !each.level), inner = Math.min(HEADROOM * highest(each => !(each.outer || each.level)), outer) || outer;
  const shown = series.filter(each => !each.level || smallest(known(each.y)) <= Math.max(outer, HEADROOM * inner));
  const top = largest([inner, ...shown.filter(each => each.level).flatMap(each => known(each.y))]), log = logScales[0].checked;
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
    { name: "Reported", x, y: each((value, at) => (unsure.has(at) ? null : value)), marker: "dot", colour: INK, width: 1 },
  ].filter(each => known(each.y).length);
  const all = [...x, ...data.future];
  const levels = Object.entries(chosen.levels).map(([name, level], at) => {
    const y = Array.isArray(level) ? level.slice(-all.length) : all.map(() => level);
    return { name, x: all, y: scaled(y), colour: RED, dash: DASHES[at % DASHES.length], level: true };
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
  const fans = data.past.flatMap((dates, at) => (chosen.past[at] ? fan(dates, chosen.past[at]) : []));
  draw("past", [...fans, { name: "What happened", x: data.truthDates, y: scaled(chosen.truth), colour: INK }]);
}

function drawCards() {
  const [last, next, low, high, ahead, aheadLow, aheadHigh] = scaled(chosen.week).map(number), unit = isRate() ? " per 100,000" : "";
  const card = (title, figure, note, className = "") => element("div", {}, title, element("b", {}, element("span", { className }, figure)), note);
  document.querySelector(".cards").replaceChildren(
    card(data.words.last + unit, last, chosen.basis),
    card(data.words.next + unit, next, `95%: ${low} to ${high}`),
    ...(data.future.length > data.week ? [card(data.words.ahead + unit, ahead, `95%: ${aheadLow} to ${aheadHigh}`)] : []),
    card("Change", arrow(chosen) + chosen.change, "of the median forecast", tone(chosen)),
    card("Probability of a rise", chosen.chance, `in ${chosen.name}`),
  );
  const speed = [`Growth per day: ${chosen.growth}`, chosen.doubling, ...(chosen.r ? [`R: ${chosen.r}`] : [])];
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
  return element("button", { className: "small", onclick: () => choose(region, true) },
    element("span", {}, element("b", { title: region.name }, region.name), element("span", { className: tone(region) }, arrow(region) + region.change)),
    shape("svg", { viewBox: "0 0 150 60", "aria-hidden": true },
      ...(ends.length ? [...part({ low, high, colour, opacity: 0.22 }, ends), ...part({ y: median, colour }, ends)] : []),
      ...part({ y: history, colour: INK }, history.map((_, at) => at - now))));
}

function drawMultiples() {
  const rows = [...table.querySelector("tbody").rows].slice(0, MOST_SMALL);
  document.querySelector(".multiples").replaceChildren(...rows.map(row => small(byName.get(row.cells[0].textContent))));
}

function choose(region, scroll) {
  chosen = region;
  for (const picker of pickers) picker.selectedIndex = data.regions.indexOf(region);
  for (const box of perPeople) box.disabled = !region.people;
  drawCards();
  drawForecast();
  if (data.seasons) drawSeasons();
  if (data.past.length) drawPast();
  if (scroll) document.querySelector("#s1").scrollIntoView();
}

for (const picker of pickers) {
  picker.append(...data.regions.map(region => new Option(region.name)));
  picker.onchange = () => choose(data.regions[picker.selectedIndex]);
}
for (const boxes of [perPeople, logScales])
  for (const box of boxes) box.onchange = () => { boxes.forEach(each => (each.checked = box.checked)); choose(chosen); };
if (table) {
  for (const row of table.rows) {
    const region = byName.get(row.cells[0].textContent);
    row.cells[0].replaceChildren(element("button", { onclick: () => choose(region, true) }, region.name));
    for (const column of [1, 2]) row.cells[column].className += ` ${tone(region)}`;
  }
  table.addEventListener("shown", drawMultiples);
  drawMultiples();
}
choose(chosen);
