// Plain words for the standard policy's rules and counts, and for the lists. An unknown name stands for itself.

/** @import { Kind, List, Outcome, Verdict } from "./types.js" */

/** @type {Record<Kind, string>} */
export const KINDS = {
  ip: "Address", login: "Login", iplogin: "Address and login", ja3: "JA3", ipja3: "Address and JA3",
};

/** @type {Record<List, string>} */
export const LISTS = { black: "blacklist", white: "whitelist" };

/** @type {Record<Outcome, string>} */
export const OUTCOMES = { allowed: "Allowed", delayed: "Delayed", refused: "Refused" };

const RULES = new Map(Object.entries({
  maxDiffBadPasswordsPerIP: "Too many wrong passwords from the address within an hour",
  maxDiffBadPasswordsPerUser: "Too many wrong passwords for the account within an hour",
  maxDiffBadPasswordsPerIPUser: "Too many wrong passwords for the account from one address within an hour",
  maxDiffIPsPerUser: "The account was tried from too many addresses within an hour",
  maxDiffLoginsPerIP: "The address tried too many accounts within an hour",
  maxLoginsPerIP: "Too many logins from the address within an hour",
  maxLoginsPerUser: "Too many logins to the account within an hour",
  maxFailedLoginsPerIP: "Too many failed logins from the address within an hour",
  maxFailedLoginsPerUser: "Too many failed logins to the account within an hour",
  maxDiffCountriesPerUser: "The account was tried from too many countries within an hour",
  countryBlacklist: "The address is in a banned country",
  strangerGuessesPerUser: "Too many wrong passwords for the account from unfamiliar places within a day",
  strangerGuessesPerIP: "The address guessed too many passwords within a day",
  strangerGuessesPerNetwork: "The address's network guessed too many passwords within a day",
  familiarGuesses: "Too many wrong passwords from one of the account's usual places within a day",
  repeatedFailures: "Too many failed logins to the account that may each have been a new password",
  parallelGuesses: "Too many passwords for the account at the same moment",
  parallelStrangers: "Many logins at the same moment from a network that is new to their accounts",
  strangerClass: "Nearly all logins of this kind are guesses at present",
  accountHeld: "The account is held, as someone else may have its password",
  feed: "The address is in a feed",
  blacklisted: "On the blacklist",
  whitelisted: "On the whitelist",
}));

const WHO = new Map([["IP", "The address"], ["User", "The account"], ["IPUser", "The account at one address"]]);

const LISTED = new Map(Object.entries({
  ip: "The address",
  login: "The account",
  iplogin: "The account at that address",
  ja3: "The client's TLS fingerprint",
  ipja3: "The client's TLS fingerprint at that address",
}));

const FIELDS = new Map(Object.entries({
  diffBadPasswords: "Different wrong passwords",
  diffIPs: "Addresses",
  diffLogins: "Accounts whose password was checked",
  diffCountries: "Countries",
  numLogins: "Logins",
  numFailedLogins: "Failed logins",
  numRejects: "Refusals",
  numTarpits: "Delays",
  strangerGuesses: "Guesses from unfamiliar places",
  familiarGuesses: "Guesses from a usual place",
  retriedGuesses: "Second chances used",
  refusedPasswords: "Passwords refused",
  blacklistings: "Blacklistings",
  accounts: "Accounts that log in here",
  addresses: "Familiar addresses",
  networks: "Familiar networks",
  regions: "Familiar regions",
  devices: "Familiar devices",
  failedPasswords: "Wrong passwords remembered",
  repeatedFailures: "Repeats of a wrong password",
  repeatingAccounts: "Accounts that repeat one password",
  takenBack: "Guesses that proved right later",
  refusals: "Refusals remembered",
  begun: "Passwords just let through",
  letThrough: "Attempts just let through",
  ended: "Those of them that were reported",
  open: "Passwords being checked",
  passwords: "Passwords just let through",
  vouched: "Times let in during the hold",
}));

const CLASS_PARTS = new Map(Object.entries({
  "own-network": "from a new address in one of the account's networks",
  "own-region": "from a new network in one of the account's regions",
  "site-region": "from a region where other users are",
  elsewhere: "from a region where hardly any user is",
  "known-device": "with the account's usual program",
  "unnamed-device": "with a program that gives no name",
  "new-device": "with a new program or to an unknown account",
  "sprayed-password": "with a password that is being tried on many accounts",
  "retry-1": "back after a short wait",
  "retry-2": "back after a longer wait",
  "retry-3": "back after the longest wait",
}));

const TIMES = new Set([
  "refusedAt", "resetAt", "heldAtMs", "releasedAtMs", "since", "networksSince", "regionsSince", "devicesSince",
]);

const ACTIONS = new Map(Object.entries({
  hold: "Held",
  release: "Released",
  new_password: "New password",
  vouch: "Let in",
  forget_place: "Place forgotten",
  block: "Blocked",
  unblock: "Unblocked",
}));

const DOUBTS = new Map(Object.entries({
  outside_service: "The policy asks another service, which a look-up must leave alone",
  own_count: "The policy counts each attempt before it decides, which a look-up must not do",
  kind_of_login: "Some kinds of login from new addresses are being refused, and it depends on the program",
  last_attempt: "The last attempt was refused, and too little is known of it to try it again",
}));

const POLICY_REASON = /^standard policy: /;

/** @type {(status: number) => Outcome} */
export const outcomeOf = (status) => (status < 0 ? "refused" : status > 0 ? "delayed" : "allowed");

/** @type {(field: string) => boolean} The standard policy also keeps times in its databases. */
export const isCount = (field) => !TIMES.has(field);

/** @type {(name: string) => string} */
export const fieldInWords = (name) => FIELDS.get(name) ?? name;

/** @type {(name: string) => string} */
export const actionInWords = (name) => ACTIONS.get(name) ?? name;

/** @type {(name: string) => string} The standard policy's classes start with their protocol. */
export function classInWords(name) {
  const [protocol, ...parts] = name.split("/");
  if (parts.length === 0 || !parts.every((part) => CLASS_PARTS.has(part))) return name;
  return `${protocol.toUpperCase()} ${parts.map((part) => CLASS_PARTS.get(part)).join(", ")}`;
}

/** @type {(name: string) => string} */
export function attackInWords(name) {
  const [, kind] = /^guesses by the class (.*)$/s.exec(name) ?? [];
  return kind ? `Guesses: ${classInWords(kind)}` : name.replace(/^./, (first) => first.toUpperCase());
}

/** @type {(name: string) => string} */
export function ruleInWords(name) {
  const [, list, kind] = /^(blacklist|whitelist)ed (IP|Login|JA3|IPLogin|IPJA3)$/.exec(name) ?? [];
  if (list) return `${LISTED.get(kind.toLowerCase())} is on the ${list}`;
  const [, what, span, who] = /^max(Rejects|Tarpits)Per(Hour|Day)Per(IP|User|IPUser)$/.exec(name) ?? [];
  if (!what) return RULES.get(name) ?? name;
  const action = what === "Rejects" ? "refused" : "delayed";
  return `${WHO.get(who)} was ${action} too often within ${span === "Hour" ? "an hour" : "a day"}`;
}

/** @type {(reason: string) => string} The policy names a rule as the reason of its own entries. */
export const reasonInWords = (reason) =>
  POLICY_REASON.test(reason) ? ruleInWords(reason.replace(POLICY_REASON, "")) : reason;

const REPEAT_RULES = ["Rejects", "Tarpits"].flatMap((what) =>
  ["Hour", "Day"].flatMap((span) => [...WHO.keys()].map((who) => `max${what}Per${span}Per${who}`)));

/** @type {(text: string) => string[]} wforce knows rules by their names, and a user by the words that are shown. */
export const rulesMentioning = (text) =>
  [...RULES.keys(), ...REPEAT_RULES].filter((name) => ruleInWords(name).toLowerCase().includes(text.toLowerCase()));

/** @type {(verdict: Verdict) => boolean} By the daemon's whitelist, or by the policy's. */
export const isWhitelisted = ({ rule, attrs }) => Boolean(attrs.whitelisted) || rule.startsWith("whitelisted");

/** @type {(verdict: Verdict) => string} */
function cause({ rule, attrs, status }) {
  if (rule === "feed" && attrs.feed) return `The address is in the feed “${attrs.feed}”`;
  if (attrs.whitelisted && !rule.startsWith("whitelisted ")) {
    return `${LISTED.get(attrs.key ?? "") ?? "The login"} is whitelisted by the policy`;
  }
  return ruleInWords(rule) || (status === 0 ? "" : "The policy gives no reason");
}

/** @type {(verdict: Verdict) => { why: string, details: string[] }} */
export function explain(verdict) {
  const { attrs, doubt } = verdict;
  if (doubt) return { why: DOUBTS.get(doubt) ?? doubt, details: [] };
  const details = [
    attrs.reason && `Reason: ${reasonInWords(attrs.reason)}`,
    attrs.class && `Kind of login: ${classInWords(attrs.class)}`,
    attrs.count && attrs.threshold && `Counted ${attrs.count}; the limit is ${attrs.threshold}`,
    attrs.zone && `Listed in ${attrs.zone}`,
    attrs.country && `Country: ${attrs.country}`,
    attrs.graylisted && "On the graylist, so only delayed",
    attrs.test_mode && "Test mode: the policy lets everyone in",
  ];
  return { why: cause(verdict), details: details.flatMap((detail) => detail || []) };
}
