// The map, coloured by the probability of a rise or by the coming rate. Colours are ColorBrewer's.
const NO_FORECAST = "#e4e4e4", MOST_NAMED = 20;
const rateOf = region => (data.isLevel ? region.week[1] : region.people ? (region.week[1] * 1e5) / region.people : null);

function rateClasses(regions) {
  const colours = ["#ffffd4", "#fed98e", "#fe9929", "#d95f0e", "#993404"], rates = known(regions.map(rateOf)).sort((a, b) => a - b);
  const fifths = colours.slice(1).map((_, at) => +rates[Math.floor(((at + 1) * rates.length) / colours.length)].toPrecision(2));
  const limits = [...new Set(fifths)].filter(limit => limit > 0);
  return { of: rateOf, text: number, step: 0, limits, colours: colours.slice(0, limits.length + 1) };
}

function drawMap() {
  const areas = data.map.areas.map(([name, d]) => [byName.get(name), d]);
  const rises = { of: region => region.percent, text: value => `${value}%`, step: 1, limits: [11, data.unlikely + 1, data.likely, 90], colours: ["#2166ac", "#92c5de", "#f7f3e8", "#f4a582", "#b2182b"] };
  const { of, text, step, limits, colours } = mapChoice?.selectedIndex ? rateClasses(areas.map(([region]) => region).filter(Boolean)) : rises;
  const paths = areas.map(([region, d]) => {
    const value = region ? of(region) : null, fill = value === null ? NO_FORECAST : colours[limits.filter(limit => value >= limit).length];
    const path = shape("path", { d, fill, class: region && "region" }, ...(region ? [shape("title", {}, `${region.name}: ${value === null ? "-" : text(value)}`)] : []));
    if (region) path.onclick = () => choose(region, true);
    return path;
  });
  const words = at => (!limits.length ? "any" : !at ? (step ? `${text(limits[0] - step)} or less` : `under ${text(limits[0])}`) : at === limits.length ? `${text(limits.at(-1))} or more` : `${text(limits[at - 1])} to ${text(limits[at] - step)}`);
  const key = (fill, words) => element("span", {}, shape("svg", { viewBox: "0 0 22 14" }, shape("rect", { width: 22, height: 14, fill, stroke: "#999" })), words);
  const keys = [...colours.map((fill, at) => key(fill, words(at))), ...(paths.some(path => path.getAttribute("fill") === NO_FORECAST) ? [key(NO_FORECAST, "no figure")] : [])];
  const named = data.map.areas.filter(([name]) => name), size = Math.max(data.map.size[0] / 60, data.map.size[1] / 36);
  const names = named.length > MOST_NAMED ? [] : named.map(([name, , [x, y]]) => shape("text", { x, y, "font-size": size, "stroke-width": size / 5 }, name));
  document.querySelector("#map").replaceChildren(
    element("div", { className: "legend" }, ...keys), shape("svg", { viewBox: `0 0 ${data.map.size.join(" ")}`, role: "img", "aria-label": "Map" }, ...paths, ...names));
}

const mapChoice = document.querySelector("#mapped");
if (mapChoice) mapChoice.onchange = drawMap;
if (data.map) drawMap();
