// What the reader has chosen: the target, the region, the scales and the map. It is kept in the address, so that Back,
// a reload and a link all show it. A control only changes the view, and is then set from it, as the figures are.
const holders = [document, ...[...document.querySelectorAll("template.page")].map(each => each.content)];
const pages = holders.map(holder => holder.querySelector("main")), panels = [...document.querySelectorAll(".targets button")];
const focusOfEntry = new Map();  // by entry of the history: what had the focus when the reader left it
let view, data;

function show() {
  const page = pages.find(each => each.dataset.page === view.get("target")) ?? pages[0], shown = document.querySelector("main");
  if (page !== shown) shown.replaceWith(page);
  for (const panel of panels) panel.ariaPressed = panel.dataset.page === page.dataset.page;
  const isNew = !page.data;
  data = page.data ??= JSON.parse(page.querySelector("#data").textContent);
  if (isNew && page !== pages[0]) livenTables();
  if (isNew) livenCharts(), livenRegions(), livenMap(), livenSections();
  showRegion();
  showMap();
}

// A null removes a choice. A `step` is one that Back takes back.
function change(choices, { step = false } = {}) {
  for (const [name, value] of Object.entries(choices)) value === null ? view.delete(name) : view.set(name, value);
  try {
    if (step) focusOfEntry.set(history.state, document.activeElement);
    step ? history.pushState(Math.random(), "", `#${view}`) : history.replaceState(history.state, "", `#${view}`);
  } catch { /* a preview may forbid it, as MLflow's does */ }
  show();
}

function moveTo(section, focused = section) {
  section.scrollIntoView();
  focused.focus({ preventScroll: true });
}

// A link to a section would put its own name in the address, in place of the view.
function livenSections() {
  for (const link of document.querySelectorAll("nav a"))
    link.onclick = event => { event.preventDefault(); change({}, { step: true }); moveTo(document.querySelector(link.hash)); };
}

function followAddress() {
  view = new URLSearchParams(location.hash.includes("=") ? location.hash.slice(1) : "");
  show();
}

for (const panel of panels) panel.onclick = () => change({ target: panel.dataset.page }, { step: true });
addEventListener("popstate", () => { followAddress(); focusOfEntry.get(history.state)?.focus({ preventScroll: true }); });
followAddress();
