// The health of the cluster.

import { foreign } from "./dom.js";
import { plural } from "./time.js";
import { badge, card, hint, notice, table } from "./widgets.js";

/** @import { Cluster, Member } from "./types.js" */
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

/** @type {(cluster: Cluster) => HTMLElement} */
export function clusterCard({ cluster, connected, members }) {
  if (cluster === null) return card("Cluster", "", hint("This node is not in a cluster."));
  const rows = members.map((member) => [
    [foreign(member.node), member.is_self && " (this node)"],
    badge(...STATES[member.state]),
    foreign(member.version),
    foreign(troubles(member, members[0])),
  ]);
  return card("Cluster", `${cluster}, ${plural(members.length, "node")}`,
    !connected && notice("warn", "This node cannot reach the bus. It goes on answering from its own counts."),
    table(["Node", "State", "Version", "Notes"], rows));
}
