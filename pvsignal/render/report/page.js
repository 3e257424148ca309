// The tables of the page itself, each in its section of page.html.

// A section that has nothing to show has no place for a table.
function addTable(section, options) {
  const place = document.querySelector(`#${section} .table`);
  return place && new Table(place, { names: ["event", "drug"], step: 10, fileName: `${section}.csv`, ...options });
}

const queueTable =
  QUEUE.length > 0 && addTable("queue", { rows: QUEUE, columns: QUEUE_COLUMNS, step: 15, ...queueOptions() });

// `write(row, when)` gives the words for "_before" or "_after".
function beforeAndAfter(title, key, write) {
  return column(title, `${key}_after`, "figure", (row) => [
    row[`${key}_before`] != null && soft(`${write(row, "_before")} → `),
    write(row, "_after") || "–",
  ]);
}

const changeCell = (row) => [
  tag(row.change),
  ["stronger", "weaker"].includes(row.change) && small("odds ratio"),
  row.returned === "true" && tag("returned"),
  isKnown(row) && tag("known"),
];

if (CHANGES.length) {
  const kinds = DATA.kindsOfChange.filter((kind) => CHANGES.some((row) => row.change === kind));
  const only = (kind) => [`Only ${kind}`, (row) => row.change === kind];
  addTable("changes", {
    rows: [...CHANGES.filter((row) => !isKnown(row)), ...CHANGES.filter(isKnown)],
    columns: [
      column("Change", "change", "whole wide", changeCell),
      EVENT,
      DRUG,
      beforeAndAfter("Cases", "cases", (row, when) => countOf(row, `cases${when}`)),
      optional(countColumn("New cases", "new_cases")),
      beforeAndAfter("Adjusted OR", "odds_ratio", (row, when) => wordsFor(row, `ratio${when}`)),
      column("95% CI now", "ci_low_after", "figure", (row) => wordsFor(row, "interval_after")),
      beforeAndAfter("Evidence", "evidence", (row, when) => wordsFor(row, `evidence${when}`)),
      column("Notes", "say_change", "name wide", (row) => row.note && soft(wordsFor(row, "change"))),
    ],
    menus: [showMenu(["All changes", always], ...kinds.map(only))],
  });
}

const busiestFirst = (a, b) => b.news - a.news || b.queued - a.queued || b.reports - a.reports;
addTable("products", {
  rows: PRODUCTS.filter((row) => !isInteraction(row)).sort(busiestFirst),
  columns: [
    { ...DRUG, look: "name head" },
    countColumn("Reports", "reports"),
    countColumn("Signals", "signals"),
    countColumn("To\u00a0review", "queued"),
    countColumn("This\u00a0scan's\u00a0news", "news"),
  ],
  names: ["drug"],
});

const isAskedFor = (row) => !DATA.onlyDrugs || DATA.onlyDrugs.includes(row.drug);
const signalTable = addTable("signals", {
  rows: PAIRS.filter((row) => isAskedFor(row) && (isSignal(row) || row.status === "explained")),
  columns: [
    EVENT,
    DRUG,
    CASES,
    figureColumn("Crude expected", "expected"),
    figureColumn("Crude ROR", "ror"),
    ODDS_RATIO,
    EVIDENCE,
    column("First seen", "first_seen", "whole"),
    NOTES,
  ],
  menus: [
    showMenu(
      ["Signals", isSignal],
      ["Strong signals", (row) => wordsFor(row, "grade") === "strong"],
      ["New signals", (row) => CHANGE_OF.get(pairKey(row))?.change === "new"],
      ["Signals without a decision", (row) => isSignal(row) && !isKnown(row) && !latestDecision(row)],
      ["Explained ROR alarms", (row) => !isSignal(row)],
      ["Signals and explained", always],
    ),
    ...trustMenus(),
  ],
  sort: "evidence",
  step: 25,
});

if (INTERACTIONS.length)
  addTable("interactions", { rows: INTERACTIONS, columns: INTERACTION_COLUMNS, sort: "evidence" });

const decidedAs = (word) => [word, (row) => row.decision === word];
addTable("decisions", {
  rows: allDecisions(),
  columns: DECISION_COLUMNS,
  menus: [showMenu(["All decisions", always], ...DATA.verdicts.map(decidedAs))],
  sort: "decided_at",
  fileName: "decided.csv",
});

const isFitted = (row) => row.status === "ok";
addTable("events", {
  rows: EVENTS,
  columns: [
    column("Event", "event", "name head", (row) => (isFitted(row) ? eventLink(row) : row.event)),
    countColumn("Cases", "cases"),
    countColumn("Signals", "signals"),
    column("Status", "status", "whole", (row) => (isFitted(row) ? "fitted" : row.status)),
    column("Notes", "note", "name wide"),
  ],
  names: ["event"],
  menus: [
    showMenu(
      ["All events", always],
      ["Fitted", isFitted],
      ["Skipped", (row) => row.status === "skipped"],
      ["Failed", (row) => row.status === "failed"],
    ),
  ],
  sort: "cases",
});

document.addEventListener("keydown", (event) => {
  if (event.key === "/" && !event.target.matches("input, select") && !DIALOG.open) {
    event.preventDefault();
    (queueTable || signalTable).search.focus();
  }
});
