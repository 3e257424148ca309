// Who a pair's cases are, each topic beside the drug's other reports.

const TOPICS = {
  serious: "Serious",
  fatal: "Fatal",
  onset_days: "Time to onset",
  age: "Age",
  sex: "Sex",
  received: "Received",
  drugs: "Other drugs on the reports",
  events: "Other events on the reports",
  indications: "Reasons for taking a drug",
  country: "Country",
  reporter: "Reporter",
};

function percent(part, whole) {
  if (!whole) return "";
  const share = (100 * part) / whole;
  return share > 0 && share < 1 ? "<1%" : share > 99 && share < 100 ? ">99%" : `${Math.round(share)}%`;
}

const days = (value) => counted(Math.round(value * 10) / 10, "day");
// Where ages come in whole years, 0 is any age under 1.
function years(value, whole = Number.isInteger(value)) {
  if (value >= (whole ? 1 : 2)) return counted(Math.floor(value), "year");
  return whole ? DATA.infant : value < 0.0833 ? "under 1 month" : counted(Math.round(value * 12), "month");
}

function headlines(topics, cases, others) {
  const sentences = [];
  const unsaid = (topic) => topics.get(topic).find((row) => row.level == null) ?? { cases: 0, all: 0 };
  const age = (value) => years(value, value >= 1 || topics.get("age").some((row) => row.level === DATA.infant));
  for (const [topic, name, write] of [["onset_days", "time to onset", days], ["age", "age", age]]) {
    const [median] = topics.get(`median_${topic}`) ?? [];
    if (median?.cases == null) continue;
    const given = cases - unsaid(topic).cases;
    const beside = median.all == null ? "" : `, against ${write(median.all)} in the other reports`;
    sentences.push(`The median ${name} is ${write(median.cases)}${given < cases ? ` (given for ${count(given)})` : ""}${beside}.`);
  }
  const serious = topics.get("serious")?.find((row) => row.level === "yes");
  if (serious && unsaid("serious").cases < cases) {
    const silent = unsaid("serious");
    const known = others - (silent.all - silent.cases);
    const among = silent.cases ? `the ${count(cases - silent.cases)} that say` : count(cases);
    const beside = known ? `, against ${percent(serious.all - serious.cases, known)} of the other reports${known < others ? " that say" : ""}` : "";
    sentences.unshift(`${count(serious.cases)} of ${among} ${serious.cases === 1 ? "is" : "are"} serious${beside}.`);
  }
  return sentences.join(" ");
}

function topicFigure(title, rows, cases, others) {
  const shares = (row) => [row.cases / cases, others ? (row.all - row.cases) / others : 0];
  const widest = Math.max(...rows.flatMap(shares));
  const bar = (look, share, y, height) => svg("rect", { class: look, y, height, width: `${(100 * share) / widest}%` });
  const line = (row) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, row.level ?? soft("not given")),
      html("td", { class: "figure" }, count(row.cases)),
      html("td", {}, svg("svg", { "aria-hidden": true }, bar("of-cases", shares(row)[0], "5%", "55%"), bar("of-others", shares(row)[1], "62%", "28%"))),
      html("td", { class: "figure of-cases" }, percent(row.cases, cases)),
      html("td", { class: "figure of-others" }, percent(row.all - row.cases, others)),
    );
  return html("figure", {}, html("figcaption", {}, title), html("table", {}, rows.map(line)));
}

function summary(rows, drug) {
  const topics = grouped(rows, (row) => row.topic);
  const [{ cases, all }] = topics.get("size");
  const others = all - cases;
  // A level that no case has, and hardly any other report, would only take room. Periods keep their gaps.
  const worth = (row) => row.cases > 0 || row.topic === "received" || row.all >= others / 20;
  const figures = Object.entries(TOPICS).map(([topic, title]) => {
    const levels = topics.get(topic)?.filter(worth) ?? [];
    if (["serious", "fatal"].includes(topic)) levels.sort((a, b) => (b.level === "yes") - (a.level === "yes"));
    return levels.some((row) => row.level != null) && topicFigure(title, levels, cases, others);
  });
  const key = [
    html("span", { class: "of-cases" }, `■ The ${counted(cases, "case")}`),
    " beside ",
    html("span", { class: "of-others" }, `■ the ${count(others)} other report${others === 1 ? "" : "s"} of ${drug}`),
  ];
  return [html("p", { class: "lead" }, headlines(topics, cases, others)), html("p", {}, key), html("div", { class: "topics" }, figures)];
}
