// Reading a chart's values: by pointing, by a tap or a sideways slide, or with the arrow keys.
// `places` are the chart's x values in order, and the keys begin at the one at `start`. `look` is from `drawChart`.
function makeReadable(canvas, places, start, look) {
  const tip = element("div", { className: "tip", hidden: true, ariaHidden: true });
  const spoken = element("div", { className: "spoken", role: "status" });
  let at = null;

  function read(next) {
    at = next === null ? null : Math.max(Math.min(next, places.length - 1), 0);
    tip.hidden = at === null;
    look.showCursor(at === null ? null : look.toX(places[at]));
    if (at === null) return;
    const [title, ...lines] = look.linesAt(places[at]), isRight = look.toX(places[at]) > look.width / 2;
    tip.replaceChildren(element("b", {}, title), ...lines.map(line => element("div", {}, line)));
    Object.assign(tip.style, isRight ? { left: `${look.left + 8}px`, right: "" } : { left: "", right: `${EDGE.right}px` });
    spoken.textContent = [title, ...lines].join(". ");
  }
  function readNearest(event) {
    const frame = canvas.getBoundingClientRect(), pointer = ((event.clientX - frame.left) * look.width) / frame.width;
    const distances = places.map(place => Math.abs(look.toX(place) - pointer));
    read(distances.indexOf(smallest(distances)));
  }
  canvas.onpointermove = canvas.onpointerdown = readNearest;
  canvas.onpointerleave = event => event.pointerType === "mouse" && read(null);  // a finger's value stays when it lifts
  canvas.onpointercancel = canvas.onblur = () => read(null);
  canvas.onfocus = () => at === null && read(start);
  canvas.onkeydown = event => {
    const from = at ?? start, week = 7;
    const steps = { ArrowLeft: from - 1, ArrowRight: from + 1, PageUp: from - week, PageDown: from + week, Home: 0, End: Infinity, Escape: null };
    if (!(event.key in steps) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    read(steps[event.key]);
  };
  canvas.append(tip, spoken);
}
