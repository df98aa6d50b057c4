// What every page has: figures, and tables that sort, search and fold. Text only ever enters as text.
const LONG_ROWS = 60, FOLDED_ROWS = 24, MORE_ROWS = 200;
const PLOT_OPTIONS = { responsive: true, displayModeBar: false };

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function liven(box) {
  const body = box.querySelector("tbody"), headers = [...box.querySelectorAll("th")], rows = [...body.rows];
  const search = element("input", { type: "search", placeholder: "Find", ariaLabel: "Find a row" });
  const more = element("button", { className: "more" });
  let most = rows.length > LONG_ROWS ? FOLDED_ROWS : Infinity;
  if (most < Infinity) box.prepend(search);
  box.append(more);
  box.rows = rows;

  function show() {
    const wanted = search.value.toLowerCase();
    const found = rows.filter(row => row.cells[0].textContent.toLowerCase().includes(wanted));
    body.replaceChildren(...found.slice(0, most));
    more.hidden = found.length <= most;
    more.textContent = `Show more (${most} of ${found.length.toLocaleString("en")} shown)`;
    box.dispatchEvent(new Event("shown"));
  }
  function sort(header, column) {
    const numeric = header.classList.contains("n");
    const sign = (header.ariaSort ? header.ariaSort === "ascending" : numeric) ? -1 : 1;
    const text = row => row.cells[column].textContent, number = row => parseFloat(text(row).replace(/[,<>]/g, ""));
    const collator = new Intl.Collator("en", { numeric: true });
    rows.sort(numeric
      ? (a, b) => isNaN(number(a)) - isNaN(number(b)) || sign * (number(a) - number(b)) || 0
      : (a, b) => sign * collator.compare(text(a), text(b)));
    for (const other of headers) other.ariaSort = other === header ? (sign > 0 ? "ascending" : "descending") : null;
    show();
  }
  headers.forEach((header, column) =>
    header.replaceChildren(element("button", { onclick: () => sort(header, column) }, header.textContent)));
  search.oninput = show;
  more.onclick = () => { most += MORE_ROWS; show(); };
  show();
}

document.querySelectorAll(".table").forEach(liven);
for (const plot of document.querySelectorAll(".plot")) {
  const figure = JSON.parse(plot.firstElementChild.textContent);
  setTimeout(() => Plotly.newPlot(plot, figure.data, figure.layout, PLOT_OPTIONS));  // the page shows meanwhile
}
// Paper has another width than the window, and Plotly's own resizing comes too late for it.
matchMedia("print").addEventListener("change", () => {
  for (const plot of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(plot, { autosize: true });
});
