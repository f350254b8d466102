const MOST_BARS = 15, MOST_LINES = 300;

function showOrder(plan) {
  let supply = 0;
  const lines = plan.bought.map((step, k) => {
    const [name, price] = data.supplies[(supply += step)];
    return [name, plan.quantities[k], price, price * plan.quantities[k]];
  });
  const wanted = byId("find").value.toLowerCase();
  const found = lines.filter(([name]) => name.toLowerCase().includes(wanted)).sort((a, b) => b[3] - a[3]);
  byId("order-count").textContent =
    `${figure(lines.length)} supplies are ordered.${found.length > MOST_LINES ? ` The ${MOST_LINES} costliest are listed.` : ""}`;
  fillTable("order", ["Supply", "Quantity", "Unit price", "Cost"], found.slice(0, MOST_LINES));
}

function showDesign(index) {
  const plan = data.plans[index];
  const rows = data.diseases.map(([name, expected], d) => [name, plan.spending[d], plan.treated[d], expected]);
  rows.sort((a, b) => b[1] - a[1]);
  fillTable("diseases", ["Disease", "Spending", "Cases treated", "Expected"], rows);
  const bars = rows.slice(0, MOST_BARS).reverse();
  draw(byId("spending"), [{
    type: "bar", orientation: "h", x: bars.map((row) => row[1]), y: bars.map((row) => literal(row[0])),
    marker: { color: bars.map((row) => (row[0] === "epidemic" ? ORANGE : BLUE)) },
  }], { xaxis: { title: { text: "Spending" } }, yaxis: { type: "category" }, uirevision: index });

  byId("shortage-count").textContent = plan.shortageCount
    ? `${figure(plan.shortageCount)} supplies run out, mostly as planned: stock is used up, and doctors move to the next best.`
      + (plan.shortageCount > plan.shortages.length ? ` The first ${plan.shortages.length} are listed.` : "")
    : "Nothing runs out.";
  fillTable("shortages", ["Supply", "Runs out on"], plan.shortages.map(([k, when]) => [data.supplies[k][0], when]));
  showOrder(plan);
  byId("find").oninput = () => showOrder(plan);
}

startFront("Plan");
