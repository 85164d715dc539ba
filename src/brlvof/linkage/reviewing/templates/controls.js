// The page at work: keys, buttons, progress, and the file of decisions.

const byId = (id) => document.getElementById(id);
const sample = JSON.parse(byId("sample").textContent);
sample.needsApostrophe = new RegExp(sample.needsApostrophe, "i");
const { cases } = sample;
const store = new Store(sample.key, showStored);
const labels = new Labels(sample, store, new Seals(sample.secret));
const counted = (number) => number.toLocaleString("en");

let place = 0;
let verdicts = []; // of all cases, when one was last shown
let isSaved = true; // whether nothing has changed in this tab since it saved a file

// Showing

function say(message) {
  byId("status").textContent = message;
}

function verdict(item) {
  const partners = isLookUp(item) ? labels.partners(item) : [];
  if (partners.length) return `partner ${partners.join(", ")}`;
  const label = store.get(item.name);
  return label === "none" ? "no partner" : (label ?? "undecided");
}

const caseName = (at) => `${isLookUp(cases[at]) ? "Record" : "Pair"} ${counted(at + 1)}`;

function danger() {
  const advice = "Save the CSV before you close this tab, or they will be lost.";
  if (store.trouble === "full") return `This browser's storage is full, so it cannot keep your decisions. ${advice}`;
  if (store.trouble) return `This browser refuses to keep your decisions. ${advice}`;
  if (!Seals.endure && cases.some(isLookUp)) return `Here the browser cannot keep ids that you type. ${advice}`;
  return "";
}

function showBanner(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
  byId(id).hidden = !text;
}

function showProgress() {
  const given = verdicts.filter((text) => text !== "undecided");
  const nUnsure = given.filter((text) => text === "unsure").length;
  Object.assign(byId("progress"), { max: cases.length, value: given.length });
  byId("count").textContent = `${counted(given.length)} of ${counted(cases.length)} decided`;
  if (nUnsure) byId("count").append(`, ${counted(nUnsure)} unsure`);
  showBanner("finished", given.length === cases.length ? "All are decided. Save the CSV, which brlvof reads." : "");
  showBanner("danger", danger());
}

function showLookUp(item) {
  byId("elsewhere").hidden = byId("none").hidden = !isLookUp(item);
  byId("same").hidden = byId("different").hidden = isLookUp(item);
  if (!isLookUp(item)) return;
  byId("other-file").textContent = sample.files[1 - ownSide(item)];
  const button = (id) => element("button", { "data-partner": id }, "Remove ", isolated(id));
  byId("found").replaceChildren(...labels.partners(item).map(button));
}

function show() {
  const [item, focused] = [cases[place], document.activeElement];
  const label = labels.label(item);
  verdicts = cases.map(verdict);
  byId("title").textContent = `${caseName(place)} of ${counted(cases.length)}`;
  byId("verdict").textContent = verdicts[place];
  byId("verdict").classList.toggle("decided", label !== null);
  const nRivals = isLookUp(item) ? 0 : labels.choices(item).length;
  byId("rivals").textContent = nRivals ? `${nRivals} rival${nRivals > 1 ? "s" : ""} below` : "";
  if ("probability" in item) {
    byId("probability").textContent = `Probability of a link: ${shownProbability(item.probability)}`;
  }
  byId("case").replaceChildren(...caseElements(sample, labels, item));
  showLookUp(item);
  for (const id of ["same", "different", "none", "unsure"]) byId(id).setAttribute("aria-pressed", label === id);
  const idle = { undo: !store.canUndo, previous: place === 0, next: place === cases.length - 1 };
  for (const [id, isIdle] of Object.entries(idle)) byId(id).setAttribute("aria-disabled", isIdle);
  showProgress();
  if (!focused.isConnected && focused.id) byId(focused.id)?.focus();
  if (document.activeElement === document.body || document.activeElement.closest("[hidden]")) byId("main").focus();
}

async function showStored() {
  await labels.openSeals();
  byId("reviewer").value = store.get("reviewer") ?? "";
  show();
}

// Moving and deciding

function announce(news) {
  say(news);
  byId("status").append(unseen(` Now at ${caseName(place)}, ${verdicts[place]}.`));
}

function go(to, news = "") {
  const target = Math.min(Math.max(to, 0), cases.length - 1);
  if (target !== place) {
    byId("typed").value = "";
    if (byId("main").contains(document.activeElement)) byId("main").focus();
    byId("main").scrollTop = 0;
  }
  place = target;
  store.remember("place", place);
  show();
  announce(news);
}

/** The first at or after this place, going round at the end; or -1. */
function undecidedFrom(start) {
  const step = cases.findIndex((_, k) => verdicts[(start + k) % cases.length] === "undecided");
  return step < 0 ? -1 : (start + step) % cases.length;
}

function goToUndecided() {
  const found = undecidedFrom(place + 1);
  if (found < 0) say("All are decided.");
  else go(found);
}

/** A change may reach another case that shows the same pair. The reviewer is told of that too. */
function change(changes, goesOn, at = place) {
  const before = verdicts;
  store.change(changes, at);
  isSaved = false;
  go(goesOn ? at + 1 : at);
  const others = [...cases.keys()].filter((k) => k !== at && verdicts[k] !== before[k]);
  announce([at, ...others].map((k) => `${caseName(k)}: ${verdicts[k]}.`).join(" That also changed "));
}

function decide(label) {
  const item = cases[place];
  if (isLookUp(item) && label === "same") say("Choose a candidate by its number, or type the partner's id.");
  else change(labels.decided(item, isLookUp(item) && label === "different" ? "none" : label), label !== null);
}

function choose(number) {
  const item = cases[place];
  const choice = labels.choices(item)[number - 1];
  if (choice) change(labels.toggled(item, choice), !labels.isSame(choice.pair) && !labels.mayHaveSeveral(item));
}

async function addTyped() {
  const [at, item, id] = [place, cases[place], bare(byId("typed").value)];
  if (!id) return;
  const several = labels.mayHaveSeveral(item);
  byId("typed").value = "";
  change(await labels.found(item, several ? [...labels.partners(item), id] : [id]), !several, at);
  if (!several) byId("main").focus();
}

async function removePartner(id) {
  const [at, item] = [place, cases[place]];
  change(await labels.found(item, labels.partners(item).filter((other) => other !== id)), false, at);
}

async function undo() {
  if (!store.canUndo) return say("There is nothing to undo.");
  isSaved = false;
  go(store.undo(), "Undone.");
  await showStored();
}

function forget() {
  if (!confirm("Clear all decisions on this sample from this browser?")) return;
  byId("guide").close();
  store.change([...store.values.keys()].map((name) => [name, null]), place);
  byId("reviewer").value = "";
  go(0, "All decisions were cleared. Undo brings them back.");
}

// The file of decisions

function save() {
  const reviewer = bare(byId("reviewer").value);
  const rows = [["id_a", "id_b", "label", "reviewer"], ...labels.rows().map((row) => [...row, reviewer])];
  const text = csvText(rows.map((row) => row.slice(0, reviewer ? 4 : 3)), sample.needsApostrophe);
  const name = [sample.name, "labels", ...(reviewer.match(/[\p{L}\p{N}]+/gu) ?? [])].join("-") + ".csv";
  const address = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 600_000); // the browser may first ask where to put it
  isSaved = true;
  say(`${name} goes to your downloads.`);
}

async function load(file) {
  try {
    const [header = [], ...rows] = csvRows(await file.text());
    const column = (name) => header.findIndex((title) => title.toLowerCase() === name);
    const wanted = ["id_a", "id_b", "label"].map(column);
    if (wanted.includes(-1)) throw new Error("It must be a CSV file with the columns id_a, id_b and label.");
    const { changes, used, foreign } = await labels.loaded(rows.map((row) => wanted.map((k) => row[k] ?? "")));
    const reviewer = store.get("reviewer") || (used && rows[0][column("reviewer")]) || null;
    const before = verdicts;
    store.change([...changes, ["reviewer", reviewer]], place);
    const replaced = cases.filter((item, k) => ![verdict(item), "undecided"].includes(before[k])).length;
    const news = [`Labels loaded: ${counted(used)}.`];
    if (foreign) news.push(`Left out, as they are not of this sample: ${counted(foreign)}.`);
    if (replaced) news.push(`Your decisions that they replaced: ${counted(replaced)}. Undo brings them back.`);
    await showStored();
    go(undecidedFrom(0), news.join(" "));
  } catch (error) {
    say(`Nothing was loaded from ${file.name}. ${error.message}`);
  }
}

// Keys and buttons

const BUTTONS = {
  same: () => decide("same"),
  different: () => decide("different"),
  none: () => decide("different"),
  unsure: () => decide("unsure"),
  undo,
  previous: () => go(place - 1),
  next: () => go(place + 1),
  undecided: goToUndecided,
  add: addTyped,
  save,
  load: () => byId("file").click(),
  help: () => byId("guide").showModal(),
  close: () => byId("guide").close(),
  forget,
};
const KEYS = {
  s: BUTTONS.same,
  d: BUTTONS.different,
  u: BUTTONS.unsure,
  z: undo,
  n: goToUndecided,
  t: () => byId("typed").focus(),
  g: () => byId("number").focus(),
  "?": BUTTONS.help,
  delete: () => decide(null),
  backspace: () => decide(null),
  arrowleft: BUTTONS.previous,
  arrowright: BUTTONS.next,
};

/** On a keyboard without Latin letters, or whose digits need Shift, a key goes by its place. */
function keyName({ key, code }) {
  const byPlace = code.match(/^Digit(\d)$/) ?? (/^[^\x00-\x7f]$/.test(key) ? code.match(/^Key(\w)$/) : null);
  return (byPlace?.[1] ?? key).toLowerCase();
}

function onKeyInField({ key, target }) {
  if (key === "Enter" && target.id === "typed") return addTyped();
  if (key === "Enter" && target.id === "number") go((parseInt(target.value.replace(/\D/g, "")) || place + 1) - 1);
  if (key !== "Enter" && key !== "Escape") return;
  byId("number").value = "";
  byId("main").focus();
}

function onKey(event) {
  if (event.isComposing || event.altKey) return;
  const [key, isInField] = [keyName(event), event.target.matches("input")];
  const hasCommand = event.ctrlKey || event.metaKey;
  const isArrow = key.startsWith("arrow");
  const scrollsSideways = event.target.matches(".scroll");
  let action;
  if (hasCommand) action = key === "s" ? save : key === "z" && !isInField && !event.shiftKey && undo;
  else if (isInField) onKeyInField(event);
  else if (!(isArrow && scrollsSideways)) action = /^[1-9]$/.test(key) ? () => choose(Number(key)) : KEYS[key];
  if (!action || byId("guide").open) return;
  event.preventDefault();
  if (!event.repeat || isArrow) action(); // a key that is held down must not decide pairs unseen
}

function onClick(event) {
  const button = event.target.closest("button");
  if (button?.dataset.choice) choose(Number(button.dataset.choice));
  else if (button?.dataset.partner) removePartner(button.dataset.partner);
  else BUTTONS[button?.id]?.();
}

async function start() {
  await labels.openSeals();
  verdicts = cases.map(verdict);
  place = store.recalled("place") ?? Math.max(undecidedFrom(0), 0);
  await showStored();
  addEventListener("keydown", onKey);
  addEventListener("click", onClick);
  addEventListener("beforeunload", (event) => danger() && !isSaved && event.preventDefault());
  byId("reviewer").addEventListener("input", ({ target }) => store.set([["reviewer", target.value || null]]));
  byId("file").addEventListener("change", ({ target }) => {
    if (target.files.length) load(target.files[0]).finally(() => (target.value = ""));
  });
  say(store.values.size ? "Your earlier decisions were kept." : "Press ? for help.");
}

if (cases.length) await start();
else document.body.replaceChildren(element("main", {}, element("h1", {}, "There is nothing to review.")));
