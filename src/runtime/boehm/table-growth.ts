import type { Steps } from "../../gc/host.ts";
import { type Address, WORD } from "../../gc/units.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";

/** From this many buckets on, Boehm collects before it doubles a table. */
const BUCKETS_WORTH_COLLECTING = 4096;

/**
 * Boehm keeps finalizers and links in hash tables in its own heap. Ours are on the host, but a program can
 * see what the real ones do as they grow: they count as allocation, take size classes, and start collections.
 */
export class TableGrowth {
  private buckets = 0;

  constructor(
    private readonly boehm: BoehmRuntime,
    private readonly entries: ReadonlyMap<Address, unknown>,
    private readonly entryBytes: number,
  ) {}

  get bytes(): number {
    const { boehm, entries } = this;
    return this.buckets * WORD + entries.size * boehm.sizes.known(this.entryBytes);
  }

  *beforeInsert(key: Address): Steps {
    const { boehm, entries } = this;
    yield* boehm.initialize();
    if (this.buckets === 0 || entries.size > this.buckets) yield* this.grow();
    if (!entries.has(key)) boehm.growth.allocatedBytes += boehm.sizes.sizeFor(this.entryBytes);
  }

  private *grow(): Steps {
    const { boehm, entries } = this;
    if (this.buckets >= BUCKETS_WORTH_COLLECTING) {
      yield* boehm.hosted.collector.collect("exhaustion");
      if (entries.size < this.buckets - (entries.size >>> 2)) return;
    }
    this.buckets = Math.max(2, 2 * this.buckets);
    boehm.growth.allocatedBytes += boehm.sizes.sizeFor(this.buckets * WORD);
  }
}
