// A table that is searched, filtered, sorted and exported in memory. Only the rows asked for are drawn.

const COLLATOR = new Intl.Collator("en", { numeric: true, sensitivity: "base" });
const MOST_AT_ONCE = 500;
const PRINTED_WHOLE = 500; // a longer table is printed as far as it is shown

class Table {
  // columns: {title, key, look, cell(row), optional}; an optional one is left out if it is empty.
  // menus: {title, choices: [[words, test(row)]]}, the first being the default.
  // names: the keys that are searched; if there are several, each also gets a menu of its values.
  // headOf(row): the heading row of its topic, if it has one. A column's value(row) is what it sorts by.
  constructor(place, options) {
    Object.assign(this, { sort: null, descending: true, menus: [], save: exportRows, headOf: () => null }, options);
    this.firstOrder = { sort: this.sort, descending: this.descending };
    this.columns = this.columns.filter((one) => !one.optional || this.rows.some((row) => row[one.key] != null));
    const update = () => this.update();
    const placeholder = this.names.join(" or ");
    this.search = html("input", { type: "search", placeholder, autocomplete: "off", input: update });
    this.menus = [...(this.names.length > 1 ? this.names.map((key) => this.menuOf(key)) : []), ...this.menus];
    for (const menu of this.menus) {
      const choices = menu.choices.map(([words]) => html("option", {}, words));
      menu.select = html("select", { name: menu.title.toLowerCase(), autocomplete: "off", change: update }, choices);
    }
    this.clear = button("Clear", () => this.reset());
    this.export = button("", () => this.save(this.matching, this.fileName), "button export");
    this.headings = this.columns.map((column) =>
      html("th", { scope: "col", class: column.look }, button(column.title, () => this.sortBy(column), "sort")),
    );
    this.body = html("tbody", { keydown: (event) => this.move(event) });
    this.status = html("span", { role: "status" });
    this.more = button("", () => this.showMore(this.step));
    this.rest = button("", () => this.showMore(MOST_AT_ONCE));
    const fields = this.menus.map((menu) => html("label", {}, menu.title, menu.select));
    place.append(
      html("div", { class: "controls" }, html("label", {}, "Search", this.search), fields, this.clear, this.export),
      html("div", { class: "scroll" }, html("table", {}, html("thead", {}, html("tr", {}, this.headings)), this.body)),
      html("div", { class: "foot" }, this.status, this.more, this.rest),
    );
    addEventListener("beforeprint", () => {
      if (this.body.isConnected && this.matching.length <= PRINTED_WHOLE) this.draw(PRINTED_WHOLE);
      for (const more of this.body.querySelectorAll(".unfold")) more.click();
    });
    this.order();
  }

  menuOf(key) {
    // An interaction is no drug of its own, and is found under both of its drugs.
    const isJoint = (row) => key === "drug" && isInteraction(row);
    const joint = this.rows.filter(isJoint);
    const parts = PRODUCTS.filter((one) => !isInteraction(one) && joint.some((row) => concerns(row, one.drug)));
    const names = [...new Set([...this.rows.filter((row) => !isJoint(row)), ...parts].map((row) => row[key]))].sort(COLLATOR.compare);
    const has = (name) => (row) => (key === "drug" ? concerns(row, name) : row[key] === name);
    const choices = [[`All ${key}s`, () => true], ...names.map((name) => [name, has(name)])];
    return { title: key[0].toUpperCase() + key.slice(1), choices };
  }

  reset() {
    this.search.value = "";
    for (const menu of this.menus) menu.select.selectedIndex = 0;
    Object.assign(this, this.firstOrder);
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
    const valueOf = this.columns.find((column) => column.key === sort)?.value ?? ((row) => row[sort]);
    const values = [...new Set(this.rows.map(valueOf))].filter((value) => value != null).sort(compare);
    const places = new Map((descending ? values.reverse() : values).map((value, place) => [value, place]));
    const place = (row) => places.get(valueOf(row)) ?? values.length; // empty cells go last either way
    this.sorted = this.rows.map((row) => [place(row), row]).sort((a, b) => a[0] - b[0]).map(([, row]) => row);
    this.columns.forEach((column, number) => {
      if (column.key === sort) this.headings[number].setAttribute("aria-sort", descending ? "descending" : "ascending");
      else this.headings[number].removeAttribute("aria-sort");
    });
    this.update();
  }

  update() {
    const words = folded(this.search.value).split(/\s+/).filter(Boolean);
    const chosen = this.menus.map((menu) => menu.choices[menu.select.selectedIndex]);
    const found = (row) => words.every((word) => this.names.some((key) => folded(row[key]).includes(word)));
    this.matching = this.sorted.filter((row) => chosen.every(([, test]) => test(row)) && found(row));
    // The status line names the filters, as the controls are not printed.
    const filters = chosen.filter((_, number) => this.menus[number].select.selectedIndex).map(([label]) => label);
    if (words.length) filters.push(`“${this.search.value.trim()}”`);
    this.filters = filters.length ? ` for ${filters.join(", ")}` : "";
    this.clear.disabled = !filters.length && Object.entries(this.firstOrder).every(([name, value]) => this[name] === value);
    this.export.disabled = !this.matching.length;
    this.export.textContent = `Export ${counted(this.matching.length, "row")} as CSV`;
    this.items = [...grouped(this.matching, (row) => this.headOf(row) ?? row)];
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
      const lines = rest.map((row) => this.line(row, "term"));
      more.replaceWith(...lines);
      lines[0].querySelector("button").focus({ preventScroll: true });
    };
    const offer = button(`Show ${counted(rest.length, "more term")}`, unfold, "link unfold");
    const more = html("tr", { class: "term" }, html("td", { colspan: this.columns.length }, offer));
    const named = terms.filter((row) => !rest.includes(row)).map((row) => this.line(row, "term"));
    return [this.line(head, "topic"), ...named, ...(rest.length ? [more] : [])];
  }

  draw(further) {
    for (const [head, rows] of this.items.slice(this.shown, this.shown + further)) {
      this.body.append(...(head === rows[0] ? [this.line(head)] : this.topicLines(head, rows)));
    }
    const total = this.items.length;
    const shown = Math.min(this.shown + further, total);
    this.shown = shown;
    const noun = total < this.matching.length ? "topic" : "row";
    const extent = shown < total ? `The first ${count(shown)} of ${counted(total, noun)}` : counted(total, noun);
    this.status.textContent = `${total ? extent : "No rows"}${this.filters}.`;
    this.more.hidden = total - shown <= this.step;
    this.more.textContent = `Show ${this.step} more`;
    this.rest.hidden = shown === total;
    this.rest.textContent = total - shown > MOST_AT_ONCE ? `Show ${count(MOST_AT_ONCE)} more` : "Show all";
  }

  showMore(further) {
    const from = this.body.rows.length;
    this.draw(further);
    (this.body.rows[from].querySelector("button") ?? this.search).focus({ preventScroll: true });
  }

  move(event) {
    const next = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
    const cell = event.target.closest("td");
    if (!next || !cell || event.altKey) return;
    event.preventDefault();
    let row = cell.parentElement[next];
    while (row && !row.cells[cell.cellIndex]?.querySelector("button, select")) row = row[next];
    row?.cells[cell.cellIndex].querySelector("button, select").focus();
  }
}
