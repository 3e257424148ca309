// Small pieces of markup. Names only ever enter the page as text nodes.

// A function among the attributes is a listener. Children may be nested lists, and false ones are left out.
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value != null) node.setAttribute(name, value);
  }
  for (const child of children.flat(3).filter(Boolean)) node.append(child);
  return node;
}

const html = (name, attributes = {}, ...children) => filled(document.createElement(name), attributes, children);
const svg = (name, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

// A `look` is a class of page.css.
const button = (words, click, look = "button") => html("button", { type: "button", class: look, click }, words);
const tag = (word, look = word, title = null) => html("span", { class: `tag ${look}`, title }, word);
const soft = (words) => html("span", { class: "soft" }, words);
const small = (words) => words && html("small", {}, words);
const strong = (words) => html("strong", {}, words);
const paragraph = (...words) => html("p", {}, words);
