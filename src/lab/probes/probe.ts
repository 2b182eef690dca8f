import type { Retention } from "../../diagnose/leaks/retention/measure.ts";
import type { CollectionTimes, Observer } from "../../gc/stats/observer.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { RunRecord } from "../results.ts";

/** Measures one run. A probe changes neither what the guest sees nor the modelled time. */
export interface Probe {
  observer?: Observer;
  /** Gets each collection, also of the program's own collector. Only a probe that has this can measure one. */
  collected?(collection: CollectionTimes): void;
  hosted?(hosted: Hosted): void;
  /** Called after the run. Probes that need a replay get `retention`, if there was a collection. */
  measured(retention?: Retention): Partial<RunRecord>;
}
