// Tells addresses from logins.

const OCTET = "(25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";
const IPV4 = new RegExp(`^${OCTET}(\\.${OCTET}){3}$`);

/** @type {(text: string) => boolean} */
export const isAddress = (text) =>
  IPV4.test(text) || (/^[\da-f]*:[\da-f:.]+$/i.test(text) && URL.canParse(`http://[${text}]`));

/** @type {(v6: string) => boolean} */
const isMapped = (v6) => /^\[::ffff:[\da-f]+:[\da-f]+\]$/.test(new URL(`http://[${v6}]`).hostname);

/** @type {(text: string) => { bits: number, isV6: boolean } | null} An address is a network of one. */
export function parseNetwork(text) {
  const [, address, given] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  if (!address || !isAddress(address)) return null;
  const isV6 = address.includes(":");
  const most = isV6 ? 128 : 32;
  const bits = Number(given ?? most);
  if (bits > most) return null;
  // wforce takes ::ffff:0:0/96 for all of IPv4.
  return isV6 && bits >= 96 && isMapped(address) ? { bits: bits - 96, isV6: false } : { bits, isV6 };
}

/** @type {(text: string, v4Bits: number, v6Bits: number) => boolean} */
export function isWiderThan(text, v4Bits, v6Bits) {
  const network = parseNetwork(text);
  return network !== null && network.bits < (network.isV6 ? v6Bits : v4Bits);
}

/** @type {(text: string) => boolean} More than one client's: an IPv6 subscriber has a /64. */
export const isWide = (text) => isWiderThan(text, 32, 64);

/** @type {(text: string) => boolean} So large that it is probably a slip. */
export const isHuge = (text) => isWiderThan(text, 8, 16);

/** @type {(part: string) => boolean} A number, perhaps with brackets around it or with one slip of the finger. */
const isNumeric = (part) => /\d/.test(part) && !/\p{L}.*\p{L}/u.test(part);

/** @type {(text: string) => boolean} Also true of a mistyped address or a range, which must not pass for a login. */
export function resemblesAddress(text) {
  if (/^[^:]*@/.test(text)) return false;
  const resemblesV4 = /^\d+[.,]\d+[.,]/.test(text) || text.split(/[.,/]/).filter(isNumeric).length >= 3;
  return resemblesV4 || /^\W?[\da-f]*:[\da-f]*:/i.test(text);
}

/** @type {(text: string) => string} Drops the brackets and the port that an address has in a log. */
export const withoutPort = (text) => text.replace(/^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2");
