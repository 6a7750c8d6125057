// CSV that a spreadsheet can open safely, and reading what a spreadsheet saves.

// A spreadsheet with another separator than ours starts cells inside ours, so those places are guarded too. An
// apostrophe is guarded like a formula, which makes the guarding reversible.
const CELL_START = "(?<=^|[,;\\t\\r\\n])";
const FORMULA = `(?=[\\s"]*[=+\\-@'＝＋－＠])`;
const UNGUARDED = new RegExp(CELL_START + FORMULA, "g");
const GUARD = new RegExp(`${CELL_START}'${FORMULA}`, "g");

export const LINE_BREAK = /\r\n|\r|\n/;

/** @type {(cells: string[]) => string} */
export const writeRow = (cells) =>
  cells.map((cell) => `"${cell.replace(UNGUARDED, "'").replaceAll('"', '""')}"`).join(",") + "\r\n";

/**
 * Cells in quotes are exact, and others are trimmed.
 * @param {string} text
 * @param {string} separator
 * @returns {Generator<{ line: number, cells: string[], isBroken: boolean }>} A broken row has a stray quote.
 */
export function* readRows(text, separator) {
  const cell = new RegExp(` *"([^"]*(?:""[^"]*)*)" *(?=[${separator}\\r\\n]|$)|[^${separator}\\r\\n]*`, "y");
  for (let at = 0, line = 1; at < text.length; line++) {
    const row = { line, cells: /** @type {string[]} */ ([]), isBroken: false };
    do {
      cell.lastIndex = at;
      const [whole, quoted] = cell.exec(text) ?? [""];
      const value = quoted?.replaceAll('""', '"') ?? whole.trim();
      if (quoted === undefined) row.isBroken ||= value.startsWith('"');
      else line += quoted.split(LINE_BREAK).length - 1;
      row.cells.push(value.replace(GUARD, ""));
      at += whole.length;
    } while (text[at++] === separator);
    if (text[at - 1] === "\r" && text[at] === "\n") at++;
    yield row;
  }
}

/** @type {(bytes: Uint8Array) => string} Never guesses a code page: a wrong guess would list the wrong login. */
export function decode(bytes) {
  const mark = (bytes[0] << 8) | bytes[1];
  const encoding = mark === 0xfffe ? "utf-16le" : mark === 0xfeff ? "utf-16be" : "utf-8";
  const isMarked = encoding !== "utf-8" || mark === 0xefbb;
  const advice = "Save it as CSV or text in UTF-8.";
  if ((!isMarked && bytes.includes(0)) || (mark === 0xfffe && bytes[2] === 0 && bytes[3] === 0)) {
    throw new Error(`This is not a text file in UTF-8. ${advice}`);
  }
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (cause) {
    const line = new TextDecoder(encoding).decode(bytes).split("\ufffd", 1)[0].split(LINE_BREAK).length;
    throw new Error(`Line ${line} is not in ${encoding.toUpperCase()}. ${advice}`, { cause });
  }
}
