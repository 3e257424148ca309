// Who a pair's cases are, beside the drug's other reports. The lines come worded from wording.py.

function levelsFigure(title, rows) {
  const widest = Math.max(1, ...rows.flatMap((row) => [row.bar, row.others_bar]));
  const bar = (look, length, y, height) => svg("rect", { class: look, y, height, width: `${(100 * length) / widest}%` });
  const line = (row) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, row.level),
      html("td", { class: "figure" }, row.cases),
      html("td", {}, svg("svg", { "aria-hidden": true }, bar("of-cases", row.bar, "5%", "55%"), bar("of-others", row.others_bar, "62%", "28%"))),
      html("td", { class: "figure of-cases" }, row.share),
      html("td", { class: "figure of-others" }, row.others),
    );
  return html("figure", {}, html("figcaption", {}, title), html("table", {}, rows.map(line)));
}

function summary(rows) {
  const parts = grouped(rows, (row) => row.part);
  const [key] = parts.get("key");
  const headlines = (parts.get("headline") ?? []).map((row) => [
    html("dt", {}, row.level),
    html("dd", {}, html("strong", {}, row.cases), ` (${row.share})`, row.others && soft(`; other reports: ${row.others}`)),
  ]);
  const figures = [...parts].filter(([part]) => !["key", "headline"].includes(part)).map(([title, levels]) => levelsFigure(title, levels));
  return [
    html("dl", { class: "headlines" }, headlines),
    html("p", {}, html("span", { class: "of-cases" }, `■ ${key.cases}`), " beside ", html("span", { class: "of-others" }, `■ ${key.others}`)),
    html("div", { class: "topics" }, figures),
  ];
}
