// Who a pair's cases are, beside the drug's other reports. The lines come worded from wording.py.

function levelsFigure(title, rows) {
  const widest = Math.max(1, ...rows.flatMap((row) => [row.bar, row.others_bar]));
  const bar = (look, length, y, height) =>
    svg("rect", { class: look, y, height, width: `${(100 * length) / widest}%` });
  function line(row) {
    const bars = [bar("of-cases", row.bar, "5%", "55%"), bar("of-others", row.others_bar, "62%", "28%")];
    const cells = [
      html("th", { scope: "row" }, row.level),
      html("td", { class: "figure" }, row.cases),
      html("td", {}, svg("svg", { "aria-hidden": true }, bars)),
      html("td", { class: "figure of-cases" }, row.share),
      html("td", { class: "figure of-others" }, row.others),
    ];
    return html("tr", {}, cells);
  }
  return html("figure", {}, html("figcaption", {}, title), html("table", {}, rows.map(line)));
}

const headline = (row) => [
  html("dt", {}, row.level),
  html("dd", {}, strong(row.cases), ` (${row.share})`, row.others && soft(`; other reports: ${row.others}`)),
];

function summary(rows) {
  const key = rows.find((row) => row.part === "key");
  const headlines = rows.filter((row) => row.part === "headline");
  const levels = rows.filter((row) => row !== key && !headlines.includes(row));
  const figures = [...grouped(levels, (row) => row.part)].map(([title, own]) => levelsFigure(title, own));
  const swatch = (look, words) => html("span", { class: look }, `■ ${words}`);
  return [
    html("dl", { class: "headlines" }, headlines.map(headline)),
    paragraph(swatch("of-cases", key.cases), " beside ", swatch("of-others", key.others)),
    html("div", { class: "topics" }, figures),
  ];
}
