// A figure is parsed and drawn only when it is chosen, so the number of netting sets hardly matters.
const axes = JSON.parse(document.getElementById("axes").textContent);
const config = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
const lists = [...document.querySelectorAll(".charts select")];

function draw(list) {
  const charts = list.closest(".charts");
  const { data, layout } = JSON.parse(charts.querySelectorAll("script")[list.selectedIndex].textContent);
  for (const trace of data) if ("x" in trace) trace.x = axes[trace.x];
  // On a touch screen a drag must scroll the page.
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  Plotly.react(charts.querySelector(".chart"), data, layout, config);
}

// A choice carries over to every list that offers it, so that the charts show one netting set.
function follow(name) {
  for (const list of lists) {
    const index = [...list.options].findIndex((option) => option.textContent === name);
    if (index < 0) continue;
    list.selectedIndex = index;
    draw(list);
  }
}

// Charts do not follow the paper's width by themselves.
function setWidth(width) {
  for (const chart of document.querySelectorAll(".chart")) Plotly.relayout(chart, { width, autosize: !width });
}

for (const list of lists) {
  list.addEventListener("change", () => follow(list.selectedOptions[0].textContent));
  draw(list);
}
addEventListener("beforeprint", () => setWidth(700));
addEventListener("afterprint", () => setWidth(null));
