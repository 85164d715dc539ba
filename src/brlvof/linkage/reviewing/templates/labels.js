// What the reviewer has said. A label belongs to a pair, wherever that is shown, so no pair can have two.
//
// A record goes by its place in the page. In the store, "3,8" has the label of a pair; "3,-1" has "none" or "unsure"
// for a record that was looked up; and "3,-1,typed" has the sealed ids of its partners that the page does not hold.

const LABEL_WORDS = {
  same: /^(1(\.0)?|true|t|yes|y|match|same)$/i,
  different: /^(0(\.0)?|false|f|no|n|non-?match|no match|different|none)$/i,
  unsure: /^(unsure|\?|uncertain|maybe)$/i,
};

const isLookUp = (item) => item.records.includes(-1);
const ownSide = (lookUp) => (lookUp.records[0] < 0 ? 1 : 0);
const withRecord = (records, side, record) => (side ? [records[0], record] : [record, records[1]]);

class Labels {
  #places; // for each file, of its records by their ids
  #placesByAlias;
  #cases; // by name
  #shownPairs = new Map(); // all that can be labelled, by name
  #pairsOf = new Map(); // for the name of each record to look up, the names of those that have it

  constructor(sample, store, seals) {
    Object.assign(this, { sample, store, seals });
    const places = (key) => sample.records.map((records) => new Map(records.map(([id], place) => [key(id), place])));
    this.#places = places((id) => id);
    this.#placesByAlias = places((id) => (sample.needsApostrophe.test(id) ? `'${id}` : id.replace(/^0+(?=\d+$)/, "")));
    for (const item of sample.cases) {
      item.name = String(item.records);
      if (isLookUp(item)) this.#pairsOf.set(item.name, []);
    }
    this.#cases = new Map(sample.cases.map((item) => [item.name, item]));
    for (const item of sample.cases) {
      if (!isLookUp(item)) this.#addPair(item.records);
      for (const { pair } of this.choices(item)) this.#addPair(pair);
    }
  }

  #addPair(pair) {
    const name = String(pair);
    if (this.#shownPairs.has(name)) return;
    this.#shownPairs.set(name, pair);
    for (const side of [0, 1]) this.#pairsOf.get(String(withRecord(pair, side, -1)))?.push(name);
  }

  ids(records) {
    return records.map((record, side) => this.sample.records[side][record]?.[0] ?? "");
  }

  /** The place of the record with this id, even if a spreadsheet has dropped its zeros or kept its apostrophe. */
  #place(side, id) {
    return this.#places[side].get(id) ?? this.#placesByAlias[side].get(id);
  }

  /** The rivals or candidates that can be named as the partner, in the order of their keys. */
  choices(item) {
    const choice = (group, record) => ({ group, pair: withRecord(item.records, group.side, record) });
    const groups = item.groups.filter((group) => group.role !== "context");
    return groups.flatMap((group) => group.records.map((record) => choice(group, record)));
  }

  /** Takes a pair or its name. */
  isSame(pair) {
    return this.store.get(String(pair)) === "same";
  }

  mayHaveSeveral(item) {
    return isLookUp(item) && this.sample.repeating === 1 - ownSide(item);
  }

  #typed(lookUp) {
    return this.seals.contents(this.store.get(`${lookUp.name},typed`));
  }

  /** Before typed ids from the browser's storage can be read. */
  async openSeals() {
    const sealed = [...this.store.values].filter(([name]) => name.endsWith(",typed"));
    await Promise.all(sealed.map(([, value]) => this.seals.open(value)));
  }

  /** The ids that a record was given as its partners'. */
  partners(lookUp) {
    const shown = this.#pairsOf.get(lookUp.name).filter((name) => this.isSame(name));
    const partner = (name) => this.ids(this.#shownPairs.get(name))[1 - ownSide(lookUp)];
    return [...shown.map(partner), ...this.#typed(lookUp)];
  }

  /** "same", "different", "none", "unsure" or null. */
  label(item) {
    return isLookUp(item) && this.partners(item).length ? "same" : this.store.get(item.name);
  }

  // The methods from here to `rows` return changes for the store.

  /** A pair that is to be reviewed itself stays decided. */
  #notPartners(pairs) {
    const names = pairs.filter((pair) => this.isSame(pair)).map(String);
    return names.map((name) => [name, this.#cases.has(name) ? "different" : null]);
  }

  #noPartners(lookUp) {
    return [...this.#notPartners(this.#pairsOf.get(lookUp.name)), [`${lookUp.name},typed`, null]];
  }

  decided(item, label) {
    if (isLookUp(item)) return [...this.#noPartners(item), [item.name, label]];
    const named = this.choices(item).map(({ pair }) => pair).filter((pair) => !this.#cases.has(String(pair)));
    return [...(label === "same" || label === null ? this.#notPartners(named) : []), [item.name, label]];
  }

  /** Names a rival or candidate as the partner, or takes that back. */
  toggled(item, { group, pair }) {
    if (this.isSame(pair)) return this.#notPartners([pair]);
    const named = [String(pair), "same"];
    if (isLookUp(item)) return [...(this.mayHaveSeveral(item) ? [] : this.#noPartners(item)), [item.name, null], named];
    const rivals = this.choices(item).filter((choice) => choice.group === group);
    return [...this.#notPartners(rivals.map((choice) => choice.pair)), [item.name, "different"], named];
  }

  /** Gives a record these partners and no others. */
  async found(lookUp, ids) {
    const side = 1 - ownSide(lookUp);
    const name = (id) => String(withRecord(lookUp.records, side, this.#place(side, id)));
    const typed = [...new Set(ids)].filter((id) => !this.#shownPairs.has(name(id)));
    return [
      ...this.decided(lookUp, null),
      ...ids.map(name).filter((pair) => this.#shownPairs.has(pair)).map((pair) => [pair, "same"]),
      [`${lookUp.name},typed`, typed.length ? await this.seals.seal(typed) : null],
    ];
  }

  /** From rows of id_a, id_b and label. Also counts the labels that it used, and those that are not of this sample. */
  async loaded(rows) {
    const result = { changes: [], used: 0, foreign: 0 };
    const [ofPairs, partners] = [[], new Map()];
    for (const [idA, idB, word] of rows.filter((row) => row[2])) {
      const label = Object.keys(LABEL_WORDS).find((name) => LABEL_WORDS[name].test(word));
      if (!label) throw new Error(`The label “${word}” is not same, different, none or unsure.`);
      const ids = [idA, idB];
      const records = ids.map((id, side) => (id ? this.#place(side, id) : -1));
      const [item, isShown] = [this.#cases.get(String(records)), this.#shownPairs.has(String(records))];
      const lookUps = [0, 1].map((side) => this.#cases.get(String(withRecord(records, side, -1)))).filter(Boolean);
      if (item && isLookUp(item)) {
        result.changes.push(...this.decided(item, label === "unsure" ? label : "none"));
      } else if (item || (label === "same" && (isShown || lookUps.length))) {
        if (isShown) ofPairs.push([String(records), label]);
        for (const lookUp of label === "same" ? lookUps : []) {
          partners.set(lookUp, [...(partners.get(lookUp) ?? []), ids[1 - ownSide(lookUp)]]);
        }
      } else {
        result.foreign++;
        continue;
      }
      result.used++;
    }
    for (const [lookUp, ids] of partners) result.changes.push(...(await this.found(lookUp, ids)));
    return { ...result, changes: result.changes.concat(ofPairs) };
  }

  /** Rows of id_a, id_b and label: for each case, even if it is undecided, and for each rival that was named. */
  rows() {
    const rows = new Map();
    const add = (ids, label) => rows.set(JSON.stringify(ids), [...ids, label ?? ""]);
    for (const item of this.sample.cases) {
      const [ids, partners] = [this.ids(item.records), isLookUp(item) ? this.partners(item) : []];
      if (!partners.length) add(ids, this.label(item));
      for (const id of partners) add(withRecord(ids, 1 - ownSide(item), id), "same");
      for (const { pair } of this.choices(item)) if (this.isSame(pair)) add(this.ids(pair), "same");
    }
    return [...rows.values()];
  }
}
