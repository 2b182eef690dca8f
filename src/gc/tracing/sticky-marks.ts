import type { BlockReader } from "../blocks/block-reader.ts";
import type { Context } from "../context.ts";
import { Work } from "../host.ts";
import { type Bitmap, lowestBit } from "../spaces/pools/bitmap.ts";
import { BITMAP_WORDS_PER_PAGE, type Bin, NO_BIN, ROW_SHIFT, type Row } from "../spaces/pools/geometry.ts";
import type { PoolSpace } from "../spaces/pools/pool-space.ts";
import { PAGE_SHIFT, WORDS_PER_PAGE } from "../units.ts";
import type { PoolMarker } from "./pool-marker.ts";
import { slotsOf } from "./scanner.ts";

/**
 * Generations without moving: a block that survives a collection is old, and keeps its mark through minor ones.
 * Programs have no write barrier, so the remembered set is the pages that were written since the last collection.
 * That is sound because every young block is newer than that collection, and so is every pointer to it.
 */
export class StickyMarks {
  /** A block that takes a freed old one's place is born old, which only keeps it until a full collection. */
  private old: Bitmap = new Int32Array(0);

  constructor(
    private readonly context: Context,
    private readonly space: PoolSpace,
    private readonly reader: BlockReader<Bin>,
  ) {}

  /** Makes every marked block old, and starts to watch for writes. The world must be stopped. */
  promote(): void {
    const { mark, free, rows } = this.space.tables;
    this.old = mark.slice(0, rows * BITMAP_WORDS_PER_PAGE);
    for (let word = 0; word < this.old.length; word++) this.old[word] &= ~free[word];
    this.context.host.clearDirty();
  }

  /** Marks the old blocks again, after the marks were reset. A native collector would not have cleared them. */
  restore(): void {
    const { mark } = this.space.tables;
    for (let word = 0; word < this.old.length; word++) mark[word] |= this.old[word];
  }

  /** Treats the old blocks' slots on dirty pages as roots. */
  markRemembered(marker: PoolMarker): void {
    const { host } = this.context;
    const { tables, pools } = this.space;
    for (const { first, pages } of pools.all) {
      for (let row = first; row < first + pages; row++) {
        if (host.memory.isDirty(tables.pageOf[row])) this.scanPage(row, marker);
      }
    }
    host.charge(Work.ReadDirty, pools.mappedPages);
  }

  private scanPage(row: Row, marker: PoolMarker): void {
    const { tables } = this.space;
    const spanning = tables.locate(tables.pageOf[row] << PAGE_SHIFT);
    if (
      spanning !== NO_BIN &&
      spanning >>> ROW_SHIFT !== row &&
      (this.old[spanning >>> 5] >>> spanning) & 1
    ) {
      this.scanPart(spanning, row, marker);
    }
    const end = Math.min((row + 1) * BITMAP_WORDS_PER_PAGE, this.old.length);
    for (let word = row * BITMAP_WORDS_PER_PAGE; word < end; word++) {
      for (let bits = this.old[word] & ~tables.free[word]; bits !== 0; bits &= bits - 1) {
        this.scanPart((word << 5) | lowestBit(bits), row, marker);
      }
    }
    this.context.host.charge(Work.BitmapWord, BITMAP_WORDS_PER_PAGE);
  }

  /** Scans the part of a block that lies on one page. */
  private scanPart(bin: Bin, row: Row, marker: PoolMarker): void {
    const { host, format } = this.context;
    const slots = slotsOf(this.reader.shapeOf(bin), format, marker.view);
    const first = this.space.tables.pageOf[row] * WORDS_PER_PAGE;
    const end = Math.min(slots.end, first + WORDS_PER_PAGE);
    for (let slot = Math.max(slots.start, first); slot < end; slot++) {
      if (slots.has(slot)) marker.markValue(host.memory.words[slot]);
    }
    host.charge(Work.Lookup, 1);
  }
}
