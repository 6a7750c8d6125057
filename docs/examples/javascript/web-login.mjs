// A web login with one account, ann, to show wforce-client.mjs in use. It listens on loopback only.

import { createHash, timingSafeEqual } from "node:crypto";
import { createServer } from "node:http";
import process from "node:process";
import { text } from "node:stream/consumers";

import { guard } from "./wforce-client.mjs";

const MAX_FORM_BYTES = 16384;
/** @type {Record<import("./wforce-client.mjs").Outcome, [number, string]>} */
const ANSWERS = {
  accepted: [200, "Welcome"],
  wrong: [403, "Wrong login or password"],
  refused: [429, "Too many failed logins - try again later"],
  unavailable: [503, "Logins are not possible just now"],
};

/**
 * @param {string} name
 * @returns {string}
 */
function required(name) {
  const value = process.env[name];
  if (value) return value;
  console.error(`${name} is not set`);
  return process.exit(1);
}

const annPassword = required("ANN_PASSWORD");
const wforce = {
  url: process.env.WFORCE_URL ?? "http://127.0.0.1:8084",
  user: process.env.WFORCE_USER ?? "client",
  password: required("WFORCE_PASSWORD"),
  nonce: required("WFORCE_NONCE"),
  refuseWhenAway: process.env.REFUSE_WHEN_AWAY === "1",
};

/**
 * Your own check goes here.
 * @param {import("./wforce-client.mjs").Attempt} attempt
 * @returns {boolean}
 */
function isPasswordRight({ login, password }) {
  const digest = (/** @type {string} */ secret) => createHash("sha256").update(secret).digest();
  return timingSafeEqual(digest(password), digest(annPassword)) && login === "ann";
}

/**
 * @param {import("node:http").IncomingMessage} request
 * @returns {Promise<[number, string]>}
 */
async function logIn(request) {
  // Behind a proxy, take the address that the proxy adds, and never one that the client can set.
  // It is read first, since a socket forgets it once the client has gone.
  const remote = request.socket.remoteAddress ?? "";
  if (!(Number(request.headers["content-length"]) <= MAX_FORM_BYTES)) {
    return [400, `The form needs a Content-Length of at most ${MAX_FORM_BYTES}`];
  }
  const form = new URLSearchParams(await text(request));
  // Dovecot lowers the case before it hashes.
  const login = form.get("login")?.toLowerCase();
  const password = form.get("password");
  if (!login || !password) return [400, "The form needs a login and a password"];
  const attempt = { login, password, remote, userAgent: request.headers["user-agent"] ?? "", tls: false };
  return ANSWERS[await guard(wforce, attempt, () => isPasswordRight(attempt))];
}

createServer((request, response) => {
  logIn(request).then(
    ([code, message]) => response.writeHead(code, { "Content-Type": "text/plain" }).end(`${message}\n`),
    (/** @type {unknown} */ error) => {
      console.error(error);
      response.destroy();
    },
  );
}).listen(Number(process.env.PORT ?? 8000), "127.0.0.1");
