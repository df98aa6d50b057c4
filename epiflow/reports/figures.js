// Draws the page's Plotly figures.
for (const plot of document.querySelectorAll(".plot")) {
  const figure = JSON.parse(plot.firstElementChild.textContent);
  setTimeout(() => Plotly.newPlot(plot, figure.data, figure.layout, { responsive: true, displayModeBar: false }));  // the page shows meanwhile
}
// Paper has another width than the window, and Plotly's own resizing comes too late for it.
matchMedia("print").addEventListener("change", () => {
  for (const plot of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(plot, { autosize: true });
});
