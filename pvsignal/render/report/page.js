// The tables of the page itself.

const place = (name) => document.querySelector(`#${name} .table`);
const isOwn = (row) => !DATA.only || DATA.only.includes(row.drug);

function beforeAndAfter(title, key, write) {
  return column(title, `${key}_after`, "figure", (row) => [
    row[`${key}_before`] != null && soft(`${write(row, "_before")} → `),
    write(row, "_after") || "–",
  ]);
}

const tables = [];

if (QUEUE.length) {
  const options = { rows: QUEUE, columns: QUEUE_COLUMNS, names: ["event", "drug"], ...queueOptions() };
  tables.push(new Table(place("queue"), { ...options, step: 15, fileName: "queue.csv" }));
}

if (CHANGES.length) {
  const kinds = ["new", "lost", "stronger", "weaker"].filter((kind) => CHANGES.some((row) => row.change === kind));
  const what = (row) => ["stronger", "weaker"].includes(row.change) && small("odds ratio");
  const tags = (row) => [tag(row.change), what(row), row.returned === "true" && tag("returned"), isKnown(row) && tag("known")];
  new Table(place("changes"), {
    rows: [...CHANGES.filter((row) => !isKnown(row)), ...CHANGES.filter(isKnown)],
    columns: [
      column("Change", "change", "whole wide", tags),
      EVENT,
      DRUG,
      beforeAndAfter("Cases", "cases", (row, when) => count(row[`cases${when}`])),
      optional(counts("New cases", "new_cases")),
      beforeAndAfter("Adjusted OR", "odds_ratio", (row, when) => said(row, `ratio${when}`)),
      column("95% CI now", "ci_low_after", "figure", (row) => said(row, "interval_after")),
      beforeAndAfter("Evidence", "evidence", (row, when) => said(row, `evidence${when}`)),
      column("Notes", "say_change", "name wide", (row) => row.note && soft(row.say_change)),
    ],
    names: ["event", "drug"],
    menus: [
      {
        title: "Show",
        choices: [["All changes", () => true], ...kinds.map((kind) => [`Only ${kind}`, (row) => row.change === kind])],
      },
    ],
    step: 10,
    fileName: "changes.csv",
  });
}

new Table(place("products"), {
  rows: PRODUCTS.filter((row) => !isInteraction(row)).sort((a, b) => b.news - a.news || b.queued - a.queued || b.reports - a.reports),
  columns: [
    { ...DRUG, look: "name head" },
    counts("Reports", "reports"),
    counts("Signals", "signals"),
    counts("To\u00a0review", "queued"),
    counts("This\u00a0scan's\u00a0news", "news"),
  ],
  names: ["drug"],
  step: 10,
  fileName: "products.csv",
});

const undecided = (row) => !isKnown(row) && !latestDecision(pairKey(row));
tables.push(
  new Table(place("signals"), {
    rows: PAIRS.filter((row) => isOwn(row) && (isSignal(row) || row.status === "explained")),
    columns: [
      EVENT,
      DRUG,
      CASES,
      figures("Crude expected", "expected"),
      figures("Crude ROR", "ror"),
      ODDS_RATIO,
      EVIDENCE,
      column("First seen", "first_seen", "whole"),
      NOTES,
    ],
    names: ["event", "drug"],
    menus: [
      {
        title: "Show",
        choices: [
          ["Signals", isSignal],
          ["Strong signals", (row) => isSignal(row) && row.evidence >= DATA.strong],
          ["New signals", (row) => CHANGE_OF.get(pairKey(row))?.change === "new"],
          ["Signals without a decision", (row) => isSignal(row) && undecided(row)],
          ["Explained ROR alarms", (row) => !isSignal(row)],
          ["Signals and explained", () => true],
        ],
      },
      ...trustMenus(),
    ],
    sort: "evidence",
    step: 25,
    fileName: "signals.csv",
  }),
);

if (INTERACTIONS.length) {
  const options = { rows: INTERACTIONS, columns: INTERACTION_COLUMNS, names: ["event", "drug"] };
  new Table(place("interactions"), { ...options, sort: "evidence", step: 10, fileName: "interactions.csv" });
}

if (place("decisions")) {
  const choices = [["All decisions", () => true], ...DATA.verdicts.map((word) => [word, (row) => row.decision === word])];
  const options = { rows: [...DECIDED.values()].flat(), columns: DECISION_COLUMNS, menus: [{ title: "Show", choices }] };
  new Table(place("decisions"), { ...options, names: ["event", "drug"], sort: "decided_at", step: 10, fileName: "decided.csv" });
}

new Table(place("events"), {
  rows: EVENTS,
  columns: [
    column("Event", "event", "name head", (row) => (row.status === "ok" ? eventLink(row) : row.event)),
    counts("Cases", "cases"),
    counts("Signals", "signals"),
    column("Status", "status", "whole", (row) => (row.status === "ok" ? "fitted" : row.status)),
    column("Notes", "note", "name wide"),
  ],
  names: ["event"],
  menus: [
    {
      title: "Show",
      choices: [
        ["All events", () => true],
        ["Fitted", (row) => row.status === "ok"],
        ["Skipped", (row) => row.status === "skipped"],
        ["Failed", (row) => row.status === "failed"],
      ],
    },
  ],
  sort: "cases",
  step: 10,
  fileName: "events.csv",
});

document.addEventListener("keydown", (event) => {
  if (event.key === "/" && !event.target.matches("input, select") && !DIALOG.open) {
    event.preventDefault();
    tables[0].search.focus();
  }
});
