// Ids that a reviewer types are encrypted before they are stored, since other local pages may read a browser's storage.

const toBase64 = (bytes) => btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
const fromBase64 = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));

class Seals {
  static NONCE_BYTES = 12;
  /** A page that was served without HTTPS cannot encrypt. Its seals then hold nothing, and last while it is open. */
  static endure = Boolean(crypto.subtle);
  #opened = new Map();
  #key;

  constructor(secret) {
    this.#key = crypto.subtle?.importKey("raw", fromBase64(secret), "AES-GCM", false, ["encrypt", "decrypt"]);
  }

  async seal(ids) {
    const iv = crypto.getRandomValues(new Uint8Array(Seals.NONCE_BYTES));
    const plain = new TextEncoder().encode(JSON.stringify(ids));
    const hidden = Seals.endure ? await crypto.subtle.encrypt({ name: "AES-GCM", iv }, await this.#key, plain) : [];
    const sealed = toBase64([...iv, ...new Uint8Array(hidden)]);
    this.#opened.set(sealed, ids);
    return sealed;
  }

  async open(sealed) {
    if (this.#opened.has(sealed)) return;
    try {
      const bytes = fromBase64(sealed);
      const [iv, hidden] = [bytes.slice(0, Seals.NONCE_BYTES), bytes.slice(Seals.NONCE_BYTES)];
      const plain = await crypto.subtle.decrypt({ name: "AES-GCM", iv }, await this.#key, hidden);
      this.#opened.set(sealed, JSON.parse(new TextDecoder().decode(plain)));
    } catch {
      this.#opened.set(sealed, []); // its record is undecided again
    }
  }

  /** The ids in a seal that has been opened. */
  contents(sealed) {
    return this.#opened.get(sealed) ?? [];
  }
}
