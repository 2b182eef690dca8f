import type { BlockFormat } from "./block-format.ts";
import type { Host } from "./host.ts";
import type { Layouts } from "./layouts.ts";
import type { Observer } from "./observer.ts";
import type { CollectorName, Options } from "./options.ts";
import type { RuntimePolicy } from "./policy.ts";
import type { Stomper } from "./stomper.ts";
import type { Address } from "./units.ts";

/** What a diagnosis may ask of any collector. */
export interface Instruments {
  /** Forces a whole collection before every Nth allocation, unless the program has disabled collections. */
  collectEvery?: number;
  /** Keeps freed blocks from reuse, until they add up to more than this. */
  quarantineBytes?: number;
  /** Has the last word on each block after marking: true keeps it. The order does not depend on addresses. */
  overrule?(address: Address, marked: boolean, collection: number, blockSize: number): boolean;
}

/** What all the parts of one collector share. */
export interface Context {
  readonly name: CollectorName;
  readonly host: Host;
  readonly options: Options;
  readonly policy: RuntimePolicy;
  readonly instruments: Instruments;
  readonly observer: Observer;
  readonly layouts: Layouts;
  readonly format: BlockFormat;
  readonly stomper: Stomper | undefined;
}
