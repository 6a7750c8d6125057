// trackalert's alerts: good passwords that were used in an unusual way.

import { hasRole, post } from "./api.js";
import { el, foreign } from "./dom.js";
import { addressLink, loginLink } from "./links.js";
import { actions, badge, button, card, confirmed, empty, hint, loader, time, title, toast } from "./widgets.js";

/** @import { Content } from "./dom.js" */
/** @import { Alert, Session, Visit } from "./types.js" */
/** @import { Tone } from "./widgets.js" */

const MOST = 100;
/** @type {Record<Alert["user_confirmation"], [Tone, string]>} */
const STATES = { none: ["warn", "Not answered"], good: ["good", "Was the owner"], bad: ["bad", "Was not the owner"] };
const ANSWERS = {
  good: { label: "It was the owner", effect: "Its device and network will count as the owner's." },
  bad: { label: "It was not the owner", effect: "Then someone else has the password, and it must be changed." },
};

/** @type {(alert: Alert, answer: "good" | "bad", reload: () => Promise<void>) => HTMLElement} */
function answerButton(alert, answer, reload) {
  const { label, effect } = ANSWERS[answer];
  return button(label, async () => {
    const question = ["The login to ", foreign(alert.login), ` from ${alert.remote}, `, time(alert.t), `. ${effect}`];
    if (!(await confirmed(`${label}?`, question, "Record the answer"))) return;
    await post("confirmAlert", { id: alert.id, answer });
    toast("good", "The answer is recorded.");
    await reload();
  }, { class: "small" });
}

/** @type {(alert: Alert, session: Session, reload: () => Promise<void>) => HTMLElement} */
function alertItem(alert, session, reload) {
  const { city, country_name, country, provider } = alert.place ?? {};
  const place = [city, country_name || country].filter(Boolean).join(", ");
  const origin = [place, provider, alert.device].flatMap((text) => (text ? [" · ", foreign(text)] : []));
  const answers = /** @type {const} */ (["good", "bad"]).filter((answer) => answer !== alert.user_confirmation);
  return el("li", {},
    el("div", {},
      el("h3", {}, loginLink(alert.login), " ", badge(...STATES[alert.user_confirmation])),
      hint(time(alert.t), " · ", addressLink(alert.remote), origin),
      el("ul", {}, alert.explanations.map((sentence) => el("li", {}, foreign(sentence))))),
    hasRole(session, "helpdesk") && actions(answers.map((answer) => answerButton(alert, answer, reload))));
}

/**
 * @param {Session} session
 * @param {{ login?: string }} filter
 * @param {() => unknown} [onAnswer]
 */
function alertList(session, filter, onAnswer) {
  /** @type {() => Promise<void>} */
  const answered = async () => void (await Promise.all([list.reload(), onAnswer?.()]));
  const list = loader(async () => {
    const { alerts } = await post("getAlerts", filter);
    if (alerts.length === 0) return empty("No alerts.");
    return [
      el("ol", { class: "alerts" }, alerts.map((alert) => alertItem(alert, session, answered))),
      alerts.length >= MOST && hint(`These are the newest ${MOST}.`),
    ];
  });
  return list;
}

/** @type {(session: Session, login: string, onAnswer: () => unknown) => HTMLElement} */
export const accountAlerts = (session, login, onAnswer) =>
  card("Alerts", "Unusual logins with the right password", alertList(session, { login }, onAnswer).area);

/** @type {(visit: Visit) => Content} */
export function alertsView({ session }) {
  const { area, reload } = alertList(session, {});
  const name = el("div", {}, title("Alerts"), hint("Logins with the right password that did not look like the owner"));
  return [
    el("div", { class: "view-head" }, name, button("Check again", reload, { class: "quiet" })),
    el("div", { class: "card" }, area),
  ];
}
