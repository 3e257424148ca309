// The page's rows, and the columns that its tables share.

const PAIRS = unpack(DATA.pairs);
const EVENTS = unpack(DATA.events);
const CHANGES = unpack(DATA.changes);
const PRODUCTS = unpack(DATA.products);
const QUEUE = unpack(DATA.queue);
const TOPIC_OF = new Map(unpack(DATA.topics).map((row) => [pairKey(row), row]));
const INTERACTIONS = unpack(DATA.interactions);

const isKnown = (row) => row.known === "true";
const isSignal = (row) => row.status === "signal";
const isInteraction = (row) => row.drug.endsWith(DATA.interaction);
const concerns = (row, drug) =>
  row.drug === drug || (isInteraction(row) && (row.drug.startsWith(`${drug} + `) || row.drug.endsWith(` + ${drug}${DATA.interaction}`)));
const byPair = (rows) => new Map(rows.map((row) => [pairKey(row), row]));
const CHANGE_OF = byPair(CHANGES);
const PRODUCT_OF = new Map(PRODUCTS.map((row, place) => [row.drug, place]));
const EVENT_OF = new Map(EVENTS.map((row) => [row.event, row]));

const column = (title, key, look, cell) => ({ title, key, look, cell: cell ?? ((row) => row[key]) });
const optional = (one) => ({ ...one, optional: true });
const counts = (title, key) => column(title, key, "figure", (row) => count(row[key]));
const figures = (title, key) => column(title, key, "figure", (row) => said(row, key));
const small = (...words) => words.some(Boolean) && html("small", {}, words);

const eventLink = (row) => (row.event === "*" ? "every event" : button(row.event, () => show(eventView, row.event), "link"));
const isProduct = (row) => PRODUCT_OF.has(row.drug) && !isInteraction(row);
const drugLink = (row) => (isProduct(row) ? button(row.drug, () => show(productView, row.drug), "link") : row.drug);
const casesLink = (row, words = count(row.cases ?? 0)) => button(words, () => show(row.members ? topicView : pairView, row), "link cases");
const topicLink = (row) => [button(row.event, () => show(topicView, row), "link"), small(row.extent)];

const doubtsOf = (row) => (row.doubts ? row.doubts.split("; ") : []);
const doubtTags = (row) => doubtsOf(row).map((doubt) => tag(doubt, "doubt", DATA.doubts[doubt]));
const evidence = (row) => [isSignal(row) && soft(`${said(row, "grade")} `), said(row, "evidence"), small(said(row, "q")), small(said(row, "onset"))];

const reasonsOf = (row) => DATA.reasons.filter((reason) => row.reasons & reason.bit);
const reasonTags = (row) => reasonsOf(row).map((reason) => tag(reason.words, reason.look));

const patients = (row) => small(row.distinct_cases != null && row.distinct_cases < row.cases && counted(row.distinct_cases, "patient"));

function notes(row) {
  const change = CHANGE_OF.get(pairKey(row))?.change;
  const decision = !isKnown(row) && latestDecision(pairKey(row))?.decision;
  return [change && tag(change), isKnown(row) && tag("known"), decision && tag(decision, "decided"), doubtTags(row), said(row, "remarks")];
}

const EVENT = column("Event", "event", "name head", eventLink);
const DRUG = column("Drug", "drug", "name", drugLink);
const CASES = column("Cases", "cases", "figure", (row) => [casesLink(row), patients(row)]);
const ODDS_RATIO = column("Adjusted OR", "odds_ratio", "figure", (row) => [
  row.odds_ratio != null && html("strong", {}, said(row, "ratio")),
  small(said(row, "interval")),
]);
const EVIDENCE = column("Evidence", "evidence", "figure", evidence);
const NOTES = { ...column("Notes", "note", "name wide", notes), value: (row) => html("span", {}, notes(row)).textContent || null };

const QUEUE_COLUMNS = [
  { ...EVENT, cell: (row) => (row.members ? topicLink(row) : eventLink(row)) },
  DRUG,
  column("Why", "reason", "name", (row) => [reasonTags(row), small(said(row, "last"))]),
  column("Cases", "cases", "figure", (row) => !(row.members && row.cases == null) && [casesLink(row), small(row.new_cases > 0 && `${count(row.new_cases)} new`), patients(row)]),
  optional(column("Serious", "serious_cases", "figure", (row) => [count(row.serious_cases) || soft("unknown"), small(row.fatal_cases > 0 && `${count(row.fatal_cases)} fatal`)])),
  ODDS_RATIO,
  column("Evidence", "evidence", "figure", (row) => (isSignal(row) ? evidence(row) : !row.members && soft(row.judged_q == null || row.judged_q === row.q_value ? "no signal" : "no signal alone"))),
  optional(column("Doubts", "doubts", "name", doubtTags)),
  { ...column("Decision", "decision", "whole", decisionMenu), value: (row) => markOf(pairKey(row))?.decision || null },
];

const group = (title, name) =>
  column(title, `${name}_odds_ratio`, "figure", (row) => {
    const size = name === "both" ? "" : `${name}_`;
    return [said(row, `${name}_odds_ratio`), small(`${count(row[`${size}cases`])} of ${count(row[`${size}reports`])}`)];
  });

const INTERACTION_COLUMNS = [
  EVENT,
  DRUG,
  CASES,
  group("OR, first\u00a0alone", "drug_only"),
  group("OR, second\u00a0alone", "with_drug_only"),
  group("OR, both", "both"),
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
  counts("Cases then", "cases"),
  column("Adjusted OR then", "odds_ratio", "figure", (row) => said(row, "ratio")),
  column("Why", "note", "name wide"),
];

// The menus for a table of signals, as far as the scan has these columns.
function trustMenus(isExempt = () => false, judged = (row) => row) {
  const choice = (words, test) => [words, (row) => test(judged(row)) || isExempt(row)];
  const levels = [0.001, 0.01, 0.05, 0.1].map((q) => choice(`q at most ${q}`, (row) => row.q_value != null && row.q_value <= q));
  const doubts = Object.keys(DATA.doubts).map((doubt) => choice(`Doubt: ${doubt}`, (row) => doubtsOf(row).includes(doubt)));
  return [
    !DATA.lacks.includes("q_value") && { title: "Chance", choices: [["Any q", () => true], ...levels] },
    !DATA.lacks.includes("doubts") && { title: "Doubts", choices: [["With or without", () => true], choice("No doubt", (row) => !row.doubts), ...doubts] },
  ].filter(Boolean);
}

function queueMenus() {
  const present = DATA.reasons.filter((reason) => QUEUE.some((row) => row.reasons & reason.bit));
  const choices = [
    ["The whole queue", () => true],
    ["This scan's news", (row) => row.news === "true"],
    ["Not yet marked", (row) => !markOf(pairKey(row))?.decision],
    ...present.map((reason) => [`Why: ${reason.words}`, (row) => row.reasons & reason.bit]),
  ];
  const judged = (row) => ({ q_value: row.judged_q, doubts: row.judged_doubts }); // a pooled term goes by its topic
  return [{ title: "Show", choices }, ...trustMenus((row) => reasonsOf(row).some((reason) => reason.unhidden), judged)];
}

const topicKey = (row) => pairKey({ event: row.topic, drug: row.drug });
for (const [key, members] of grouped(QUEUE, topicKey)) if (TOPIC_OF.has(key)) TOPIC_OF.get(key).members = members;

const queueOptions = () => ({ menus: queueMenus(), save: exportQueue, headOf: (row) => TOPIC_OF.get(topicKey(row)) });
