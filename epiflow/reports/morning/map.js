// The map, coloured by the probability of a rise or by the coming rate. Colours are ColorBrewer's.
const NO_FORECAST = "#e4e4e4", MOST_NAMED = 20, NAME_PIXELS = 12;
const rateOf = region => (data.isLevel ? region.week[1] : region.people ? (region.week[1] * 1e5) / region.people : null);

function rateClasses(regions) {
  const colours = ["#ffffd4", "#fed98e", "#fe9929", "#d95f0e", "#993404"], rates = known(regions.map(rateOf)).sort((a, b) => a - b);
  const fifths = colours.slice(1).map((_, at) => +rates[Math.floor(((at + 1) * rates.length) / colours.length)].toPrecision(2));
  const limits = [...new Set(fifths)].filter(limit => limit > 0);
  return { of: rateOf, text: number, step: 0, limits, colours: colours.slice(0, limits.length + 1) };
}

function showMap() {
  if (!data.map) return;
  const choice = document.querySelector("#mapped");
  choice.selectedIndex = view.has("map") ? choice.length - 1 : 0;
  const areas = data.map.areas.map(([name, d]) => [named(name), d]);
  const rises = { of: region => region.percent, text: value => `${value}%`, step: 1, limits: [11, data.unlikely + 1, data.likely, 90], colours: ["#2166ac", "#92c5de", "#f7f3e8", "#f4a582", "#b2182b"] };
  const { of, text, step, limits, colours } = choice.selectedIndex ? rateClasses(areas.map(([region]) => region).filter(Boolean)) : rises;
  const paths = areas.map(([region, d]) => {
    const value = region ? of(region) : null, fill = value === null ? NO_FORECAST : colours[limits.filter(limit => value >= limit).length];
    const path = shape("path", { d, fill, class: region && "region" }, ...(region ? [shape("title", {}, `${region.name}: ${value === null ? "-" : text(value)}`)] : []));
    if (region) path.onclick = () => jumpTo(region);
    return path;
  });
  const words = at => (!limits.length ? "any" : !at ? (step ? `${text(limits[0] - step)} or less` : `under ${text(limits[0])}`) : at === limits.length ? `${text(limits.at(-1))} or more` : `${text(limits[at - 1])} to ${text(limits[at] - step)}`);
  const key = (fill, words) => element("span", {}, shape("svg", { viewBox: "0 0 22 14" }, shape("rect", { width: 22, height: 14, fill, stroke: "#999" })), words);
  const keys = [...colours.map((fill, at) => key(fill, words(at))), ...(paths.some(path => path.getAttribute("fill") === NO_FORECAST) ? [key(NO_FORECAST, "no figure")] : [])];
  const ours = data.map.areas.filter(([name]) => name);
  const names = ours.length > MOST_NAMED ? [] : ours.map(([name, , [x, y]]) => shape("text", { x, y }, name));
  const label = `Map of ${choice.value.toLowerCase()}. The table below has its figures.`, box = document.querySelector("#map");
  box.replaceChildren(
    element("div", { className: "legend" }, ...keys), shape("svg", { viewBox: `0 0 ${data.map.size.join(" ")}`, role: "img", "aria-label": label }, ...paths, ...names));
  sizeNames(box);
}

// The names keep their size however small the map is. One that would cover another, or be cut off, is moved or left out.
function sizeNames(box) {
  const picture = box.querySelector(":scope > svg"), scale = box.clientWidth && picture.getScreenCTM().a, placed = [];
  if (!scale) return;
  picture.style.fontSize = `${NAME_PIXELS / scale}px`;
  const edge = picture.getBoundingClientRect();
  for (const name of picture.querySelectorAll("text")) {
    name.removeAttribute("dx");
    const first = name.getBoundingClientRect();
    name.setAttribute("dx", (Math.max(edge.left - first.left, 0) - Math.max(first.right - edge.right, 0)) / scale);
    const own = name.getBoundingClientRect();
    const covers = placed.some(other => own.left < other.right && other.left < own.right && own.top < other.bottom && other.top < own.bottom);
    name.style.visibility = covers ? "hidden" : "";
    if (!covers) placed.push(own);
  }
}

function livenMap() {
  if (!data.map) return;
  const choice = document.querySelector("#mapped"), box = document.querySelector("#map");
  choice.onchange = () => change({ map: choice.selectedIndex ? "level" : null });
  new ResizeObserver(() => sizeNames(box)).observe(box);
}
