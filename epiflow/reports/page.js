// What every page has: tables that sort, search and fold. Text only ever enters as text.
const MORE_ROWS = 200;
const LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", đ: "d", ð: "d", þ: "th", ł: "l", ı: "i", ħ: "h" };  // that no accent makes
const collator = new Intl.Collator("en", { numeric: true });

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A name as it may be typed: without accents, capitals, apostrophes, hyphens or outer spaces.
function typed(name) {
  const bare = name.toLowerCase().normalize("NFKD").replace(/[\u0300-\u036f'’ʻ]/g, "");
  return bare.replace(/./g, letter => LETTERS[letter] ?? letter).replace(/[\s_\u2010-\u2015-]+/g, " ").trim();
}

// What a cell sorts by: a number, a text, or null where it is blank.
function orderOf(cell, header) {
  if ("ordered" in header.dataset) return "order" in cell.dataset ? +cell.dataset.order : null;
  if (cell.textContent === "-") return null;
  return header.classList.contains("n") ? parseFloat(cell.textContent.replace(/[,<>]/g, "")) : cell.textContent;
}

function liven(box) {
  const body = box.querySelector("tbody"), headers = [...box.querySelectorAll("th")];
  const folded = [...(box.querySelector("template")?.content.children ?? [])], rows = [...body.rows, ...folded];
  const search = element("input", { type: "search", placeholder: "Find", ariaLabel: "Find a row" });
  const more = element("button", { className: "more" });
  const count = element("span", { className: "count", role: "status" }), fewest = body.rows.length;
  let most = fewest, isPrinting = false;
  if (folded.length || box.id) box.prepend(search), box.append(more, count);
  box.rows = rows;

  function show() {
    const wanted = typed(search.value), found = rows.filter(row => typed(row.cells[0].textContent).includes(wanted));
    body.replaceChildren(...(isPrinting ? found : found.slice(0, most)));
    more.hidden = found.length <= fewest;
    more.textContent = found.length <= most ? "Show fewer" : found.length <= most + MORE_ROWS ? "Show all" : "Show more";
    const isWhole = body.rows.length === rows.length;
    count.textContent = isWhole ? "" : `${body.rows.length.toLocaleString("en")} of ${rows.length.toLocaleString("en")} rows`;
    box.dispatchEvent(new Event("shown"));
  }
  function sort(header, column) {
    const isNumeric = header.classList.contains("n") || "ordered" in header.dataset;
    const sign = (header.ariaSort ? header.ariaSort === "ascending" : isNumeric) ? -1 : 1;
    const orders = new Map(rows.map(row => [row, orderOf(row.cells[column], header)]));
    const compare = (a, b) => (a === null || b === null ? (a === null) - (b === null) : sign * (isNumeric ? a - b : collator.compare(a, b)));
    rows.sort((a, b) => compare(orders.get(a), orders.get(b)));
    for (const other of headers) other.ariaSort = other === header ? (sign > 0 ? "ascending" : "descending") : null;
    show();
  }
  headers.forEach((header, column) =>
    header.replaceChildren(element("button", { onclick: () => sort(header, column) }, header.textContent)));
  search.oninput = () => {
    // A page that became shorter at its end would scroll, and move the box.
    document.body.style.minHeight = `${scrollY + innerHeight}px`;
    show();
  };
  more.onclick = () => { most = body.rows.length < most || most >= rows.length ? fewest : most + MORE_ROWS; show(); };
  for (const event of ["beforeprint", "afterprint"]) addEventListener(event, () => { isPrinting = event === "beforeprint"; show(); });
  show();
}

const livenTables = () => document.querySelectorAll(".table").forEach(liven);
livenTables();
