function showDesign(index) {
  const { levels, hospitals, incidents, depots, today } = data.subject;
  const colours = ["#b2182b", "#ef8a2c", "#1f6fb5", "#3a9e78", "#7b5aa6"];
  const sites = data.variables.map((name, h) => ({
    name, place: hospitals[h], level: data.values[index][h], before: today?.levels[h],
  }));
  const changed = today ? sites.filter((site) => site.level !== site.before) : [];
  const layer = (name, places, marker, text) => ({
    name: literal(name), marker, mode: "markers", x: places.map((place) => place[1]), y: places.map((place) => place[0]),
    hoverinfo: text ? "text" : "skip", text: text?.map(literal),
  });
  const byLevel = levels.map((level, k) => {
    const own = sites.filter((site) => site.level === level);
    const marker = k === levels.length - 1
      ? { color: "#fff", size: 7, line: { color: "#566372", width: 1 } }
      : { color: colours[k % colours.length], size: Math.max(17 - 3 * k, 7), line: { color: "#fff", width: 1 } };
    return { ...layer(level, own.map((site) => site.place), marker, own.map((site) => `${site.name}: ${level}`)), legendrank: k };
  });
  const latitude = hospitals.reduce((sum, place) => sum + place[0], 0) / hospitals.length;
  draw(byId("map"), [
    layer("Incidents", incidents, { color: GREY, size: 3, opacity: 0.6 }),
    layer("Helicopter depots", depots.map((depot) => depot.slice(1)), { color: DARK, size: 22, symbol: "triangle-up-open" }, depots.map((depot) => depot[0])),
    ...byLevel.reverse(),
    layer("Changed from today", changed.map((site) => site.place), { color: DARK, size: 19, symbol: "circle-open", opacity: 0.45 }),
  ].filter((trace) => trace.x.length), {
    xaxis: { title: { text: "Longitude" } },
    yaxis: { title: { text: "Latitude" }, scaleanchor: "x", scaleratio: 1 / Math.cos((latitude * Math.PI) / 180) },
  });

  const count = (key, level) => sites.filter((site) => site[key] === level).length;
  fillTable("levels", ["Level", "Hospitals", ...(today ? ["Today"] : [])],
    levels.map((level) => [level, count("level", level), ...(today ? [count("before", level)] : [])]));
  const listed = (today ? changed : sites).sort((a, b) => levels.indexOf(a.level) - levels.indexOf(b.level));
  byId("changes-title").textContent = today ? `${changed.length} of ${sites.length} hospitals change from today` : "Each hospital's level";
  fillTable("changes", ["Hospital", ...(today ? ["Today", "Proposed"] : ["Level"])],
    listed.map((site) => [site.name, ...(today ? [site.before] : []), site.level]));
}
