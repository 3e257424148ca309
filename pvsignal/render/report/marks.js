// Decisions that the reviewer marks in the page. They count once they are saved as a file, and that is imported.
//
// Each mark is stored by itself, so that tabs cannot overwrite each other's. Marks belong to a folder and its products,
// not to one scan, so that next week's page still has those that were never imported.

const PREFIX = `pvsignal ${DATA.origin} ${JSON.stringify(DATA.only && [...DATA.only].sort())}\n`;
const REVIEWER = "pvsignal reviewer";
const FILE_NAME = `decisions-${DATA.date}.csv`;

const stored = (action) => {
  try {
    return action(localStorage);
  } catch {
    return null; // a browser may give a local file no storage
  }
};

const DECIDED = grouped(unpack(DATA.decisions), pairKey);
const latestDecision = (key) => DECIDED.get(key)?.findLast((one) => one.decision !== DATA.dismissed);

// A mark is saved once it has `decided_by`. It keeps that name, whoever saves next.
const MARKS = new Map();
const markOf = (key) => MARKS.get(key);
const marked = () => [...MARKS.values()].filter((mark) => mark.decision);
const unsaved = () => marked().filter((mark) => !mark.decided_by);
const bareNotes = () => [...MARKS.values()].filter((mark) => mark.note && !mark.decision);
const isRecorded = (mark) => mark.decided_by && latestDecision(pairKey(mark))?.decided_at >= mark.decided_at;

function loadMarks() {
  for (const name of stored(Object.keys) ?? []) {
    const mark = name.startsWith(PREFIX) && stored((store) => JSON.parse(store.getItem(name)));
    if (mark && isRecorded(mark)) MARKS.delete(pairKey(mark));
    else if (mark) MARKS.set(pairKey(mark), mark);
  }
}

function keepMark(mark) {
  MARKS.set(pairKey(mark), mark);
  stored((store) => store.setItem(PREFIX + pairKey(mark), JSON.stringify(mark)));
}

// A topic's controls stand for each of its terms in the queue.
const pairsOf = (row) => row.members ?? [row];

function setMark(subject, change) {
  loadMarks();
  for (const row of pairsOf(subject)) markPair(row, change);
  showMarks();
}

function markPair(row, change) {
  const before = markOf(pairKey(row)) ?? { decision: "", note: "", earlier_marks: "" };
  keepMark({
    event: row.event,
    drug: row.drug,
    decision: before.decision,
    note: before.note,
    ...change,
    decided_by: "",
    decided_at: `${new Date().toISOString().slice(0, 19)}Z`,
    ...Object.fromEntries(DATA.ofTheDay.map((name) => [name, row[name] ?? null])),
    scan_date: DATA.date,
    scan_number: DATA.scanNumber,
    // By these the import tells a change of mind from a decision that was made in ignorance of another.
    last_at: latestDecision(pairKey(row))?.decided_at ?? "",
    earlier_marks: `${before.earlier_marks} ${before.decided_by ? before.decided_at : ""}`.trim(),
  });
}

const BAR = document.getElementById("marks");
const tally = html("span", { role: "status" });
const rememberName = () => {
  reviewer.setCustomValidity("");
  stored((store) => store.setItem(REVIEWER, reviewer.value));
};
const reviewer = html("input", { placeholder: "Your name", "aria-label": "Your name", autocomplete: "name", input: rememberName });
reviewer.value = stored((store) => store.getItem(REVIEWER)) ?? "";
const saving = button("Save decisions", saveMarks, "button main");
BAR.append(tally, reviewer, filled(saving, { title: "Ctrl+S", "aria-keyshortcuts": "Control+S Meta+S" }, []));

// Whatever takes the focus is scrolled clear of the bar.
new ResizeObserver(() => document.documentElement.style.setProperty("--bar", `${BAR.offsetHeight}px`)).observe(BAR);
addEventListener("focusin", ({ target }) => {
  const covered = !BAR.hidden && !BAR.contains(target) && target.getBoundingClientRect().bottom > BAR.getBoundingClientRect().top;
  if (covered && target.matches(":focus-visible")) target.scrollIntoView({ block: "nearest" });
});
addEventListener("keydown", (event) => {
  if (BAR.hidden || event.key.toLowerCase() !== "s" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  saveMarks();
});

function showMark(control) {
  const values = new Set(control.pairs.map((pair) => markOf(pair)?.[control.field] ?? ""));
  const value = values.size === 1 ? [...values][0] : "";
  if (control.value !== value) control.value = value;
  control.classList.toggle("marked", value !== "");
}

function showMarks() {
  document.querySelectorAll(".mark").forEach(showMark);
  const words = [];
  if (unsaved().length) words.push(`${counted(unsaved().length, "decision")} marked, and not yet saved. `);
  else if (marked().length) {
    words.push(`${counted(marked().length, "decision")} saved. Record with `, html("code", {}, `pvsignal review DIR --import ${FILE_NAME}`), " ");
  }
  const bare = bareNotes().map((mark) => `${mark.drug} with ${mark.event}`);
  if (bare.length) words.push(html("strong", {}, `A note is recorded only with a decision. Choose one for ${bare.join("; ")}.`));
  tally.replaceChildren(...words);
  BAR.hidden = words.length === 0;
}

// Gives these marks the reviewer's name. False, and the name is asked for, if they need one and there is none.
function sign(marks) {
  const decided_by = reviewer.value.trim();
  if (marks.length && !decided_by) {
    reviewer.setCustomValidity("Give your name: it is recorded with each decision.");
    reviewer.reportValidity();
    return false;
  }
  for (const mark of marks) keepMark({ ...mark, decided_by });
  showMarks();
  return true;
}

function saveMarks() {
  loadMarks();
  if (sign(unsaved())) exportRows([...marked(), ...bareNotes()], FILE_NAME);
}

// The queue with its marks. It can be filled in further, and imported.
function exportQueue(rows, fileName) {
  loadMarks();
  const keys = new Set(rows.map(pairKey));
  if (!sign(unsaved().filter((mark) => keys.has(pairKey(mark))))) return;
  const withMark = ({ reasons, ...row }) => {
    const mark = markOf(pairKey(row));
    return mark?.decision ? { ...row, ...mark, last_decision: latestDecision(pairKey(row))?.decision } : { ...row, decision: "", note: mark?.note };
  };
  exportRows(rows.map(withMark), fileName);
}

function markControl(control, row, field) {
  Object.assign(control, { pairs: pairsOf(row).map(pairKey), field });
  control.classList.add("mark");
  showMark(control);
  return control;
}

function decisionMenu(row) {
  const choices = ["", ...DATA.verdicts].map((word) => html("option", { value: word }, word || "undecided"));
  const change = (event) => setMark(row, { decision: event.target.value });
  // The keys that move about the page must not decide. Space or Alt+↓ opens the menu, and a first letter chooses.
  const keydown = (event) => /^(Arrow|Page|Home|End)/.test(event.key) && !event.altKey && event.preventDefault();
  const label = `Decision on ${row.drug} with ${row.members ? "the topic " : ""}${row.event}`;
  return markControl(html("select", { class: "decision", "aria-label": label, change, keydown }, choices), row, "decision");
}

function decisionForm(row) {
  const input = (event) => setMark(row, { note: event.target.value });
  const note = markControl(html("input", { name: "note", maxlength: 10000, autocomplete: "off", input }), row, "note");
  return html("div", { class: "marks" }, html("label", {}, "Decision", decisionMenu(row)), html("label", { class: "why" }, "Why", note));
}

for (const change of ["storage", "focus", "pageshow"]) {
  addEventListener(change, () => {
    loadMarks();
    showMarks();
  });
}
addEventListener("beforeunload", (event) => (unsaved().length || bareNotes().length) && event.preventDefault());
loadMarks();
showMarks();
