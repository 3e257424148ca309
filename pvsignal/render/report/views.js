// What opens over the page: a product, an event, or a pair with its cases. Each view gives its title and its parts.

const DIALOG = document.querySelector("dialog");
const trail = []; // the views that are open, the one in front last

async function show(view, subject) {
  const { title, tools, parts } = await view(subject);
  const close = button("Close", () => DIALOG.close());
  const back = trail.length > 0 && button("Back", goBack);
  const top = html("div", { class: "top" }, html("h2", { id: "view-title" }, title), back, tools, button("Print", () => print()), close);
  if (trail.length) Object.assign(trail.at(-1), { scroll: DIALOG.scrollTop, focus: document.activeElement });
  trail.push({ page: html("div", {}, top, parts, html("p", { class: "soft" }, document.title)) });
  DIALOG.replaceChildren(trail.at(-1).page, BAR);
  if (!DIALOG.open) DIALOG.showModal();
  catchBack();
  DIALOG.scrollTop = 0;
  (back || close).focus();
}

function goBack() {
  trail.pop();
  const { page, scroll, focus } = trail.at(-1);
  DIALOG.replaceChildren(page, BAR);
  showMarks();
  DIALOG.scrollTop = scroll;
  focus.focus({ preventScroll: true });
}

// The browser's Back leaves a view, and not the report: an entry in its history stands for whatever is open.
const catchBack = () => history.state?.view || history.pushState({ view: true }, "");
addEventListener("popstate", () => {
  if (trail.length < 2) return DIALOG.close();
  goBack();
  catchBack();
});

DIALOG.addEventListener("close", () => {
  if (DIALOG.open) return; // the event comes late, and another view has been opened since
  trail.length = 0;
  DIALOG.before(BAR);
});

async function detailsOf(drug) {
  if (!PRODUCT_OF.has(drug)) return {};
  const bytes = Uint8Array.from(atob(DATA.details[PRODUCT_OF.get(drug)]), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

function section(title, name, options, remark) {
  if (!options.rows.length) return [];
  const place = html("div", { class: `table ${name}` });
  new Table(place, { names: ["event"], step: 25, fileName: `${name}.csv`, ...options });
  return [html("h3", {}, title), remark && html("p", { class: "hint" }, remark), place];
}

function eventView(name) {
  const event = EVENT_OF.get(name);
  const rows = PAIRS.filter((row) => row.event === name);
  const signals = event?.signals ?? 0;
  const lost = CHANGES.filter((row) => row.event === name && row.change === "lost").map((row) => row.drug);
  const found = event?.status !== "ok" ? "Not fitted." : signals ? `${counted(signals, "signal")}.` : "No signals.";
  const words = [`${counted(event?.cases ?? 0, "case")}.`, found];
  if (lost.length) words.push(`Lost since ${DATA.before}: ${lost.join("; ")}.`);
  if (event?.note) words.push(`Note: ${event.note}.`);
  if (rows.length) words.push("Odds ratios are drawn on a log scale, with 95% intervals; 1 means no association.");
  else if (signals) words.push("They are for other drugs than this page is about.");
  return {
    title: name,
    tools: rows.length > 0 && button("Export as CSV", () => exportRows(rows, "event.csv")),
    parts: [html("p", {}, words.join(" ")), rows.length > 0 && html("div", { class: "scroll" }, forest(rows))],
  };
}

const STATUS_WORDS = { signal: "signal", explained: "explained" };

async function productView(drug) {
  const product = PRODUCTS[PRODUCT_OF.get(drug)];
  const theirs = (rows, columns) => {
    const kept = rows.filter((row) => concerns(row, drug));
    return { rows: kept, columns: columns.filter((one) => one !== DRUG || kept.some((row) => row.drug !== drug)), step: 10 };
  };
  const details = await detailsOf(drug);
  const queued = QUEUE.filter((row) => row.drug === drug && row.cases > 0).map(({ event, cases }) => ({ event, cases }));
  const events = byPair([...queued, ...unpack(details.rare), ...unpack(details.scores)].map((row) => ({ drug, ...row })));
  for (const row of PAIRS) if (row.drug === drug && row.cases > 0) events.set(pairKey(row), { ...events.get(pairKey(row)), ...row });
  const score = (row) => (isSignal(row) ? row.evidence : (row.ic025_adjusted ?? row.ic025 ?? -1e9));
  const rows = [...events.values()].sort((a, b) => isSignal(b) - isSignal(a) || score(b) - score(a) || b.cases - a.cases);
  const columns = [
    EVENT,
    column("Status", "status", "whole", (row) => (isSignal(row) ? tag("signal", "stronger") : soft(STATUS_WORDS[row.status] ?? "no signal"))),
    CASES,
    figures("Crude expected", "expected"),
    figures("Crude ROR", "ror"),
    figures("IC025", "ic025"),
    optional(figures("Adjusted IC025", "ic025_adjusted")),
    ODDS_RATIO,
    EVIDENCE,
    NOTES,
  ];
  const menus = [{ title: "Show", choices: [["All events", () => true], ["Signals", isSignal], ["Not signals", (row) => !isSignal(row)]] }];
  const extent = DATA.allScores ? "Its events" : "The events for which the scan kept this drug's row";
  const cut = DATA.mostScores ? ` Beyond the signals, a product has at most its ${count(DATA.mostScores)} highest here; pvsignal report --drug gives all.` : "";
  const rare = DATA.mostRare ? ` Of those with too few cases for a score, at most ${count(DATA.mostRare)} are here.` : "";
  const size = product.reports == null ? "" : `${counted(product.reports, "report")}. `;
  return {
    title: drug,
    parts: [
      html("p", { class: "lead" }, `${size}${counted(product.signals, "signal")}, and ${counted(product.queued, "pair")} to review.`),
      product.deaths && html("p", {}, product.deaths),
      section("To review", "queue", { ...theirs(QUEUE, QUEUE_COLUMNS), ...queueOptions() }),
      section("Interactions", "interactions", theirs(INTERACTIONS, INTERACTION_COLUMNS)),
      section("Events", "events", { rows, columns, menus }, `${extent}, signals first.${cut}${rare} No signal does not mean safe.`),
      section("Decisions", "decided", theirs([...DECIDED.values()].flat().reverse(), DECISION_COLUMNS)),
    ],
  };
}

const CASE_COLUMNS = [
  column("Report", "report_id", "whole head"),
  optional(column("Received", "received", "whole")),
  optional(column("Age", "age", "figure", (row) => row.say_age)),
  ...["Sex", "Serious", "Fatal"].map((title) => optional(column(title, title.toLowerCase(), "whole"))),
  optional(counts("Days to onset", "onset_days")),
  ...["Country", "Reporter"].map((title) => optional(column(title, title.toLowerCase(), "name"))),
  column("Drugs", "drugs", "name"),
  column("Events", "events", "name"),
];

function standing(row) {
  const parts = ["new", "serious", "fatal"].filter((kind) => row[`${kind}_cases`] > 0).map((kind) => `${count(row[`${kind}_cases`])} ${kind}`);
  const expected = row.expected == null ? "" : `, where the crude expectation is ${said(row, "expected")}`;
  const words = [`${counted(row.cases ?? 0, "case")}${parts.length ? ` (${parts.join(", ")})` : ""}${expected}.`];
  if (row.distinct_cases != null && row.distinct_cases < row.cases) words.push(`They are probably ${counted(row.distinct_cases, "patient")}.`);
  const bounds = said(row, "interval");
  if (row.odds_ratio != null) words.push(`${isInteraction(row) ? "Extra" : "Adjusted"} odds ratio ${said(row, "ratio")}${bounds && ` (${bounds})`}.`);
  const gain = [said(row, "evidence"), said(row, "q")].filter(Boolean).join("; ");
  words.push(isSignal(row) ? `A signal, with ${said(row, "grade").replace("none", "no")} evidence (${gain}).` : "Not a statistical signal.");
  if (said(row, "remarks")) words.push(`Note: ${said(row, "remarks")}.`);
  return words.join(" ");
}

function topicView(topic) {
  const cases = topic.cases == null ? "" : `${counted(topic.cases, "case")}, each counted once. `;
  const together = isSignal(topic) ? `No term signals alone. Together, the adjusted odds ratio is ${topic.say_ratio}${topic.say_interval ? ` (${topic.say_interval})` : ""}.` : "";
  return {
    title: [drugLink(topic), ` with ${topic.event} (${topic.extent})`],
    parts: [
      html("p", {}, cases, together),
      doubtAlerts(topic),
      decisionForm(topic),
      section("Its terms in the queue", "queue", { rows: topic.members, columns: QUEUE_COLUMNS.filter((one) => one !== DRUG), save: exportQueue }),
    ],
  };
}

const doubtAlerts = (row) => doubtsOf(row).map((doubt) => html("p", { class: "alert" }, html("strong", {}, `Doubt: ${doubt}. `), DATA.doubts[doubt]));

async function pairView(given) {
  const { event, drug } = given;
  const same = (row) => row.event === event && row.drug === drug;
  const details = await detailsOf(drug);
  const theirs = (table) => unpack(table).filter((row) => row.event === event);
  const queued = QUEUE.find(same);
  const known = (row) => Object.fromEntries(Object.entries(row ?? {}).filter(([, value]) => value != null));
  const row = Object.assign({ event, drug }, ...[given, theirs(details.scores)[0], PAIRS.find(same), INTERACTIONS.find(same), queued].map(known));
  const [levels, cases] = [theirs(details.summary), theirs(details.cases)];
  const absent = !DATA.summarised
    ? "This scan is from an earlier release, which kept no summaries of cases."
    : row.cases < DATA.fewest
      ? "So few cases are not summarised, as that would describe a person."
      : "Only the cases of signals, and of pairs that the scan followed, are summarised.";
  const history = (DECIDED.get(pairKey(row)) ?? DECIDED.get(pairKey({ event: "*", drug })) ?? []).map((one) =>
    html("li", {}, one.decided_at ? `${one.decided_at.slice(0, 10)}, on the scan of ${one.scan_date}: ` : "It is ", one.say_decided),
  );
  const listing = { rows: cases, columns: CASE_COLUMNS, names: ["events"], step: 10 };
  return {
    title: [drugLink(row), " with ", eventLink(row)],
    parts: [
      queued && html("p", {}, reasonTags(queued)),
      html("p", {}, standing(row)),
      doubtAlerts(row),
      history.length > 0 && html("ul", {}, history),
      decisionForm(row),
      html("h3", {}, "Its cases"),
      levels.length ? summary(levels) : html("p", {}, absent),
      cases.length
        ? section(cases.length < row.cases ? `The newest ${count(cases.length)}` : "The reports", "cases", listing)
        : html("p", { class: "soft" }, html("code", {}, "pvsignal cases"), " lists the reports themselves."),
    ],
  };
}
