// CSV files as brlvof writes and reads them.

const PADDING = "[ \t\r\n\u00a0\u200b\ufeff\u202f\u3000]+";
const PADDED_ENDS = new RegExp(`^${PADDING}|${PADDING}$`, "g");

/** Without padding, and without the marks that tell a spreadsheet to keep a cell as text. */
function bare(cell) {
  const unpadded = (text) => text.replace(PADDED_ENDS, "");
  return unpadded(unpadded(cell).replace(/^="(.*)"$|^'([=+@\d-])/, "$1$2"));
}

function csvText(rows, needsApostrophe) {
  const keptAsText = (cell) => (needsApostrophe.test(cell) ? `'${cell}` : cell);
  const quoted = (cell) => (/[",;\t|\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const text = rows.map((row) => row.map(keptAsText).map(quoted).join(",") + "\n").join("");
  return /[^\x00-\x7f]/.test(text) ? "\ufeff" + text : text;
}

/** A spreadsheet may have saved it with semicolons or tabs. */
function csvRows(text) {
  const separator = text.match(/[,;\t]/)?.[0] ?? ",";
  const cells = new RegExp(`(?:"([^"]*(?:""[^"]*)*)"|([^${separator}\\n]*))(${separator}|\\n|$)`, "g");
  const rows = [[]];
  for (const [, quoted, plain, end] of text.replace(/\r\n?/g, "\n").matchAll(cells)) {
    rows.at(-1).push(bare(quoted?.replaceAll('""', '"') ?? plain));
    if (end !== separator) rows.push([]);
  }
  return rows.filter((row) => row.some(Boolean));
}
