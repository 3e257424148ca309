// One event's forest plot: a table with a strip of the plot in each row, so that long names fold and pages break.

function logScale(rows) {
  const isDrawn = (value) => value > 0;
  const points = [1, ...rows.flatMap((row) => [row.ror, row.odds_ratio])].filter(isDrawn);
  const bounds = [...points, ...rows.flatMap((row) => [row.ror_low, row.ror_high, row.ci_low, row.ci_high])].filter(
    isDrawn,
  );
  // One vast interval must not squeeze all the others: it is cut at the edge.
  const low = Math.log10(Math.max(Math.min(...bounds), Math.min(...points) / 5) / 1.3);
  const high = Math.log10(Math.min(Math.max(...bounds), Math.max(...points) * 5) * 1.3);
  // The more powers of ten there are, the fewer ticks each gets.
  const decades = high - low;
  let steps = [1];
  if (decades < 1.7) steps = [1, 2, 5];
  else if (decades < 2.5) steps = [1, 3];
  const stride = Math.ceil(decades / 4);
  const ticks = [];
  for (let power = Math.floor(low / stride) * stride; power <= high; power += stride) {
    ticks.push(...steps.map((step) => Number(`${step}e${power}`)));
  }
  const share = (value) => (Math.log10(value) - low) / decades;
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

function tickLabel(tick) {
  if (tick < 1) return String(tick);
  return tick < 1e6 ? whole(tick) : tick.toExponential();
}

function forest(rows) {
  const scale = logScale(rows);
  const labels = scale.ticks.map((tick) => svg("text", { x: scale.x(tick), y: "100%", dy: "-0.5em" }, tickLabel(tick)));
  const axis = svg("svg", {}, labels);
  const columns = [
    column("Drug", "drug", "name head"),
    countColumn("Cases", "cases"),
    column(axis, null, "plot", (row) => strip(row, scale)),
    column("○\u00a0Crude ROR", null, "figure", (row) => soft(wordsFor(row, "ror"))),
    column("■\u00a0Adjusted OR", null, "figure", (row) => strong(wordsFor(row, "ratio"))),
    column("95% CI", null, "whole", (row) => wordsFor(row, "interval")),
    figureColumn("Evidence", "evidence"),
    NOTES,
  ];

  function line(row) {
    const cellOf = ({ title, look, cell }) =>
      html("td", { class: look, "data-title": title === axis ? null : title }, cell(row));
    return html("tr", {}, columns.map(cellOf));
  }

  function group([status, title]) {
    const members = rows.filter((row) => row.status === status);
    members.sort((a, b) => a.rank - b.rank || b.cases - a.cases);
    const heading = html("tr", {}, html("th", { scope: "rowgroup", colspan: columns.length }, title));
    return members.length > 0 && html("tbody", { class: status }, heading, members.map(line));
  }

  const headings = columns.map(({ title, look }) => html("th", { scope: "col", class: look }, title));
  const head = html("thead", {}, html("tr", {}, headings));
  return html("table", { class: "forest" }, head, Object.entries(DATA.titles).map(group));
}
