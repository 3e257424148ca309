// One event's forest plot: a table with a strip of the plot in each row, so that long names fold and pages break.

function logScale(rows) {
  const values = (keys) => [1, ...rows.flatMap((row) => keys.map((key) => row[key])).filter((value) => value > 0)];
  const points = values(["ror", "odds_ratio"]);
  const bounds = values(["ror", "odds_ratio", "ror_low", "ror_high", "ci_low", "ci_high"]);
  // One vast interval must not squeeze all the others: it is cut at the edge.
  const low = Math.log10(Math.max(Math.min(...bounds), Math.min(...points) / 5) / 1.3);
  const high = Math.log10(Math.min(Math.max(...bounds), Math.max(...points) * 5) * 1.3);
  const steps = high - low < 1.7 ? [1, 2, 5] : high - low < 2.5 ? [1, 3] : [1];
  const stride = Math.ceil((high - low) / 4);
  const ticks = [];
  for (let power = Math.floor(low / stride) * stride; power <= high; power += stride) {
    ticks.push(...steps.map((step) => Number(`${step}e${power}`)));
  }
  const share = (value) => (Math.log10(value) - low) / (high - low);
  const inside = (value) => share(value) >= 0 && share(value) <= 1;
  return { ticks: ticks.filter(inside), inside, x: (value) => `${100 * Math.min(Math.max(share(value), 0), 1)}%` };
}

function strip(row, { ticks, inside, x }) {
  const line = (look, from, y1, to, y2) => from && to && svg("line", { class: look, x1: x(from), y1, x2: x(to), y2 });
  const at = (value, y, mark) => value && svg("svg", { x: x(value), y }, mark);
  const arrow = (look, bound, y, d) => bound && !inside(bound) && at(bound, y, svg("path", { class: look, d }));
  const estimate = (look, value, low, high, y, mark) => [
    line(look, low, y, high, y),
    arrow(look, low, y, "M3 -2 0 0 3 2z"),
    arrow(look, high, y, "M-3 -2 0 0 -3 2z"),
    at(value, y, mark),
  ];
  const circle = svg("circle", { class: "crude", r: 3.5 });
  const square = svg("rect", { class: "adjusted", x: -2.5, y: -2.5, width: 5, height: 5 });
  return svg(
    "svg",
    { "aria-hidden": true },
    ticks.map((tick) => line(tick === 1 ? "one" : "grid", tick, 0, tick, "100%")),
    line("move", row.ror, "33%", row.odds_ratio, "67%"),
    estimate("crude", row.ror, row.ror_low, row.ror_high, "33%", circle),
    estimate("adjusted", row.odds_ratio, row.ci_low, row.ci_high, "67%", square),
  );
}

function forest(rows) {
  const scale = logScale(rows);
  const label = (tick) => (tick < 1 || tick >= 1e6 ? String(tick < 1 ? tick : tick.toExponential()) : count(tick));
  const axis = svg("svg", {}, scale.ticks.map((t) => svg("text", { x: scale.x(t), y: "100%", dy: "-0.5em" }, label(t))));
  const columns = [
    ["Drug", "name head", (row) => row.drug],
    ["Cases", "figure", (row) => count(row.cases)],
    [axis, "plot", (row) => strip(row, scale)],
    ["○\u00a0Crude ROR", "figure", (row) => soft(said(row, "ror"))],
    ["■\u00a0Adjusted OR", "figure", (row) => html("strong", {}, said(row, "ratio"))],
    ["95% CI", "whole", (row) => said(row, "interval")],
    ["Evidence", "figure", (row) => said(row, "evidence")],
    ["Notes", "name wide", notes],
  ];
  const cellOf = (row, [title, look, cell]) => html("td", { class: look, "data-title": title === axis ? null : title }, cell(row));
  const groups = Object.entries(DATA.titles).map(([status, title]) => {
    const members = rows.filter((row) => row.status === status).sort((a, b) => a.rank - b.rank || b.cases - a.cases);
    const lines = members.map((row) => html("tr", {}, columns.map((column) => cellOf(row, column))));
    const heading = html("tr", {}, html("th", { scope: "rowgroup", colspan: columns.length }, title));
    return members.length > 0 && html("tbody", { class: status }, heading, lines);
  });
  const headings = columns.map(([title, look]) => html("th", { scope: "col", class: look }, title));
  return html("table", { class: "forest" }, html("thead", {}, html("tr", {}, headings)), groups);
}
