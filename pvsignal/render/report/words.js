// The page's data, and small pieces of text and markup. Names only ever enter the page as text nodes.

const DATA = JSON.parse(document.getElementById("data").textContent);

function unpack(columns) {
  if (!columns) return [];
  const names = Object.keys(columns);
  const lists = Object.values(columns).map((one) => (one.codes ? one.codes.map((code) => one.texts[code]) : one));
  return lists[0].map((_, place) => {
    const row = {};
    names.forEach((name, column) => (row[name] = lists[column][place]));
    return row;
  });
}

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value != null) node.setAttribute(name, value);
  }
  for (const child of children.flat(3)) if (child) node.append(child);
  return node;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const button = (words, click, look = "button") => html("button", { type: "button", class: look, click }, words);
const soft = (words) => html("span", { class: "soft" }, words);
const tag = (word, look = word, title = null) => html("span", { class: `tag ${look}`, title }, word);
const pairKey = (row) => `${row.event}\n${row.drug}`;

// Figures and what is said of them come ready from Python, as the columns say_...; here digits are only grouped.
const COUNT = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });
const count = (value) => (value == null ? "" : COUNT.format(value));
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const said = (row, name) => row[`say_${name}`] ?? "";
const isShownOnly = (name) => /^(say_|judged_|folded$)/.test(name);

// Text as it is searched: without case, accents or differences of width.
const FOLDED = new Map();
function folded(text) {
  if (!FOLDED.has(text)) FOLDED.set(text, text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase());
  return FOLDED.get(text);
}

function exportRows(rows, fileName) {
  const formula = new RegExp(`^${DATA.formula}`);
  const cell = (value) => {
    if (typeof value !== "string") return value ?? "";
    const text = formula.test(value) ? `'${value}` : value;
    return /[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const names = [...new Set(rows.flatMap(Object.keys))].filter((name) => !isShownOnly(name));
  const lines = [names, ...rows.map((row) => names.map((name) => row[name]))].map((values) => `${values.map(cell).join(",")}\r\n`);
  // The byte-order mark tells Excel that this is UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", lines.join("")], { type: "text/csv" }));
  html("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function grouped(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) groups.get(keyOf(row))?.push(row) ?? groups.set(keyOf(row), [row]);
  return groups;
}
