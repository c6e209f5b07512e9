// A figure is parsed and drawn only when it is chosen, so the number of netting sets hardly matters.
const axes = JSON.parse(document.getElementById("axes").textContent);
const config = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };

for (const charts of document.querySelectorAll(".charts")) {
  const list = charts.querySelector("select");
  const figures = charts.querySelectorAll("script");
  const draw = () => {
    const { data, layout } = JSON.parse(figures[list.selectedIndex].textContent);
    for (const trace of data) if ("x" in trace) trace.x = axes[trace.x];
    Plotly.react(charts.querySelector(".chart"), data, layout, config);
  };
  list.addEventListener("change", draw);
  draw();
}
