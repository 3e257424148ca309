// Decisions that the reviewer marks in the page. They count once they are saved as a file, and that is imported.
//
// Each mark is stored by itself, so that tabs cannot overwrite each other's. Marks belong to a folder and its products,
// not to one scan, so that next week's page still has those that were never imported.

const STORAGE_PREFIX = `pvsignal ${DATA.origin} ${JSON.stringify(DATA.onlyDrugs && [...DATA.onlyDrugs].sort())}\n`;
const REVIEWER_KEY = "pvsignal reviewer";
const MARKS_FILE = `decisions-${DATA.date}.csv`;

function withStorage(action) {
  try {
    return action(localStorage);
  } catch {
    return null; // a browser may give a local file no storage
  }
}

// A mark is saved once it has `decided_by`. It keeps that name, whoever saves next.
const MARKS = new Map();
const markOf = (row) => MARKS.get(pairKey(row));
const marked = () => [...MARKS.values()].filter((mark) => mark.decision);
const unsaved = () => marked().filter((mark) => !mark.decided_by);
const notesWithoutDecision = () => [...MARKS.values()].filter((mark) => mark.note && !mark.decision);
const isRecorded = (mark) => mark.decided_by && latestDecision(mark)?.decided_at >= mark.decided_at;

function loadMarks() {
  const names = withStorage(Object.keys) ?? [];
  for (const name of names.filter((one) => one.startsWith(STORAGE_PREFIX))) {
    const mark = withStorage((store) => JSON.parse(store.getItem(name)));
    if (!mark) continue;
    if (isRecorded(mark)) MARKS.delete(pairKey(mark));
    else MARKS.set(pairKey(mark), mark);
  }
}

function keepMark(mark) {
  MARKS.set(pairKey(mark), mark);
  withStorage((store) => store.setItem(STORAGE_PREFIX + pairKey(mark), JSON.stringify(mark)));
}

// A topic's controls stand for each of its terms in the queue.
const pairsOf = (row) => row.members ?? [row];

function setMark(subject, change) {
  loadMarks();
  for (const row of pairsOf(subject)) markPair(row, change);
  showMarks();
}

function markPair(row, change) {
  const before = markOf(row) ?? { decision: "", note: "", earlier_marks: "" };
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
    last_at: latestDecision(row)?.decided_at ?? "",
    earlier_marks: `${before.earlier_marks} ${before.decided_by ? before.decided_at : ""}`.trim(),
  });
}

const MARKS_BAR = document.getElementById("marks");
const marksStatus = html("span", { role: "status" });
const rememberName = () => {
  reviewer.setCustomValidity("");
  withStorage((store) => store.setItem(REVIEWER_KEY, reviewer.value));
};
const reviewer = html("input", {
  placeholder: "Your name",
  "aria-label": "Your name",
  autocomplete: "name",
  input: rememberName,
});
reviewer.value = withStorage((store) => store.getItem(REVIEWER_KEY)) ?? "";
const saving = button("Save decisions", saveMarks, "button main");
MARKS_BAR.append(
  marksStatus,
  reviewer,
  filled(saving, { title: "Ctrl+S", "aria-keyshortcuts": "Control+S Meta+S" }, []),
);

// Whatever takes the focus is scrolled clear of the bar.
const noteBarHeight = () => document.documentElement.style.setProperty("--bar", `${MARKS_BAR.offsetHeight}px`);
new ResizeObserver(noteBarHeight).observe(MARKS_BAR);
addEventListener("focusin", ({ target }) => {
  if (MARKS_BAR.hidden || MARKS_BAR.contains(target)) return;
  const covered = target.getBoundingClientRect().bottom > MARKS_BAR.getBoundingClientRect().top;
  if (covered && target.matches(":focus-visible")) target.scrollIntoView({ block: "nearest" });
});
addEventListener("keydown", (event) => {
  if (MARKS_BAR.hidden || event.key.toLowerCase() !== "s" || !(event.ctrlKey || event.metaKey)) return;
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
  if (unsaved().length) {
    words.push(`${counted(unsaved().length, "decision")} marked, and not yet saved. `);
  } else if (marked().length) {
    const command = html("code", {}, `pvsignal review DIR --import ${MARKS_FILE}`);
    words.push(`${counted(marked().length, "decision")} saved. Record with `, command, " ");
  }
  const undecided = notesWithoutDecision().map((mark) => `${mark.drug} with ${mark.event}`);
  if (undecided.length) {
    words.push(strong(`A note is recorded only with a decision. Choose one for ${undecided.join("; ")}.`));
  }
  marksStatus.replaceChildren(...words);
  MARKS_BAR.hidden = words.length === 0;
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
  if (sign(unsaved())) exportRows([...marked(), ...notesWithoutDecision()], MARKS_FILE);
}

// The queue with its marks. It can be filled in further, and imported.
function exportQueue(rows, fileName) {
  loadMarks();
  const keys = new Set(rows.map(pairKey));
  if (!sign(unsaved().filter((mark) => keys.has(pairKey(mark))))) return;
  // The reasons as bits are of no use outside the page.
  const withMark = ({ reasons, ...row }) => {
    const mark = markOf(row);
    if (!mark?.decision) return { ...row, decision: "", note: mark?.note };
    return { ...row, ...mark, last_decision: latestDecision(row)?.decision };
  };
  exportRows(rows.map(withMark), fileName);
}

// Ties a menu or a text box to this field of the row's mark.
function markControl(control, row, field) {
  Object.assign(control, { pairs: pairsOf(row), field });
  control.classList.add("mark");
  showMark(control);
  return control;
}

function decisionMenu(row) {
  const choices = ["", ...DATA.verdicts].map((word) => html("option", { value: word }, word || "undecided"));
  const change = (event) => setMark(row, { decision: event.target.value });
  // The keys that move about the page must not decide. Space or Alt+↓ opens the menu, and a first letter chooses.
  function keydown(event) {
    if (/^(Arrow|Page|Home|End)/.test(event.key) && !event.altKey) event.preventDefault();
  }
  const label = `Decision on ${row.drug} with ${isTopic(row) ? "the topic " : ""}${row.event}`;
  const menu = html("select", { class: "decision", "aria-label": label, change, keydown }, choices);
  return markControl(menu, row, "decision");
}

function decisionForm(row) {
  const input = (event) => setMark(row, { note: event.target.value });
  const note = html("input", { name: "note", maxlength: DATA.longestNote, autocomplete: "off", input });
  const decision = html("label", {}, "Decision", decisionMenu(row));
  const why = html("label", { class: "why" }, "Why", markControl(note, row, "note"));
  return html("div", { class: "marks" }, decision, why);
}

for (const change of ["storage", "focus", "pageshow"]) {
  addEventListener(change, () => {
    loadMarks();
    showMarks();
  });
}
addEventListener("beforeunload", (event) => {
  if (unsaved().length || notesWithoutDecision().length) event.preventDefault();
});
loadMarks();
showMarks();
