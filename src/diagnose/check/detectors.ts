import type { Observer } from "../../gc/stats/observer.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { Probe, ProbeEvent } from "../replay/probe.ts";
import type { BadAccess } from "./finding.ts";
import { watchHazards } from "./hazards.ts";
import { ClosedDescriptors } from "./resources/descriptors.ts";
import { FreedMemory } from "./resources/malloc-memory.ts";
import { Releases } from "./resources/releases.ts";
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

/** The detectors that change the run itself, which a replay needs even if it looks for no violation. */
export function attachIntrusiveDetectors(hosted: Hosted): Observer[] {
  const releases = new Releases(hosted, { add: () => false });
  return [releases, new FreedMemory(hosted, releases)];
}

/** Everything that watches one collector for faults. A replay passes the access that it expects. */
export function attachDetectors(hosted: Hosted, sink: ViolationSink, expected?: BadAccess): Probe {
  const trap = new Trap(hosted, sink, expected);
  const releases = new Releases(hosted, sink);
  watchHazards(hosted, releases, sink);
  return {
    observers: [trap, releases, new FreedMemory(hosted, releases), new ClosedDescriptors(hosted, releases)],
    describeAddress: (address) => trap.describe(address),
    detach: () => trap.dispose(),
  };
}
