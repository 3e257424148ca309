// The views of an event, a product, a topic and a pair. Each gives its `title`, its `parts` and any `tools`.

const sentences = (...each) => each.filter(Boolean).join(" ");
const inBrackets = (words) => words && ` (${words})`;
const estimateOf = (row) => wordsFor(row, "ratio") + inBrackets(wordsFor(row, "interval"));

const doubtAlerts = (row) =>
  doubtsOf(row).map((doubt) => html("p", { class: "alert" }, strong(`Doubt: ${doubt}. `), DATA.doubts[doubt]));

// A table under its heading, or nothing if it has no rows.
function section(title, name, options, hint) {
  if (!options.rows.length) return [];
  const place = html("div", { class: `table ${name}` });
  new Table(place, { names: ["event"], step: 25, fileName: `${name}.csv`, ...options });
  return [html("h3", {}, title), hint && html("p", { class: "hint" }, hint), place];
}

function eventView(name) {
  const event = EVENT_OF.get(name) ?? {};
  const rows = PAIRS.filter((row) => row.event === name);
  const lost = CHANGES.filter((row) => row.event === name && row.change === "lost").map((row) => row.drug);
  const words = [`${countedOf(event, "cases", "case")}.`];
  if (event.status !== "ok") words.push("Not fitted.");
  else words.push(event.signals ? `${counted(event.signals, "signal")}.` : "No signals.");
  if (lost.length) words.push(`Lost since ${DATA.scanBefore}: ${lost.join("; ")}.`);
  if (event.note) words.push(`Note: ${event.note}.`);
  if (rows.length) words.push("Odds ratios are drawn on a log scale, with 95% intervals; 1 means no association.");
  else if (event.signals) words.push("They are for other drugs than this page is about.");
  return {
    title: name,
    tools: rows.length > 0 && button("Export as CSV", () => exportRows(rows, "event.csv")),
    parts: [paragraph(words.join(" ")), rows.length > 0 && html("div", { class: "scroll" }, forest(rows))],
  };
}

function statusCell(row) {
  if (isSignal(row)) return tag("signal", "stronger");
  return soft(row.status === "explained" ? "explained" : "no signal");
}

const PRODUCT_EVENT_COLUMNS = [
  EVENT,
  column("Status", "status", "whole", statusCell),
  CASES,
  figureColumn("Crude expected", "expected"),
  figureColumn("Crude ROR", "ror"),
  figureColumn("IC025", "ic025"),
  optional(figureColumn("Adjusted IC025", "ic025_adjusted")),
  ODDS_RATIO,
  EVIDENCE,
  NOTES,
];

// Signals first. Each event has the fullest row that the page holds of it.
function eventsOfProduct(drug, details) {
  const withCases = (rows) => rows.filter((row) => row.drug === drug && row.cases > 0);
  const queued = withCases(QUEUE).map(({ event, cases, say_cases }) => ({ event, cases, say_cases }));
  const unfitted = [...queued, ...unpack(details.rare), ...unpack(details.scores)];
  const events = byPair(unfitted.map((row) => ({ drug, ...row })));
  for (const row of withCases(PAIRS)) events.set(pairKey(row), { ...events.get(pairKey(row)), ...row });
  const score = (row) => (isSignal(row) ? row.evidence : (row.ic025_adjusted ?? row.ic025 ?? -1e9));
  return [...events.values()].sort((a, b) => isSignal(b) - isSignal(a) || score(b) - score(a) || b.cases - a.cases);
}

async function productView(drug) {
  const product = PRODUCTS[PLACE_OF_PRODUCT.get(drug)];
  function itsPartOf(allRows, allColumns) {
    const rows = allRows.filter((row) => concerns(row, drug));
    const hasInteractions = rows.some((row) => row.drug !== drug);
    return { rows, columns: allColumns.filter((one) => one !== DRUG || hasInteractions), step: 10 };
  }
  const events = {
    rows: eventsOfProduct(drug, await detailsOf(drug)),
    columns: PRODUCT_EVENT_COLUMNS,
    menus: [showMenu(["All events", always], ["Signals", isSignal], ["Not signals", (row) => !isSignal(row)])],
  };
  const lead = sentences(
    product.reports != null && `${countedOf(product, "reports", "report")}.`,
    `${counted(product.signals, "signal")}, and ${counted(product.queued, "pair")} to review.`,
  );
  return {
    title: drug,
    parts: [
      html("p", { class: "lead" }, lead),
      product.deaths && paragraph(product.deaths),
      section("To review", "queue", { ...itsPartOf(QUEUE, QUEUE_COLUMNS), ...queueOptions() }),
      section("Interactions", "interactions", itsPartOf(INTERACTIONS, INTERACTION_COLUMNS)),
      section("Events", "events", events, DATA.aboutEvents),
      section("Decisions", "decided", itsPartOf(allDecisions().reverse(), DECISION_COLUMNS)),
    ],
  };
}

function topicView(topic) {
  const words = sentences(
    topic.cases != null && `${countedOf(topic, "cases", "case")}, each counted once.`,
    isSignal(topic) && `No term signals alone. Together, the adjusted odds ratio is ${estimateOf(topic)}.`,
  );
  const terms = { rows: topic.members, columns: QUEUE_COLUMNS.filter((one) => one !== DRUG), save: exportQueue };
  return {
    title: [drugLink(topic), `: ${topic.title} (${topic.extent})`],
    parts: [
      paragraph(words),
      doubtAlerts(topic),
      decisionForm(topic),
      section("Its terms in the queue", "queue", terms),
    ],
  };
}

const CASE_COLUMNS = [
  column("Report", "report_id", "whole head"),
  optional(column("Received", "received", "whole")),
  optional(figureColumn("Age", "age")),
  optional(column("Sex", "sex", "whole")),
  optional(column("Serious", "serious", "whole")),
  optional(column("Fatal", "fatal", "whole")),
  optional(countColumn("Days to onset", "onset_days")),
  optional(column("Country", "country", "name")),
  optional(column("Reporter", "reporter", "name")),
  column("Drugs", "drugs", "name"),
  column("Events", "events", "name"),
];

// One row with all that these say of a pair. A later one wins, unless its value is missing.
function merged(...rows) {
  const entries = rows.filter(Boolean).flatMap((row) => Object.entries(row));
  return Object.fromEntries(entries.filter(([, value]) => value != null));
}

function pairInWords(row) {
  const kinds = ["new", "serious", "fatal"].map((kind) => ofWhich(row, kind)).filter(Boolean);
  const expected = row.expected == null ? "" : `, where the crude expectation is ${wordsFor(row, "expected")}`;
  const grade = wordsFor(row, "grade").replace("none", "no");
  const evidence = [wordsFor(row, "evidence"), wordsFor(row, "q")].filter(Boolean).join("; ");
  const remarks = wordsFor(row, "remarks");
  return sentences(
    `${countedOf(row, "cases", "case")}${inBrackets(kinds.join(", "))}${expected}.`,
    hasRepeats(row) && `They are probably ${countedOf(row, "distinct_cases", "patient")}.`,
    row.odds_ratio != null && `${isInteraction(row) ? "Extra" : "Adjusted"} odds ratio ${estimateOf(row)}.`,
    isSignal(row) ? `A signal, with ${grade} evidence (${evidence}).` : "Not a statistical signal.",
    remarks && `Note: ${remarks}.`,
  );
}

function decisionList(row) {
  const ofEveryEvent = DECISIONS_OF.get(pairKey({ event: DATA.everyEvent, drug: row.drug }));
  const decisions = DECISIONS_OF.get(pairKey(row)) ?? ofEveryEvent;
  const item = (one) => html("li", {}, wordsFor(one, "decided"));
  return decisions && html("ul", {}, decisions.map(item));
}

function whyNoSummary(row) {
  if (!DATA.has.summaries) return "This scan is from an earlier release, which kept no summaries of cases.";
  if (row.cases < DATA.fewestSummarised) return "So few cases are not summarised, as that would describe a person.";
  return "Only the cases of signals, and of pairs that the scan followed, are summarised.";
}

function caseListing(row, cases) {
  if (!cases.length) {
    return html("p", { class: "soft" }, html("code", {}, "pvsignal cases"), " lists the reports themselves.");
  }
  const title = cases.length < row.cases ? `The newest ${whole(cases.length)}` : "The reports";
  return section(title, "cases", { rows: cases, columns: CASE_COLUMNS, names: ["events"], step: 10 });
}

async function pairView(chosen) {
  const details = await detailsOf(chosen.drug);
  const itsRows = (table) => unpack(table).filter((row) => row.event === chosen.event);
  const isSame = (row) => row.event === chosen.event && row.drug === chosen.drug;
  const queued = QUEUE.find(isSame);
  const row = merged(chosen, itsRows(details.scores)[0], PAIRS.find(isSame), INTERACTIONS.find(isSame), queued);
  const summaryLines = itsRows(details.summary);
  return {
    title: [drugLink(row), " with ", eventLink(row)],
    parts: [
      queued && paragraph(reasonTags(queued)),
      paragraph(pairInWords(row)),
      doubtAlerts(row),
      decisionList(row),
      decisionForm(row),
      html("h3", {}, "Its cases"),
      summaryLines.length ? summary(summaryLines) : paragraph(whyNoSummary(row)),
      caseListing(row, itsRows(details.cases)),
    ],
  };
}
