// A table that is searched, filtered, sorted and exported in memory. Only the rows asked for are drawn.

const COLLATOR = new Intl.Collator("en", { numeric: true, sensitivity: "base" });
const MOST_AT_ONCE = 500;
const PRINTED_WHOLE = 500; // a longer table is printed as far as it is shown

// Text as it is searched: without case, accents or differences of width.
const SEARCHABLE = new Map();
function searchable(text) {
  if (!SEARCHABLE.has(text)) {
    const withoutAccents = text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "");
    SEARCHABLE.set(text, withoutAccents.toLowerCase());
  }
  return SEARCHABLE.get(text);
}

class Table {
  // The options are:
  //   rows, fileName
  //   columns     {title, key, look, cell(row)}. An `optional` one is left out if it is empty. It sorts by
  //               `sortValue(row)`, or else by its key.
  //   names       the keys that are searched. If there are several, each also gets a menu of its values.
  //   menus       {title, choices: [[words, test(row)]]}, the first choice being the default
  //   sort        the key by which the rows fall at first
  //   step        how many rows, or topics, are drawn at a time
  //   save        (rows, fileName), for the button that exports
  //   topicOf     (row), the heading row of its topic if it has one
  constructor(place, options) {
    Object.assign(this, { sort: null, descending: true, menus: [], save: exportRows, topicOf: () => null }, options);
    this.firstSort = this.sort;
    this.columns = this.columns.filter((one) => !one.optional || this.rows.some((row) => row[one.key] != null));
    const update = () => this.update();
    const placeholder = this.names.join(" or ");
    this.search = html("input", { type: "search", placeholder, autocomplete: "off", input: update });
    if (this.names.length > 1) this.menus = [...this.names.map((key) => this.menuOfNames(key)), ...this.menus];
    for (const menu of this.menus) {
      const choices = menu.choices.map(([words]) => html("option", {}, words));
      menu.select = html("select", { name: menu.title.toLowerCase(), autocomplete: "off", change: update }, choices);
    }
    this.clear = button("Clear", () => this.reset());
    this.export = button("", () => this.save(this.matching, this.fileName), "button export");
    this.headings = this.columns.map((column) => {
      const sorting = button(column.title, () => this.sortBy(column), "sort");
      return html("th", { scope: "col", class: column.look }, sorting);
    });
    this.body = html("tbody", { keydown: (event) => this.moveFocus(event) });
    this.status = html("span", { role: "status" });
    this.more = button("", () => this.showMore(this.step));
    this.all = button("", () => this.showMore(MOST_AT_ONCE));
    const fields = this.menus.map((menu) => html("label", {}, menu.title, menu.select));
    const head = html("thead", {}, html("tr", {}, this.headings));
    place.append(
      html("div", { class: "controls" }, html("label", {}, "Search", this.search), fields, this.clear, this.export),
      html("div", { class: "scroll" }, html("table", {}, head, this.body)),
      html("div", { class: "foot" }, this.status, this.more, this.all),
    );
    addEventListener("beforeprint", () => {
      if (this.body.isConnected && this.matching.length <= PRINTED_WHOLE) this.draw(PRINTED_WHOLE);
      for (const more of this.body.querySelectorAll(".unfold")) more.click();
    });
    this.order();
  }

  // An interaction is no drug of its own, and is found under both of its drugs.
  menuOfNames(key) {
    const isJoint = (row) => key === "drug" && isInteraction(row);
    const plain = this.rows.filter((row) => !isJoint(row));
    const joint = this.rows.filter(isJoint);
    const theirDrugs = PRODUCTS.filter((one) => !isInteraction(one) && joint.some((row) => concerns(row, one.drug)));
    const names = new Set([...plain, ...theirDrugs].map((row) => row[key]));
    const choice = (name) => [name, (row) => (key === "drug" ? concerns(row, name) : row[key] === name)];
    const choices = [[`All ${key}s`, always], ...[...names].sort(COLLATOR.compare).map(choice)];
    return { title: key[0].toUpperCase() + key.slice(1), choices };
  }

  reset() {
    this.search.value = "";
    for (const menu of this.menus) menu.select.selectedIndex = 0;
    this.sort = this.firstSort;
    this.descending = true;
    this.order();
    this.search.focus();
  }

  sortBy(column) {
    this.descending = this.sort === column.key ? !this.descending : column.look.startsWith("figure");
    this.sort = column.key;
    this.order();
  }

  order() {
    const { sort, descending } = this;
    const compare = (a, b) => (typeof a === "number" ? a - b : COLLATOR.compare(a, b));
    const valueOf = this.columns.find((column) => column.key === sort)?.sortValue ?? ((row) => row[sort]);
    const values = [...new Set(this.rows.map(valueOf))].filter((value) => value != null).sort(compare);
    if (descending) values.reverse();
    // Comparing texts is slow, so each distinct value gets a rank once. Empty cells go last either way.
    const ranks = new Map(values.map((value, rank) => [value, rank]));
    const ranked = this.rows.map((row) => ({ row, rank: ranks.get(valueOf(row)) ?? values.length }));
    this.sorted = ranked.sort((a, b) => a.rank - b.rank).map(({ row }) => row);
    this.columns.forEach((column, number) => {
      if (column.key === sort) this.headings[number].setAttribute("aria-sort", descending ? "descending" : "ascending");
      else this.headings[number].removeAttribute("aria-sort");
    });
    this.update();
  }

  update() {
    const words = searchable(this.search.value).split(/\s+/).filter(Boolean);
    const chosen = this.menus.map((menu) => menu.choices[menu.select.selectedIndex]);
    const found = (row) => words.every((word) => this.names.some((key) => searchable(row[key]).includes(word)));
    this.matching = this.sorted.filter((row) => chosen.every(([, test]) => test(row)) && found(row));
    // The status line names the filters, as the controls are not printed.
    const narrowing = chosen.filter((_, number) => this.menus[number].select.selectedIndex > 0);
    const filters = narrowing.map(([label]) => label);
    if (words.length) filters.push(`“${this.search.value.trim()}”`);
    this.filters = filters.length ? ` for ${filters.join(", ")}` : "";
    this.clear.disabled = !filters.length && this.sort === this.firstSort && this.descending;
    this.export.disabled = !this.matching.length;
    this.export.textContent = `Export ${counted(this.matching.length, "row")} as CSV`;
    this.items = [...grouped(this.matching, (row) => this.topicOf(row) ?? row)];
    this.shown = 0;
    this.body.replaceChildren();
    this.draw(this.step);
  }

  line(row, look = null) {
    const cell = (column) => html("td", { class: column.look, "data-title": column.title }, column.cell(row));
    return html("tr", { class: look }, this.columns.map(cell));
  }

  // A topic's heading and its terms. A search shows every term that it finds.
  topicLines(head, terms) {
    const rest = terms.filter((row) => row.folded && !this.search.value.trim());
    const unfold = () => {
      const further = rest.map((row) => this.line(row, "term"));
      more.replaceWith(...further);
      further[0].querySelector("button").focus({ preventScroll: true });
    };
    const offer = button(`Show ${counted(rest.length, "more term")}`, unfold, "link unfold");
    const more = html("tr", { class: "term" }, html("td", { colspan: this.columns.length }, offer));
    const named = terms.filter((row) => !rest.includes(row)).map((row) => this.line(row, "term"));
    const lines = [this.line(head, "topic"), ...named];
    return rest.length ? [...lines, more] : lines;
  }

  draw(further) {
    for (const [head, rows] of this.items.slice(this.shown, this.shown + further)) {
      if (isTopic(head)) this.body.append(...this.topicLines(head, rows));
      else this.body.append(this.line(head));
    }
    const total = this.items.length;
    const shown = Math.min(this.shown + further, total);
    this.shown = shown;
    const noun = total < this.matching.length ? "topic" : "row";
    const extent = shown < total ? `The first ${whole(shown)} of ${counted(total, noun)}` : counted(total, noun);
    this.status.textContent = `${total ? extent : "No rows"}${this.filters}.`;
    this.more.hidden = total - shown <= this.step;
    this.more.textContent = `Show ${this.step} more`;
    this.all.hidden = shown === total;
    this.all.textContent = total - shown > MOST_AT_ONCE ? `Show ${whole(MOST_AT_ONCE)} more` : "Show all";
  }

  showMore(further) {
    const from = this.body.rows.length;
    this.draw(further);
    (this.body.rows[from].querySelector("button") ?? this.search).focus({ preventScroll: true });
  }

  moveFocus(event) {
    const next = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
    const cell = event.target.closest("td");
    if (!next || !cell || event.altKey) return;
    event.preventDefault();
    for (let row = cell.parentElement[next]; row; row = row[next]) {
      const control = row.cells[cell.cellIndex]?.querySelector("button, select");
      if (control) return control.focus();
    }
  }
}
