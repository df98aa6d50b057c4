// What every page has: tables that sort, search and fold. Text only ever enters as text.
const MORE_ROWS = 200;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function liven(box) {
  const body = box.querySelector("tbody"), headers = [...box.querySelectorAll("th")];
  const folded = [...(box.querySelector("template")?.content.children ?? [])], rows = [...body.rows, ...folded];
  const search = element("input", { type: "search", placeholder: "Find", ariaLabel: "Find a row" });
  const more = element("button", { className: "more" });
  const count = element("span", { className: "count" }), fewest = body.rows.length;
  let most = fewest;
  if (folded.length) box.prepend(search), box.append(more, count);
  box.rows = rows;

  function show() {
    const wanted = search.value.toLowerCase();
    const found = rows.filter(row => row.cells[0].textContent.toLowerCase().includes(wanted));
    body.replaceChildren(...found.slice(0, most));
    more.hidden = found.length <= fewest;
    more.textContent = found.length <= most ? "Show fewer" : found.length <= most + MORE_ROWS ? "Show all" : "Show more";
    count.textContent = `${body.rows.length.toLocaleString("en")} of ${rows.length.toLocaleString("en")} rows`;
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
  more.onclick = () => { most = body.rows.length < most || most >= rows.length ? fewest : most + MORE_ROWS; show(); };
  show();
}

document.querySelectorAll(".table").forEach(liven);
