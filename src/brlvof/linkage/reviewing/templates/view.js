// One case as elements. Users' text only ever becomes text nodes.

const SIGNS = { agrees: "=", differs: "≠", unknown: "" };

function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const isolated = (text) => element("bdi", {}, text);
const unseen = (text) => element("span", { class: "unseen" }, text);
const shownProbability = (probability) => probability.toFixed(3);

function agreement(a, b) {
  if (!a || !b) return "unknown";
  return folded(a) === folded(b) ? "agrees" : "differs";
}

/** Each text's children, with what differs from the other marked. */
function marked(...texts) {
  if (agreement(...texts) !== "differs") return texts.map((text) => [text]);
  const child = ({ text, differs }) => (differs ? element("mark", {}, text) : text);
  return differences(...texts).map((runs) => runs.map(child));
}

const valueBox = (...children) => element("div", { class: "value", dir: "auto" }, ...children);

function valueCell(column, side, children, attributes = {}) {
  if (!column.names[side]) return element("td", {});
  return element("td", attributes, children[0] ? valueBox(...children) : element("span", { class: "missing" }, "missing"));
}

function pairTable(sample, item) {
  const records = item.records.map((record, side) => sample.records[side][record]);
  const [headA, headB] = records.map(([id], side) =>
    element("th", { scope: "col" }, isolated(sample.files[side]), valueBox(element("strong", {}, id))),
  );
  const head = [element("th", { scope: "col" }, unseen("Column")), headA, element("td", { class: "sign" }), headB];
  const rows = sample.columns.map((column, k) => {
    const texts = records.map((record) => record[k + 1]);
    const [verdict, [a, b]] = [agreement(...texts), marked(...texts)];
    const sign = SIGNS[verdict] && element("span", { role: "img", "aria-label": verdict }, SIGNS[verdict]);
    const title = element("th", { scope: "row" }, isolated(column.title));
    const cells = [valueCell(column, 0, a), element("td", { class: "sign" }, sign), valueCell(column, 1, b)];
    return element("tr", { class: verdict }, title, ...cells);
  });
  const parts = [element("thead", {}, element("tr", {}, ...head)), element("tbody", {}, ...rows)];
  return element("table", { class: "pair", "aria-label": "The two records" }, ...parts);
}

function groupWords({ role }, id, file, mayHaveSeveral) {
  if (role === "rivals") return [["Rivals for ", id, " in ", file], "If one of these is its partner, choose it."];
  if (role === "context") {
    return [["Other records in ", file, " that may be of ", id], "A person may have several, so these are no rivals."];
  }
  const advice = mayHaveSeveral ? "Choose every record of this person, and then go forward." : "Choose its partner.";
  return [["Candidates for ", id, " in ", file], advice];
}

function choiceButton(number, id, isChosen) {
  const key = number <= 9 ? [" ", element("kbd", { "aria-hidden": true }, String(number))] : [];
  const attributes = { id: `choice-${number}`, "data-choice": number, "aria-pressed": isChosen };
  return element("button", { ...attributes, "aria-label": `Partner ${number}: ${id}` }, "Partner", ...key);
}

/** A row for the case's own record, and then one for each of the group's, marked where it differs from that. */
function groupSection(sample, labels, item, group) {
  const { side, probabilities } = group;
  const own = sample.records[1 - side][item.records[1 - side]];
  const choices = labels.choices(item);
  const row = (attributes, action, record, itsSide, probability) => {
    const cells = sample.columns.map((column, k) => {
      const texts = [record[k + 1], own[k + 1]];
      return valueCell(column, itsSide, marked(...texts)[0], { class: agreement(...texts) });
    });
    if (probabilities) cells.push(element("td", {}, probability));
    const id = element("th", { scope: "row" }, valueBox(record[0]));
    return element("tr", attributes, element("td", {}, action), id, ...cells);
  };
  const rows = group.records.map((place, k) => {
    const record = sample.records[side][place];
    const number = 1 + choices.findIndex((choice) => choice.group === group && choice.pair[side] === place);
    const isChosen = number > 0 && labels.isSame(choices[number - 1].pair);
    const action = number ? choiceButton(number, record[0], isChosen) : "";
    const probability = probabilities && shownProbability(probabilities[k]);
    return row({ class: isChosen ? "chosen" : "" }, action, record, side, probability);
  });

  const titles = [unseen("Choice"), "id", ...sample.columns.map(({ title }) => isolated(title))];
  if (probabilities) titles.push("probability");
  const head = element("thead", {}, element("tr", {}, ...titles.map((title) => element("th", { scope: "col" }, title))));
  const body = element("tbody", {}, row({ class: "own" }, "", own, 1 - side, ""), ...rows);
  const [title, advice] = groupWords(group, isolated(own[0]), isolated(sample.files[side]), labels.mayHaveSeveral(item));
  const table = element("table", { class: "others", "aria-labelledby": `group-${side}` }, head, body);
  return element(
    "section",
    { class: group.role },
    element("h3", { id: `group-${side}` }, ...title),
    element("p", { class: "faint" }, group.records.length ? advice : "No record there is like it."),
    element("div", { class: "scroll" }, table),
  );
}

function caseElements(sample, labels, item) {
  const sections = item.groups.map((group) => groupSection(sample, labels, item, group));
  return isLookUp(item) ? sections : [pairTable(sample, item), ...sections];
}
