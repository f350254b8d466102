// The front, on which a design is picked. `showDesign(index)` comes from the page.
function startFront(noun, today) {
  const several = data.senses.length > 1;
  const axes = () => (byId("across") ? [+byId("across").value, +byId("up").value] : [0, 1]);
  const title = (k) => ({ text: `${literal(data.labels[k])} (${data.senses[k] === "min" ? "lower" : "higher"} is better)` });

  function drawFront(index) {
    const [across, up] = axes();
    const points = (name, rows, marker, more) => ({
      name, marker, mode: "markers", x: rows.map((row) => row[across]), y: rows.map((row) => row[up]), hoverinfo: "skip", ...more,
    });
    const tried = (data.othersFeasible || []).map((_, i) => data.others.map((column) => column[i]));
    const traces = [
      points("Broke a limit", tried.filter((_, i) => !data.othersFeasible[i]), { color: "#e3c9c9", size: 4, symbol: "x" }),
      points("Other designs tried", tried.filter((_, i) => data.othersFeasible[i]), { color: GREY, size: 4 }),
      points(data.feasible ? "Best trade-offs" : "Closest to the limits", data.outputs, { color: BLUE, size: 9 }, {
        customdata: data.ids, hoverinfo: "all", hovertemplate: `${noun} %{customdata}<br>%{x:,.6~r}; %{y:,.6~r}<extra></extra>`,
      }),
      points("Compromise", [data.outputs[data.compromise]], { color: ORANGE, size: 17, symbol: "star" }),
      points("Shown", [data.outputs[index]], { color: DARK, size: 23, symbol: "circle-open", line: { width: 2 } }),
      points("Today", today ? [today] : [], { color: DARK, size: 12, symbol: "diamond" }),
    ];
    // Poor early designs would squeeze the front into a corner, so the view starts close to it.
    const range = (k) => {
      const values = [...data.outputs, ...(today ? [today] : [])].map((row) => row[k]);
      const low = Math.min(...values), high = Math.max(...values);
      return high > low ? { range: [low - 0.12 * (high - low), high + 0.12 * (high - low)] } : {};
    };
    const layout = { xaxis: { title: title(across), ...range(across) }, yaxis: { title: title(up), ...range(up) } };
    return draw(byId("front"), traces.filter((trace) => trace.x.length), { ...layout, uirevision: `${across} ${up}` });
  }

  function pick(index) {
    byId("slider").value = index;
    byId("picked").textContent = `${noun} ${data.ids[index]}${several && index === data.compromise ? ": the compromise" : ""}`;
    const rows = data.labels.map((label, k) => [label, data.outputs[index][k], ...(today ? [today[k]] : [])]);
    fillTable("outputs", ["Result", "Value", ...(today ? ["Today"] : [])], rows);
    showDesign(index);
    return several ? drawFront(index) : null;
  }

  byId("slider").oninput = (event) => pick(+event.target.value);
  byId("reset").onclick = () => pick(data.compromise);
  document.querySelectorAll("select").forEach((select) => (select.onchange = () => pick(+byId("slider").value)));
  pick(data.compromise)?.then((chart) => chart.on("plotly_click", (click) => pick(click.points[0].pointIndex)));
}
