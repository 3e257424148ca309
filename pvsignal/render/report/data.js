// The page's rows, and the words that come with them. Python has worded every figure: see wording.py.

const DATA = JSON.parse(document.getElementById("data").textContent);

// The rows of a table that data.py has packed.
function unpack(columns) {
  if (!columns) return [];
  const names = Object.keys(columns);
  const valuesOf = (column) => (column.codes ? column.codes.map((code) => column.texts[code]) : column);
  const lists = Object.values(columns).map(valuesOf);
  return lists[0].map((_, place) => {
    const row = {};
    names.forEach((name, column) => (row[name] = lists[column][place]));
    return row;
  });
}

function grouped(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(row);
  }
  return groups;
}

const pairKey = (row) => `${row.event}\n${row.drug}`;
const topicKey = (row) => pairKey({ event: row.topic, drug: row.drug });
const byPair = (rows) => new Map(rows.map((row) => [pairKey(row), row]));

const PAIRS = unpack(DATA.pairs);
const EVENTS = unpack(DATA.events);
const CHANGES = unpack(DATA.changes);
const PRODUCTS = unpack(DATA.products);
const QUEUE = unpack(DATA.queue);
const INTERACTIONS = unpack(DATA.interactions);

const CHANGE_OF = byPair(CHANGES);
const DECISIONS_OF = grouped(unpack(DATA.decisions), pairKey);
const EVENT_OF = new Map(EVENTS.map((row) => [row.event, row]));
const PLACE_OF_PRODUCT = new Map(PRODUCTS.map((row, place) => [row.drug, place]));

// A topic's row is like a pair's, and has its terms in the queue as `members`.
const TOPIC_OF = byPair(unpack(DATA.topics));
for (const [key, members] of grouped(QUEUE, topicKey)) {
  if (TOPIC_OF.has(key)) TOPIC_OF.get(key).members = members;
}

const isTopic = (row) => Boolean(row.members);
const isKnown = (row) => row.known === "true";
const isSignal = (row) => row.status === "signal";
const isInteraction = (row) => row.drug.endsWith(DATA.interaction);
const hasRepeats = (row) => row.distinct_cases != null && row.distinct_cases < row.cases;
const doubtsOf = (row) => (row.doubts ? row.doubts.split(DATA.separator) : []);
const reasonsOf = (row) => DATA.reasons.filter((reason) => row.reasons & reason.bit);
const allDecisions = () => [...DECISIONS_OF.values()].flat();
const latestDecision = (row) => DECISIONS_OF.get(pairKey(row))?.findLast((one) => one.decision !== DATA.dismissed);

// Whether the row is of this drug, or of one of its interactions.
function concerns(row, drug) {
  if (row.drug === drug) return true;
  if (!isInteraction(row)) return false;
  return row.drug.startsWith(drug + DATA.joint) || row.drug.endsWith(DATA.joint + drug + DATA.interaction);
}

// What only a product's own page needs. products.py has compressed it.
async function detailsOf(drug) {
  if (!PLACE_OF_PRODUCT.has(drug)) return {};
  const encoded = DATA.details[PLACE_OF_PRODUCT.get(drug)];
  const bytes = Uint8Array.from(atob(encoded), (letter) => letter.charCodeAt(0));
  const text = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(text).json();
}

const wordsFor = (row, name) => row[`say_${name}`] ?? "";

// Only the digits of whole numbers are grouped here. A count that weights have made fractional comes worded.
const WHOLE = new Intl.NumberFormat("en");
const whole = (number) => (number == null ? "" : WHOLE.format(number));
const counted = (number, noun, digits = whole(number)) => `${digits} ${noun}${number === 1 ? "" : "s"}`;
const countOf = (row, name) => wordsFor(row, name) || whole(row[name]);
const countedOf = (row, name, noun) => counted(row[name] ?? 0, noun, countOf(row, name) || "0");
