// Checks a list entry that someone typed or imported.

import { isAddress, parseNetwork, resemblesAddress } from "./address.js";
import { KINDS } from "./words.js";

/** @import { Kind } from "./types.js" */

// wforce would shorten longer ones.
const MAX_KEY_BYTES = 512;
const MAX_REASON_BYTES = 1024;
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const DAY = /(\d{4})[-/](\d\d|[a-z]{3})[-/](\d\d)/;
const CLOCK = /(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?(Z|UTC|[+-]\d\d:?\d\d)?/;
const TIME = new RegExp(`^${DAY.source}(?:[T ]${CLOCK.source})?$`, "i");

/** @type {[number, string][]} */
export const LIFETIMES = [
  [3600, "1 hour"], [86400, "1 day"], [7 * 86400, "1 week"], [30 * 86400, "30 days"], [365 * 86400, "1 year"],
  [3650 * 86400, "10 years"],
];

const encoder = new TextEncoder();

/** @type {(text: string) => number} */
export const byteLength = (text) => encoder.encode(text).length;

/** @type {(text: string, bytes: number) => boolean} */
const isLonger = (text, bytes) => text.length > bytes / 3 && byteLength(text) > bytes;

/** @type {(text: string) => string} */
export const quoted = (text) => `“${text.length > 60 ? `${text.slice(0, 60)}…` : text}”`;

/** @type {(key: string) => boolean} An IPv6 address has colons of its own, so any colon may be the joint. */
const isPair = (key) =>
  [...key.matchAll(/:(?!$)/g)].some(({ index }) => isAddress(key.slice(0, index)));

/** @type {(given: string, key: string) => Kind} */
function kindOf(given, key) {
  if (given === "") return parseNetwork(key) || resemblesAddress(key) ? "ip" : "login";
  const kind = given.trim().toLowerCase();
  if (Object.hasOwn(KINDS, kind)) return /** @type {Kind} */ (kind);
  throw new Error(`${quoted(given)} is not a kind. Use ${Object.keys(KINDS).join(", ")}.`);
}

/**
 * Throws what is wrong, as a sentence.
 * @param {string} givenKind If empty, the key is an address, a network or a login, by its looks.
 * @param {string} givenKey
 * @param {string} reason
 */
export function checkEntry(givenKind, givenKey, reason) {
  if (givenKey === "") throw new Error("The address or login is missing.");
  if (isLonger(givenKey, MAX_KEY_BYTES)) throw new Error(`The key is longer than ${MAX_KEY_BYTES} bytes.`);
  if (isLonger(reason, MAX_REASON_BYTES)) throw new Error(`The reason is longer than ${MAX_REASON_BYTES} bytes.`);
  const kind = kindOf(givenKind, givenKey.trim());
  const key = kind === "ip" ? givenKey.trim() : givenKey;
  if (kind === "ip" && !parseNetwork(key)) throw new Error(`${quoted(key)} is not an address or a network.`);
  if ((kind === "iplogin" || kind === "ipja3") && !isPair(key)) {
    throw new Error(`${quoted(key)} is not an address, a colon and a ${kind === "iplogin" ? "login" : "JA3 hash"}.`);
  }
  return { kind, key, reason };
}

/** @type {(text: string) => number} Only with the year first, as 01/02 can be either month. UTC if it has no zone. */
export function parseTime(text) {
  const [, year, name = "", day, hour = "0", minute = "00", second = "00", zone = "Z"] = TIME.exec(text.trim()) ?? [];
  const month = String(MONTHS.indexOf(name.toLowerCase()) + 1 || name).padStart(2, "0");
  const offset = /\d/.test(zone) ? `${zone.slice(0, 3)}:${zone.slice(-2)}` : "Z";
  const ms = Date.parse(`${year}-${month}-${day}T${hour.padStart(2, "0")}:${minute}:${second}${offset}`);
  // Date.parse takes 30 February for a day in March.
  const isRealDay = Number(day) <= new Date(Date.UTC(Number(year), Number(month), 0)).getUTCDate();
  if (Number.isNaN(ms) || !isRealDay) throw new Error(`${quoted(text)} is not a time like 2030-01-31T18:00:00Z.`);
  return ms / 1000;
}
