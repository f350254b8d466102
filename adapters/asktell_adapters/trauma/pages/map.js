// A region as SVG, at the size of its box, so that names stay legible on a phone.
const LEVEL_COLOURS = ["#12355b", "#1f6fb5", "#5aa9d6", "#b9dcef", "#d5d9de"];
const hospitalNames = data.variables.slice(0, data.subject.hospitals.length);
const changedHospitals = (option) => option.changes.filter(([, , after]) => after !== data.board.newBase);
const LATE = "#d7301f", HELPED = "#1a9850", SLIGHT = "#8a96a3";

function hospitalMark(parent, [x, y], level, title) {
  const receives = level < data.subject.levels.length - 1;
  const side = receives ? Math.max(14 - 2.5 * level, 7) : 6;
  const fill = receives ? LEVEL_COLOURS[Math.min(level, LEVEL_COLOURS.length - 1)] : "#fff";
  shape(parent, "rect", { x: x - side / 2, y: y - side / 2, width: side, height: side, fill, stroke: DARK, "stroke-width": 0.7 }, title);
}

const blot = (parent, [cx, cy], r, fill, title) => shape(parent, "circle", { cx, cy, r, fill, opacity: 0.55 }, title);
const ring = (parent, [cx, cy]) => shape(parent, "circle", { cx, cy, r: 9, fill: "none", stroke: ORANGE, "stroke-width": 2.5 });
const depotMark = (parent, [x, y], title) => shape(parent, "path", { d: `M${x},${y - 9}l8,14h-16z`, fill: "none", stroke: DARK }, title);
const newBaseMark = (parent, [x, y], title) => shape(parent, "path", { d: `M${x},${y - 11}l10,18h-20z`, fill: "none", stroke: ORANGE, "stroke-width": 2.5 }, title);

// Each name takes the first free side of its point, or is left out.
function labeller(svg, width, height) {
  const taken = [];
  const overlaps = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
  return ([x, y], text, style) => {
    const label = shape(svg, "text", style);
    label.textContent = text.length > 30 ? `${text.slice(0, 29)}…` : text;
    const size = { width: label.getComputedTextLength(), height: 13 };
    const corners = [[x + 11, y - 6], [x - 11 - size.width, y - 6], [x - size.width / 2, y - 23], [x - size.width / 2, y + 10]];
    const free = corners.map(([left, top]) => ({ x: left, y: top, ...size })).find((box) =>
      box.x > 0 && box.y > 0 && box.x + box.width < width && box.y + box.height < height && !taken.some((other) => overlaps(box, other)));
    if (!free) return label.remove();
    taken.push(free);
    label.setAttribute("x", free.x);
    label.setAttribute("y", free.y + 10);
  };
}

function drawMap(option) {
  const { atlas, cells, today } = data.board, { hospitals, levels, depots = [] } = data.subject;
  const [[west, south], [east, north]] = atlas.box, middle = [(west + east) / 2, (south + north) / 2];
  const squeeze = Math.cos((middle[1] * Math.PI) / 180), width = byId("map").clientWidth;
  const height = Math.min(Math.max((width * (north - south)) / ((east - west) * squeeze), 0.6 * width), 1.4 * width, 720);
  const scale = Math.min(width / ((east - west) * squeeze), height / (north - south));
  const onPage = ([longitude, latitude]) => [width / 2 + (longitude - middle[0]) * squeeze * scale, height / 2 - (latitude - middle[1]) * scale];
  const at = ([latitude, longitude]) => onPage([longitude - 360 * Math.round((longitude - middle[0]) / 360), latitude]);
  const outline = (lines) => lines.map((line) => `M${line.map((point) => onPage(point).map((v) => v.toFixed(1))).join("L")}`).join("");

  byId("map").replaceChildren();
  const svg = shape(byId("map"), "svg", { width, height, role: "img", "aria-label": "A map of the hospitals and of the late patients" });
  shape(svg, "path", { class: "land", d: outline(atlas.land), fill: "#faf8f2", "fill-rule": "evenodd", stroke: "#9db7c9", "stroke-width": 0.7 });
  shape(svg, "path", { class: "borders", d: outline(atlas.states), fill: "none", stroke: "#bdb7ab", "stroke-width": 0.8 });
  shape(svg, "path", { d: outline(atlas.countries), fill: "none", stroke: "#7d776c", "stroke-width": 1.2 });
  cells.forEach((cell) => blot(svg, at(cell), 1.3, SLIGHT));
  const most = Math.max(1e-9, ...[today, ...data.board.options].map((each) => Math.max(0, ...(each.late ?? []).map(([, count]) => count))));
  const radius = (count) => Math.max((width / 40) * Math.sqrt(count / most), 1.5);
  option.late?.forEach(([cell, count]) => blot(svg, at(cells[cell]), radius(count), LATE, `${figure(count)} late a year`).classList.add("late"));
  option.helped?.forEach(([cell, count]) => blot(svg, at(cells[cell]), radius(count), HELPED, `${figure(count)} newly in time a year`));
  depots.forEach(([name, ...place]) => depotMark(svg, at(place), name));
  const byLevel = hospitals.map((_, h) => h).sort((a, b) => option.levels[b] - option.levels[a]);
  byLevel.forEach((h) => hospitalMark(svg, at(hospitals[h]), option.levels[h], `${hospitalNames[h]}: ${levels[option.levels[h]]}`));

  const label = labeller(svg, width, height);
  const changed = changedHospitals(option).map(([name]) => hospitalNames.indexOf(name));
  changed.forEach((h) => ring(svg, at(hospitals[h])));
  const bases = option.bases.map((site) => data.subject.sites[site]);
  bases.forEach(([name, ...place]) => {
    newBaseMark(svg, at(place), name).classList.add("new-base");
    label(at(place), `Base: ${name}`, { fill: "#9c4400", "font-weight": 700 });
  });
  changed.slice(0, width / 60).forEach((h) => label(at(hospitals[h]), hospitalNames[h], { fill: "#9c4400", "font-weight": 700 }));
  atlas.towns.slice(0, width / 22).forEach(([name, ...point]) => label(onPage(point), name, { class: "town", fill: "#566372", "font-style": "italic" }));
  drawLegend(option, changed.length, depots.length);
}

function drawLegend(option, anyChanged, anyDepots) {
  byId("legend").replaceChildren();
  const entry = (text, mark) => {
    const span = byId("legend").appendChild(document.createElement("span"));
    mark(shape(span, "svg", { width: 22, height: 22 }), [11, 11]);
    span.append(text);
  };
  if (option.late) entry("Late patients (larger is more)", (svg, centre) => blot(svg, centre, 7, LATE));
  if (option.helped?.length) entry("Late today, and then in time", (svg, centre) => blot(svg, centre, 7, HELPED));
  if (data.board.cells.length) entry("Patients", (svg, centre) => blot(svg, centre, 2, SLIGHT));
  data.subject.levels.forEach((name, level) => entry(name, (svg, centre) => hospitalMark(svg, centre, level)));
  if (anyChanged) entry("Changes", ring);
  if (anyDepots) entry("Helicopters", depotMark);
  if (option.bases.length) entry("New helicopter base", newBaseMark);
}
