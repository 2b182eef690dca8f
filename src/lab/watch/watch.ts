import type { Retention } from "../../diagnose/leaks/measure.ts";
import type { Observer } from "../../gc/observer.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { Outcome } from "../results.ts";

/** One probe at work on one run. It changes neither what the guest sees nor the modelled time. */
export interface Watch {
  observer?: Observer;
  hosted?(hosted: Hosted): void;
  /** Once the run has ended. `retention` is there for the probes that replay, if there was a collection. */
  seen(retention?: Retention): Partial<Outcome>;
}
