// Counts allocations as the CDGC blog does: by the bin that the requested size alone would need.
import { z } from "zod";
import { percent } from "./measures.ts";

const PAGE = 4096;
export const BIN_NAMES = ["16", "32", "64", "128", "256", "512", "1024", "2048", "4096", "large"] as const;
const LARGE = BIN_NAMES.length - 1;

export const binSchema = z.object({
  bin: z.enum(BIN_NAMES),
  objects: z.number(),
  noScanObjects: z.number(),
  requestedBytes: z.number(),
  noScanBytes: z.number(),
  allocatedBytes: z.number(),
});

export type Bin = z.infer<typeof binSchema>;

export function total(bins: Bin[], field: Exclude<keyof Bin, "bin">): number {
  return bins.reduce((sum, bin) => sum + bin[field], 0);
}

export class BinTally {
  private readonly all: Bin[] = BIN_NAMES.map((bin) => ({
    bin,
    objects: 0,
    noScanObjects: 0,
    requestedBytes: 0,
    noScanBytes: 0,
    allocatedBytes: 0,
  }));
  /** What the blog reports as the waste in large blocks: the used part of each last page. */
  private largeRemainderBytes = 0;

  add(requested: number, allocated: number, noScan: boolean): void {
    const index = requested > PAGE ? LARGE : requested <= 16 ? 0 : 28 - Math.clz32(requested - 1);
    const bin = this.all[index];
    bin.objects++;
    bin.requestedBytes += requested;
    bin.allocatedBytes += allocated;
    if (noScan) {
      bin.noScanObjects++;
      bin.noScanBytes += requested;
    }
    if (index === LARGE) this.largeRemainderBytes += requested % PAGE;
  }

  get bins(): Bin[] {
    return this.all.filter((bin) => bin.objects > 0);
  }

  get measures(): Record<string, number> {
    const requestedBytes = total(this.all, "requestedBytes");
    const allocatedBytes = total(this.all, "allocatedBytes");
    const wastedBytes = allocatedBytes - requestedBytes;
    return {
      requestedBytes,
      allocatedBytes,
      wastedBytes,
      wastedPercent: percent(wastedBytes, allocatedBytes),
      noScanPercent: percent(total(this.all, "noScanBytes"), requestedBytes),
      largeWastedBytes: this.all[LARGE].allocatedBytes - this.all[LARGE].requestedBytes,
      largeRemainderBytes: this.largeRemainderBytes,
    };
  }
}
