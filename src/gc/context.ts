import type { BlockFormat } from "./blocks/block-format.ts";
import type { Layouts } from "./blocks/layouts.ts";
import type { Sentinels } from "./debug/sentinels.ts";
import type { Stomper } from "./debug/stomper.ts";
import type { Host } from "./host.ts";
import type { Options } from "./options.ts";
import type { RuntimePolicy } from "./policy.ts";
import type { MarkDecision } from "./spaces/space.ts";
import type { Observer } from "./stats/observer.ts";

/** What a diagnosis may ask of any collector. */
export interface Instruments {
  /**
   * A diagnosis knows each block by its address and its granules, and repeats runs in a shifted heap. So no block
   * moves, all start on a granule, and there is one marker.
   */
  diagnosed?: boolean;
  /** Forces a whole collection before every Nth allocation, unless the program has disabled collections. */
  collectEvery?: number;
  /** Keeps freed blocks from reuse, until they add up to more than this. */
  quarantineBytes?: number;
  /** Has the last word on the marks of a collection. See `MarkState.replace`. */
  decideMarks?(collection: number): MarkDecision | undefined;
}

/** What all the parts of one collector share. */
export interface Context {
  /** As `--gc` gave it. */
  readonly name: string;
  readonly host: Host;
  readonly options: Options;
  readonly policy: RuntimePolicy;
  readonly instruments: Instruments;
  readonly observer: Observer;
  readonly layouts: Layouts;
  readonly format: BlockFormat;
  readonly sentinels: Sentinels | undefined;
  readonly stomper: Stomper | undefined;
}
