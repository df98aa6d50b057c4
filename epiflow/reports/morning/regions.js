// The parts of the report that follow the chosen region. `data` is made by series.py.
const BLUE = "0,114,178", ORANGE = "184,77,0", INK = "#222", RED = "#a01c1c", MOST_SMALL = 60;
const DASHES = ["dash", "dashdot", "dot"];
const byName = new Map(data.regions.map(region => [region.name, region]));
const pickers = [...document.querySelectorAll("select.region")], perPeople = document.querySelector("#rates");
const table = document.querySelector("#outlook");
let chosen = data.regions[0];

const number = value => value === null ? "-" : value.toLocaleString("en", Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
const tone = region => (region.rise >= 0.75 ? "rising" : (region.rise ?? 1) <= 0.25 ? "falling" : "");
const arrow = region => ({ rising: "▲ ", falling: "▼ ", "": "" })[tone(region)];
const factor = () => (perPeople?.checked && chosen.people ? 1e5 / chosen.people : 1);
const scaled = values => values.map(value => (value === null ? null : value * factor()));

function line(x, y, name, more) {
  return { x, y: scaled(y), name, mode: "lines", hovertemplate: "%{y:,.4~r}", ...more };
}

function band(x, low, high, opacity, name, more) {
  const edge = { mode: "lines", line: { width: x.length > 1 ? 0 : 1 }, legendgroup: name, ...more };
  return [
    line(x, low, `${name}, from`, { ...edge, showlegend: false }),
    line(x, high, name, { ...edge, fill: "tonexty", fillcolor: `rgba(${BLUE},${opacity})` }),
  ];
}

function fan(x, [lowest, low, median, high, highest], showlegend = true) {
  const look = { line: { color: `rgb(${BLUE})`, width: 2.5 }, mode: x.length < 6 ? "lines+markers" : "lines" };
  return [
    ...band(x, lowest, highest, 0.14, "95% interval", { showlegend }),
    ...band(x, low, high, 0.3, "50% interval", { showlegend }),
    line(x, median, "Forecast", { ...look, legendgroup: "Forecast", showlegend }),
  ];
}

function draw(id, traces, more = {}) {
  const layout = { ...structuredClone(data.layout), hovermode: "x unified", ...more };
  layout.yaxis.title.text += factor() === 1 ? "" : ", per 100,000";
  Object.assign(layout.yaxis, { rangemode: "tozero", tickformat: ",~r" });
  Plotly.react(id, traces, layout, PLOT_OPTIONS);
}

function drawForecast() {
  const from = -data.recent / (innerWidth < 600 ? 2 : 1), x = data.dates.slice(from), unsure = new Map(chosen.estimates);
  const each = pick => chosen.reported.map((value, at) => pick(value, at)).slice(from);
  const dots = { mode: "lines+markers", line: { color: INK, width: 1 }, marker: { size: 4, color: INK } };
  const traces = [line(x, each((value, at) => (unsure.has(at) ? null : value)), "Reported", dots)];
  const nowcasts = new Map(chosen.nowcast.map(([back, ...band]) => [data.dates.length + back, band]));
  for (const [name, values, marker] of [
    ["Incomplete or doubtful", each((value, at) => (unsure.has(at) ? value : null)), { symbol: "circle-open", color: "#666" }],
    ["Filled in", each((value, at) => (nowcasts.has(at) && !(value > unsure.get(at)) ? null : unsure.get(at) ?? null)), { symbol: "x-thin-open", color: "#666" }],
  ]) if (values.some(value => value !== null)) traces.push(line(x, values, name, { mode: "markers", marker: { size: 7, ...marker } }));
  if (nowcasts.size) traces.push(nowcast([...nowcasts.keys()].map(at => data.dates[at]), [...nowcasts.values()]));
  for (const [name, level] of Object.entries(chosen.levels))
    traces.push(line([x[0], data.future.at(-1)], [level, level], name, { hoverinfo: "skip", hovertemplate: null, line: { color: RED, width: 1.2, dash: DASHES[traces.length % DASHES.length] } }));
  const origin = { type: "line", x0: data.origin, x1: data.origin, yref: "paper", y0: 0, y1: 1, line: { color: "#888", width: 1, dash: "dot" } };
  draw("forecast", [...fan(data.future, chosen.forecast), ...traces], { shapes: [origin] });
}

function nowcast(x, bands) {
  const [low, median, high] = [0, 1, 2].map(at => bands.map(band => band[at])), color = `rgb(${ORANGE})`;
  const gap = (from, to) => scaled(to.map((value, at) => value - from[at]));
  const error_y = { symmetric: false, array: gap(median, high), arrayminus: gap(low, median), color, thickness: 1.2, width: 2 };
  const customdata = scaled(low).map((value, at) => `${number(value)} to ${number(scaled(high)[at])}`);
  return line(x, median, "Nowcast", { mode: "markers", marker: { size: 6, symbol: "diamond", color }, error_y, customdata, hovertemplate: "%{y:,.4~r} (%{customdata})" });
}

function drawPast() {
  const fans = data.past.flatMap((dates, at) => (chosen.past[at] ? fan(dates, chosen.past[at], at === chosen.past.findIndex(Boolean)) : []));
  const from = Math.max(data.truthDates.findIndex(day => day >= data.past[0][0]) - 2 * data.week, 0);
  const truth = line(data.truthDates.slice(from), chosen.truth.slice(from), "What happened", { line: { color: INK, width: 1.3 } });
  draw("past", [...fans, truth]);
}

function drawCards() {
  const [last, next, low, high, ahead, aheadLow, aheadHigh] = scaled(chosen.week).map(number), unit = factor() === 1 ? "" : " per 100,000";
  const card = (title, figure, note, className = "") => element("div", {}, title, element("b", {}, element("span", { className }, figure)), note);
  document.querySelector(".cards").replaceChildren(
    card(data.words.last + unit, last, chosen.rise === null ? "not recorded" : chosen.estimates.some(([at]) => at >= data.dates.length - data.week) ? "partly estimated" : "as reported"),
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
  const unsure = new Map(region.estimates), known = region.reported.map((value, at) => unsure.get(at) ?? value ?? 0);
  const shown = Math.min(known.length, data.week > 1 ? 42 : 12), ahead = data.future.length;
  const smooth = path => [...known, ...path]
    .map((_, at, all) => all.slice(Math.max(at + 1 - data.week, 0), at + 1).reduce((sum, value, _, week) => sum + value / week.length, 0))
    .slice(-shown - ahead);
  const [low, median, high] = region.forecast.slice(1, 4).map(smooth), top = Math.max(...high) || 1;
  const points = (values, from, to) => values.map((value, at) => `${(150 * at) / (shown + ahead - 1)},${59 - (57 * value) / top}`).slice(from, to);
  const colour = { rising: ORANGE, falling: BLUE, "": "90,95,102" }[tone(region)];
  const button = element("button", { className: "small", onclick: () => choose(region, true) },
    element("span", {}, element("b", {}, region.name), element("span", { className: tone(region) }, arrow(region) + region.change)));
  button.insertAdjacentHTML("beforeend", `<svg viewBox="0 0 150 60" aria-hidden="true" fill="none" stroke-width="1.5">
    <polygon points="${[...points(low, shown - 1), ...points(high, shown - 1).reverse()].join(" ")}" fill="rgba(${colour},.22)"/>
    <polyline points="${points(median, 0, shown).join(" ")}" stroke="${INK}"/>
    <polyline points="${points(median, shown - 1).join(" ")}" stroke="rgb(${colour})"/></svg>`);
  return button;
}

function drawMultiples() {
  const rows = [...table.querySelector("tbody").rows].slice(0, MOST_SMALL);
  document.querySelector(".multiples").replaceChildren(...rows.map(row => small(byName.get(row.cells[0].textContent))));
}

function choose(region, scroll) {
  chosen = region;
  for (const picker of pickers) picker.selectedIndex = data.regions.indexOf(region);
  if (perPeople) perPeople.disabled = !region.people;
  drawCards();
  drawForecast();
  if (data.past.length) drawPast();
  if (scroll) document.querySelector("#s1").scrollIntoView();
}

for (const picker of pickers) {
  picker.append(...data.regions.map(region => new Option(region.name)));
  picker.onchange = () => choose(data.regions[picker.selectedIndex]);
}
if (perPeople) perPeople.onchange = () => choose(chosen);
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
