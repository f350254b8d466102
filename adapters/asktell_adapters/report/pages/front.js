// The front, on which a design is picked. `showDesign(index)` comes from the page.
function startFront(noun, today) {
  const pickName = data.pickName ?? "compromise";
  const several = data.senses.length > 1;
  const axes = () => (byId("across") ? [+byId("across").value, +byId("up").value] : [0, 1]);
  const title = (k) => ({ text: `${literal(data.labels[k])} (${data.senses[k] === "min" ? "lower" : "higher"} is better)` });

  function drawFront(index) {
    const [across, up] = axes();
    const points = (name, rows, marker, more) => ({
      name, marker, mode: "markers", x: rows.map((row) => row[across]), y: rows.map((row) => row[up]), hoverinfo: "skip", ...more,
    });
    const tried = (data.othersFeasible || []).map((_, i) => data.others.map((column) => column[i]));
    const bars = (k) => ({
      type: "data", symmetric: false, color: BLUE, thickness: 1, width: 0,
      array: data.noise.above.map((row) => row[k]), arrayminus: data.noise.below.map((row) => row[k]),
    });
    const [broke, other, best] = data.noise
      ? ["Seemed to break a limit", "Tried, not confirmed", data.noise.confirmed ? "Confirmed" : "Likeliest, not confirmed"]
      : ["Broke a limit", "Other designs tried", data.feasible ? "Best trade-offs" : "Closest to the limits"];
    const traces = [
      points(broke, tried.filter((_, i) => !data.othersFeasible[i]), { color: "#e3c9c9", size: 4, symbol: "x" }),
      points(other, tried.filter((_, i) => data.othersFeasible[i]), { color: GREY, size: 4 }),
      points(best, data.outputs, { color: BLUE, size: 9, symbol: data.cautioned?.rows.map((hollow) => (hollow ? "circle-open" : "circle")) }, {
        ...(data.noise ? { error_x: bars(across), error_y: bars(up) } : {}),
        customdata: data.ids, hoverinfo: "all", hovertemplate: `${noun} %{customdata}<br>%{x:,.6~r}; %{y:,.6~r}<extra></extra>`,
      }),
      points(pickName[0].toUpperCase() + pickName.slice(1), [data.outputs[data.compromise]], { color: ORANGE, size: 17, symbol: "star" }),
      points("Shown", [data.outputs[index]], { color: DARK, size: 23, symbol: "circle-open", line: { width: 2 } }),
      points("Today", today ? [today] : [], { color: DARK, size: 12, symbol: "diamond" }),
    ];
    // Poor early designs would squeeze the front into a corner, so the view starts close to it.
    const range = (k) => {
      const values = [...data.outputs, ...(today ? [today] : [])].map((row) => row[k]);
      data.noise?.above.forEach((row, i) => values.push(data.outputs[i][k] + row[k], data.outputs[i][k] - data.noise.below[i][k]));
      const low = Math.min(...values), high = Math.max(...values);
      return high > low ? { range: [low - 0.12 * (high - low), high + 0.12 * (high - low)] } : {};
    };
    const layout = { xaxis: { title: title(across), ...range(across) }, yaxis: { title: title(up), ...range(up) } };
    return draw(byId("front"), traces.filter((trace) => trace.x.length), { ...layout, uirevision: `${across} ${up}` });
  }

  function pick(index) {
    byId("slider").value = index;
    byId("picked").textContent = `${noun} ${data.ids[index]}${several && index === data.compromise ? `: the ${pickName}` : ""}`;
    const figures = (today || !data.figures ? data.outputs : data.figures)[index];
    const rows = data.labels.slice(0, today?.length).map((label, k) => [label, figures[k], ...(today ? [today[k]] : [])]);
    if (data.noise) rows.push(["Runs behind these figures", figure(data.noise.runs[index])]);
    if (data.noise?.failed[index]) rows.push(["Runs that failed", `${(100 * data.noise.failed[index]).toFixed(1)}%`]);
    fillTable("outputs", ["Result", "Value", ...(today ? ["Today"] : [])], rows);
    showDesign(index);
    return several ? drawFront(index) : null;
  }

  byId("slider").oninput = (event) => pick(+event.target.value);
  byId("reset").onclick = () => pick(data.compromise);
  document.querySelectorAll("#across, #up").forEach((select) => (select.onchange = () => pick(+byId("slider").value)));
  pick(data.compromise)?.then((chart) => chart.on("plotly_click", (click) => pick(click.points[0].pointIndex)));
  return pick;
}
