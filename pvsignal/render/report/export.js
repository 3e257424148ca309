// Saving rows as a CSV file.

const FORMULA = new RegExp(`^${DATA.formula}`);
const ONLY_FOR_THE_PAGE = /^(say_|judged_|folded$)/;

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = FORMULA.test(value) ? `'${value}` : value;
  return /[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function exportRows(rows, fileName) {
  const names = [...new Set(rows.flatMap(Object.keys))].filter((name) => !ONLY_FOR_THE_PAGE.test(name));
  const records = rows.map((row) => names.map((name) => row[name]));
  const lines = [names, ...records].map((values) => `${values.map(csvCell).join(",")}\r\n`);
  // The byte-order mark tells Excel that this is UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", lines.join("")], { type: "text/csv" }));
  html("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
