// The health of the cluster.

import { hasRole, post } from "./api.js";
import { foreign } from "./dom.js";
import { plural } from "./time.js";
import { badge, button, card, confirmed, hint, notice, table, time, toast } from "./widgets.js";

/** @import { Cluster, Member, Session } from "./types.js" */
/** @import { Tone } from "./widgets.js" */

/** @type {Record<Member["state"], [Tone, string]>} */
const STATES = { ready: ["good", "Ready"], warmup: ["warn", "Warming up"], silent: ["bad", "Silent"] };

/** @type {(member: Member, self: Member) => string} */
function troubles(member, self) {
  const found = [
    member.lag > 0 && `${plural(member.lag, "message")} behind`,
    member.position === self.position && member.digest !== self.digest && "Its counts differ from this node's",
    member.dropped_updates > 0 && `${plural(member.dropped_updates, "update")} dropped`,
    member.dropped_events > 0 && `${plural(member.dropped_events, "event")} dropped`,
    member.lost_batches > 0 && `${plural(member.lost_batches, "batch", "batches")} lost`,
    member.rejected_messages > 0 && `${plural(member.rejected_messages, "message")} rejected`,
    member.at_cap.length > 0 && `Full: ${member.at_cap.join(", ")}`,
    member.defined_differently.length > 0 && `Defined differently: ${member.defined_differently.join(", ")}`,
  ];
  return found.filter(Boolean).join(" · ") || (member.state === "ready" ? "Up to date" : "");
}

/** @param {string} node */
async function retire(node) {
  const question = ["The cluster stops waiting for ", foreign(node), ". If it starts again, it joins as before."];
  if (!(await confirmed("Retire the node?", question, "Retire"))) return;
  const { was_silent } = await post("retireNode", { node });
  toast(was_silent ? "good" : "warn", foreign(node), was_silent ? " is retired." : " is no longer silent.");
}

/** @type {(session: Session, cluster: Cluster) => HTMLElement} */
export function clusterCard(session, { cluster, connected, members }) {
  if (cluster === null) return card("Cluster", "", hint("This node is not in a cluster."));
  const rows = members.map((member) => [
    [foreign(member.node), member.is_self && " (this node)"],
    [badge(...STATES[member.state]), ...member.silent_since === null ? [] : [" since ", time(member.silent_since)]],
    foreign(member.version),
    foreign(troubles(member, members[0])),
    member.state === "silent" && connected && hasRole(session, "admin") &&
      button("Retire", () => retire(member.node), { class: "small", "aria-label": `Retire ${member.node}` }),
  ]);
  return card("Cluster", `${cluster}, ${plural(members.length, "node")}`,
    !connected && notice("warn", "This node cannot reach the bus. It goes on answering from its own counts."),
    table(["Node", "State", "Version", "Notes", ""], rows));
}
