function drawCurves() {
  const charts = data.curves.map((curve) => addChart("curves", curve.title));
  data.curves.forEach(({ x, y }, k) => {
    draw(charts[k], [{ x, y, mode: "lines", line: { color: BLUE } }], { xaxis: { title: { text: "Designs tried" } } });
  });
}
