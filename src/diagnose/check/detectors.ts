import type { Hosted } from "../../runtime/hosted.ts";
import type { Probe, ProbeEvent } from "../replay/probe.ts";
import type { BadAccess } from "./finding.ts";
import { Trap } from "./trap/trap.ts";
import type { ViolationSink } from "./violations.ts";

export const DETECTOR_EVENTS: readonly ProbeEvent[] = [
  "mapped",
  "unmapped",
  "allocated",
  "resized",
  "sizeExposed",
  "collectionStarted",
  "condemned",
  "finalizing",
  "freed",
  "freeRefused",
];

/** Everything that watches one collector for faults. A replay passes the access that it expects. */
export function attachDetectors(hosted: Hosted, sink: ViolationSink, expected?: BadAccess): Probe {
  const trap = new Trap(hosted, sink, expected);
  return {
    observers: [trap],
    describeAddress: (address) => trap.describe(address),
    detach: () => trap.dispose(),
  };
}
