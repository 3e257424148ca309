// The columns and menus that several tables share. table.js says what each consists of.

const column = (title, key, look, cell = (row) => row[key]) => ({ title, key, look, cell });
const optional = (one) => ({ ...one, optional: true });
const countColumn = (title, key) => column(title, key, "figure", (row) => countOf(row, key));
const figureColumn = (title, key) => column(title, key, "figure", (row) => wordsFor(row, key));

const link = (words, view, subject, look = "link") => button(words, () => showView(view, subject), look);
const eventLink = (row) => (row.event === DATA.everyEvent ? "every event" : link(row.event, eventView, row.event));
const topicLink = (row) => [link(row.title, topicView, row), small(row.extent)];
const casesLink = (row) => link(countOf(row, "cases") || "0", isTopic(row) ? topicView : pairView, row, "link cases");

function drugLink(row) {
  const hasPage = PLACE_OF_PRODUCT.has(row.drug) && !isInteraction(row);
  return hasPage ? link(row.drug, productView, row.drug) : row.drug;
}

const doubtTags = (row) => doubtsOf(row).map((doubt) => tag(doubt, "doubt", DATA.doubts[doubt]));
const reasonTags = (row) => reasonsOf(row).map((reason) => tag(reason.words, reason.look));
const patients = (row) => hasRepeats(row) && small(countedOf(row, "distinct_cases", "patient"));
const ofWhich = (row, kind) => row[`${kind}_cases`] > 0 && `${countOf(row, `${kind}_cases`)} ${kind}`;

const oddsRatioCell = (row) => [
  row.odds_ratio != null && strong(wordsFor(row, "ratio")),
  small(wordsFor(row, "interval")),
];

const evidenceCell = (row) => [
  isSignal(row) && soft(`${wordsFor(row, "grade")} `),
  wordsFor(row, "evidence"),
  small(wordsFor(row, "q")),
  small(wordsFor(row, "onset")),
];

function notesCell(row) {
  const change = CHANGE_OF.get(pairKey(row))?.change;
  const decision = latestDecision(row)?.decision;
  const settled = isKnown(row) ? tag("known") : decision && tag(decision, "decided");
  return [change && tag(change), settled, doubtTags(row), wordsFor(row, "remarks")];
}

const EVENT = column("Event", "event", "name head", eventLink);
const DRUG = column("Drug", "drug", "name", drugLink);
const CASES = column("Cases", "cases", "figure", (row) => [casesLink(row), patients(row)]);
const ODDS_RATIO = column("Adjusted OR", "odds_ratio", "figure", oddsRatioCell);
const EVIDENCE = column("Evidence", "evidence", "figure", evidenceCell);
const NOTES = {
  ...column("Notes", "note", "name wide", notesCell),
  sortValue: (row) => html("span", {}, notesCell(row)).textContent || null,
};

// A pool that has been lost, or a topic of which only some terms wait.
const lacksCounts = (row) => isTopic(row) && row.cases == null;

function queuedCases(row) {
  if (lacksCounts(row)) return null;
  return [casesLink(row), small(ofWhich(row, "new")), patients(row)];
}

function queuedEvidence(row) {
  if (isSignal(row)) return evidenceCell(row);
  if (isTopic(row)) return null;
  const goesByItsPool = row.judged_q != null && row.judged_q !== row.q_value;
  return soft(goesByItsPool ? "no signal alone" : "no signal");
}

function seriousCell(row) {
  if (lacksCounts(row)) return null;
  return [countOf(row, "serious_cases") || soft("unknown"), small(ofWhich(row, "fatal"))];
}

const QUEUE_COLUMNS = [
  { ...EVENT, cell: (row) => (isTopic(row) ? topicLink(row) : eventLink(row)) },
  DRUG,
  column("Why", "reason", "name", (row) => [reasonTags(row), small(wordsFor(row, "last"))]),
  { ...CASES, cell: queuedCases },
  optional(column("Serious", "serious_cases", "figure", seriousCell)),
  ODDS_RATIO,
  { ...EVIDENCE, cell: queuedEvidence },
  optional(column("Doubts", "doubts", "name", doubtTags)),
  { ...column("Decision", "decision", "whole", decisionMenu), sortValue: (row) => markOf(row)?.decision || null },
];

// One of an interaction's groups of reports. The names of its counts begin with `prefix`.
const groupColumn = (title, key, prefix) =>
  column(title, key, "figure", (row) => [
    wordsFor(row, key),
    small(`${countOf(row, `${prefix}cases`)} of ${countOf(row, `${prefix}reports`)}`),
  ]);

const INTERACTION_COLUMNS = [
  EVENT,
  DRUG,
  CASES,
  groupColumn("OR, first\u00a0alone", "drug_only_odds_ratio", "drug_only_"),
  groupColumn("OR, second\u00a0alone", "with_drug_only_odds_ratio", "with_drug_only_"),
  groupColumn("OR, both", "both_odds_ratio", ""),
  { ...ODDS_RATIO, title: "Extra OR" },
  EVIDENCE,
  NOTES,
];

const DECISION_COLUMNS = [
  EVENT,
  DRUG,
  column("Decision", "decision", "whole"),
  column("Date", "decided_at", "whole", (row) => row.decided_at?.slice(0, 10)),
  column("Scan", "scan_date", "whole"),
  column("By", "decided_by", "name"),
  countColumn("Cases then", "cases"),
  column("Adjusted OR then", "odds_ratio", "figure", (row) => wordsFor(row, "ratio")),
  column("Why", "note", "name wide"),
];

const always = () => true;
const showMenu = (...choices) => ({ title: "Show", choices });

// To filter by q-value and by doubt, as far as the scan has these. They test the figures that `judged(row)` gives.
function trustMenus(judged = (row) => row, isNeverHidden = () => false) {
  const choice = (words, test) => [words, (row) => test(judged(row)) || isNeverHidden(row)];
  const upTo = (q) => choice(`q at most ${q}`, (row) => row.q_value != null && row.q_value <= q);
  const having = (doubt) => choice(`Doubt: ${doubt}`, (row) => doubtsOf(row).includes(doubt));
  const menus = [];
  if (DATA.has.q_value) {
    menus.push({ title: "Chance", choices: [["Any q", always], ...[0.001, 0.01, 0.05, 0.1].map(upTo)] });
  }
  if (DATA.has.doubts) {
    const doubts = Object.keys(DATA.doubts).map(having);
    const none = choice("No doubt", (row) => !row.doubts);
    menus.push({ title: "Doubts", choices: [["With or without", always], none, ...doubts] });
  }
  return menus;
}

function queueOptions() {
  const present = DATA.reasons.filter((reason) => QUEUE.some((row) => row.reasons & reason.bit));
  const show = showMenu(
    ["The whole queue", always],
    ["This scan's news", (row) => row.news === "true"],
    ["Not yet marked", (row) => !markOf(row)?.decision],
    ...present.map((reason) => [`Why: ${reason.words}`, (row) => row.reasons & reason.bit]),
  );
  const judged = (row) => ({ q_value: row.judged_q, doubts: row.judged_doubts }); // a pooled term goes by its topic
  const isNeverHidden = (row) => reasonsOf(row).some((reason) => reason.unhidden);
  return {
    menus: [show, ...trustMenus(judged, isNeverHidden)],
    save: exportQueue,
    topicOf: (row) => TOPIC_OF.get(topicKey(row)),
  };
}
