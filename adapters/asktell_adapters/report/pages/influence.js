// One range for an output's curves, so that a flat one looks flat.
data.influence.forEach(({ curves }, output) => {
  const means = curves.flatMap((curve) => curve.y), low = Math.min(...means), high = Math.max(...means);
  const range = [low - 0.1 * (high - low), high + 0.1 * (high - low)];
  const charts = curves.map(() => byId(`influence-${output}`).appendChild(Object.assign(document.createElement("div"), { className: "tiny chart" })));
  curves.forEach(({ name, x, y, scale }, k) => {
    const named = scale === "category";
    const trace = { x: named ? x.map(literal) : x, y, mode: named ? "markers" : "lines", line: { color: BLUE }, marker: { color: BLUE, size: 10 } };
    draw(charts[k], [trace], { xaxis: { title: { text: literal(name) }, type: scale }, yaxis: { range } });
  });
});
