// Named texts that outlast the tab, with undo. Each has its own entry, so that two tabs never overwrite each other's.

class Store {
  static STEPS_KEPT = 200; // for undo after a reload
  values = new Map();
  /** Why the browser does not keep everything: null, "refused" or "full". */
  trouble = null;
  #unwritten = new Set();
  #prefix;
  #steps;

  /** `onChangeElsewhere` is called when another tab has changed a value. */
  constructor(key, onChangeElsewhere) {
    this.#prefix = `${key}:`;
    this.#steps = this.recalled("steps") ?? [];
    this.#try(() => {
      for (const entry of Object.keys(localStorage)) this.#read(entry);
      localStorage.setItem(key, "");
      localStorage.removeItem(key);
    });
    addEventListener("storage", (event) => {
      if (event.key === null) this.#write([...this.values.keys()]); // some other page has emptied the storage
      else if (event.storageArea !== localStorage || !this.#read(event.key)) return;
      onChangeElsewhere();
    });
  }

  #try(useStorage) {
    try {
      useStorage();
      this.trouble = null;
    } catch (error) {
      this.trouble = error.name === "QuotaExceededError" ? "full" : "refused";
    }
  }

  #put(name, value) {
    if (value === null) this.values.delete(name);
    else this.values.set(name, value);
  }

  /** Whether the entry is of this sample. */
  #read(entry) {
    if (!entry.startsWith(this.#prefix)) return false;
    this.#put(entry.slice(this.#prefix.length), localStorage.getItem(entry));
    return true;
  }

  /** And any that could not be written before. */
  #write(names) {
    for (const name of names) this.#unwritten.add(name);
    if (!this.#unwritten.size) return;
    this.#try(() => {
      for (const name of this.#unwritten) {
        if (this.values.has(name)) localStorage.setItem(this.#prefix + name, this.values.get(name));
        else localStorage.removeItem(this.#prefix + name);
        this.#unwritten.delete(name);
      }
    });
  }

  get(name) {
    return this.values.get(name) ?? null;
  }

  /** With no undo. The value null removes one. */
  set(changes) {
    for (const [name, value] of changes) this.#put(name, value);
    this.#write([...changes].map(([name]) => name));
  }

  /** One step for undo, made at the case with this place. */
  change(changes, place) {
    const made = [...new Map(changes)].filter(([name, value]) => this.get(name) !== value);
    if (!made.length) return;
    this.#steps.push({ place, changes: made.map(([name, after]) => ({ name, before: this.get(name), after })) });
    this.set(made);
    this.remember("steps", this.#steps.slice(-Store.STEPS_KEPT));
  }

  get canUndo() {
    return this.#steps.length > 0;
  }

  /** Takes back this tab's last step, but for what another has changed since. Returns its place. */
  undo() {
    const { place, changes } = this.#steps.pop();
    this.set(changes.filter(({ name, after }) => this.get(name) === after).map(({ name, before }) => [name, before]));
    this.remember("steps", this.#steps.slice(-Store.STEPS_KEPT));
    return place;
  }

  /** For this tab alone. No decision depends on it. */
  remember(name, value) {
    try {
      sessionStorage.removeItem(this.#prefix + name);
      sessionStorage.setItem(this.#prefix + name, JSON.stringify(value));
    } catch {}
  }

  recalled(name) {
    try {
      return JSON.parse(sessionStorage.getItem(this.#prefix + name));
    } catch {
      return null;
    }
  }
}
