// A list as a file: CSV with a header, or one address or login a line.

import { LINE_BREAK, decode, readRows, writeRow } from "./csv.js";
import { checkEntry, parseTime, quoted } from "./entry.js";
import { iso } from "./time.js";
import { KINDS } from "./words.js";

/** @import { DumpedEntry, Kind } from "./types.js" */
/** @typedef {{ line: number, kind: Kind, key: string, reason: string, expires: number | null }} FileEntry */
/** @typedef {{ line: number, problem: string }} Mistake */
/** @typedef {{ entries: FileEntry[], mistakes: Mistake[], notes: string[] }} ListFile */
/** @typedef {{ separator: string, line: number, names: string[] }} Header */

const HEADER = ["kind", "key", "expires", "reason"];
/** The names that the key's column may have, and the kind that each implies. */
const KEY_COLUMNS = new Map([["key", ""], ["ip", "ip"], ["address", "ip"], ["network", "ip"], ["login", "login"]]);
const HEADER_WITHIN_LINES = 10;
// Comes along when a list is copied from a ticket or a chat.
const FENCE = /^```\w*$/;

/** @type {(entries: DumpedEntry[]) => string} The byte-order mark makes Excel read it as UTF-8. */
export function writeListFile(entries) {
  const kinds = /** @type {Kind[]} */ (Object.keys(KINDS));
  const rows = entries.map((entry) => {
    const kind = kinds.find((name) => name in entry) ?? "login";
    return writeRow([kind, entry[kind] ?? "", iso(parseTime(entry.expiration)), entry.reason]);
  });
  return `\ufeff${HEADER.join(",")}\r\n${rows.join("")}`;
}

/** @type {(text: string) => Header | undefined} Only a header of several columns may have a title above it. */
function findHeader(text) {
  const lines = text.split(LINE_BREAK, HEADER_WITHIN_LINES);
  const first = lines.findIndex((line) => line.trim());
  const candidates = lines.flatMap((line, index) => [",", ";", "\t", "|"].map((separator) => {
    const [row] = readRows(line, separator);
    return { separator, line: index + 1, names: row?.cells.map((name) => name.trim().toLowerCase()) ?? [] };
  }));
  const headers = candidates.filter(({ names }) => names.some((name) => KEY_COLUMNS.has(name)));
  // One known name is not enough: "login,ann" is a row of a table that has lost its header.
  const known = [...KEY_COLUMNS.keys(), ...HEADER];
  return headers.find(({ names }) => names.filter((name) => known.includes(name)).length > 1) ??
    headers.find(({ line, names }) => line === first + 1 && (names.includes("key") || !names.slice(1).some(Boolean)));
}

/** @type {(file: ListFile, line: number, read: () => Omit<FileEntry, "line">) => void} */
function take(file, line, read) {
  try {
    file.entries.push({ line, ...read() });
  } catch (error) {
    file.mistakes.push({ line, problem: /** @type {Error} */ (error).message });
  }
}

/** @type {(text: string, header: Header, file: ListFile) => void} */
function readTable(text, { separator, line: headerLine, names }, file) {
  const keys = names.filter((name) => KEY_COLUMNS.has(name));
  const repeated = HEADER.find((name) => names.indexOf(name) !== names.lastIndexOf(name));
  if (repeated) throw new Error(`Line ${headerLine} has two columns named ${repeated}.`);
  if (keys.length > 1) throw new Error(`Line ${headerLine} has the columns ${keys.join(" and ")}. Keep one of them.`);
  const unknown = names.filter((name) => name && name !== keys[0] && !HEADER.includes(name));
  if (unknown.length > 0) file.notes.push(`Columns that are not read: ${unknown.map(quoted).join(", ")}.`);
  if (headerLine > 1 || names.length === 1) file.notes.push(`Line ${headerLine} is the header. Entries follow it.`);

  for (const { line, cells, isBroken } of readRows(text, separator)) {
    if (line <= headerLine || cells.every((cell) => cell === "" || FENCE.test(cell))) continue;
    /** @type {(name: string) => string} */
    const cell = (name) => cells[names.indexOf(name)] ?? "";
    take(file, line, () => {
      if (isBroken) throw new Error("A quotation mark is not closed at the end of its cell.");
      if (cells.slice(names.length).some(Boolean)) throw new Error("It has more cells than the header.");
      if (names.every((name) => cell(name).toLowerCase() === name)) throw new Error("It repeats the header.");
      const entry = checkEntry(cell("kind") || (KEY_COLUMNS.get(keys[0]) ?? ""), cell(keys[0]), cell("reason"));
      return { ...entry, expires: cell("expires").trim() ? parseTime(cell("expires")) : null };
    });
  }
}

/** @type {(text: string, file: ListFile) => void} */
function readLines(text, file) {
  text.split(LINE_BREAK).forEach((whole, index) => {
    const key = whole.split(/(?:^|\s)[#;]/, 1)[0].trim().replace(/^"([^"]*)"$/, "$1");
    if (key === "" || FENCE.test(key)) return;
    take(file, index + 1, () => {
      if (/[\s,;|"\p{C}]/u.test(key)) {
        throw new Error(`${quoted(key)} is not one address or login. A table needs the header ${HEADER.join(",")}.`);
      }
      return { ...checkEntry("", key, ""), expires: null };
    });
  });
}

/** @type {(bytes: Uint8Array) => ListFile} Throws if the file as a whole cannot be read. */
export function readListFile(bytes) {
  // DOS tools end a file with Ctrl-Z.
  const text = decode(bytes.at(-1) === 0x1a && bytes.at(-2) === 0x0a ? bytes.subarray(0, -1) : bytes);
  const header = findHeader(text);
  /** @type {ListFile} */
  const file = { entries: [], mistakes: [], notes: [] };
  if (header) readTable(text, header, file);
  else readLines(text, file);
  return file;
}
