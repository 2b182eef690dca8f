import type { Context } from "../../context.ts";
import { PAGE_SIZE, WORD } from "../../units.ts";
import type { PoolStats, Region, SpaceStats } from "../space.ts";
import type { Allocator } from "./allocator.ts";
import { BITMAP_WORDS_PER_PAGE, GRANULES_PER_PAGE, holdsBlocks, Page } from "./geometry.ts";
import type { Pools } from "./pools.ts";
import type { Sweeper } from "./sweeper.ts";
import type { Tables } from "./tables.ts";

/** Derives the space's figures from the counters of its parts. */
export class PoolSpaceStats implements SpaceStats {
  constructor(
    private readonly context: Context,
    private readonly tables: Tables,
    private readonly pools: Pools,
    private readonly allocator: Allocator,
    private readonly sweeper: Sweeper,
  ) {}

  get mappedBytes(): number {
    return this.pools.mappedPages * PAGE_SIZE;
  }

  get peakBytes(): number {
    return this.pools.peakPages * PAGE_SIZE;
  }

  get usedBytes(): number {
    return this.allocator.allocatedBytes - this.sweeper.deadBytes;
  }

  get freeBytes(): number {
    return this.mappedBytes - this.usedBytes - this.unusableBytes;
  }

  get unusableBytes(): number {
    return this.allocator.remainderBytes + this.pools.blacklistedPages * PAGE_SIZE;
  }

  /** The tables that a native collector with these options would need. Ours hold more, for observers. */
  get overheadBytes(): number {
    const { format, options } = this.context;
    const { mappedPages, smallPages } = this.pools;
    const byType = format.precise && options.size_classes === "type";
    const mapsOutside = format.precise && options.type_info === "outside" && !byType;
    const recordBytes = 2 * (Number(format.ignoresSlack) + Number(mapsOutside));
    const isLean = options.bitmaps === "lean";
    const bitmaps = (isLean ? 4 : 5) + Number(format.ignoresSlack);
    const byGranule = (bitmaps / 8 + recordBytes) * GRANULES_PER_PAGE;
    const byPage = mappedPages * (byType ? 1 + WORD : 1) + smallPages * this.allocator.overheadPerPage;
    // Without bitmaps, a page has one byte for its block's bits, and one record.
    const barePages = isLean ? mappedPages - smallPages : 0;
    return byPage + (mappedPages - barePages) * byGranule + barePages * (1 + recordBytes);
  }

  /** The pages with a block that is allocated and not dead. Call it outside a mark. */
  usedPages(): { small: number; large: number } {
    const { kinds, spans, mark, free, rows } = this.tables;
    const pages = { small: 0, large: 0 };
    for (let row = 1; row < rows; row++) {
      if (!holdsBlocks(kinds[row])) continue;
      let live = 0;
      for (let word = row * BITMAP_WORDS_PER_PAGE; word < (row + 1) * BITMAP_WORDS_PER_PAGE; word++) {
        live |= mark[word] & ~free[word];
      }
      if (live === 0) continue;
      if (kinds[row] === Page.Large) pages.large += spans[row];
      else pages.small++;
    }
    return pages;
  }

  regions(): Region[] {
    return this.pools.all.map(({ start, pages }) => ({ start, size: pages * PAGE_SIZE }));
  }

  poolStats(): PoolStats {
    const { pools, tables } = this;
    const usedPages = pools.all.reduce((sum, pool) => sum + pool.usedPages, 0);
    const stats = {
      poolBytes: this.mappedBytes,
      smallUsedBytes: 0,
      freePages: pools.mappedPages - usedPages,
      freeListBytes: this.allocator.freeListBytes(),
      largeBlocks: 0,
    };
    tables.forEachClear(tables.free, 0, (bin) => {
      if (tables.isLarge(bin)) stats.largeBlocks++;
      else stats.smallUsedBytes += tables.sizeOf(bin);
    });
    return stats;
  }
}
