import type { LayoutId } from "../../blocks/layouts.ts";
import { Work } from "../../host.ts";
import { GRANULE, LARGEST_SMALL, PAGE_SIZE, roundUp } from "../../units.ts";
import { Allocator } from "./allocator.ts";
import { BinStack } from "./bin-stack.ts";
import { clearBit } from "./bitmap.ts";
import { BITMAP_WORDS_PER_PAGE, type Bin, NO_BIN, Page, ROW_SHIFT, type Row } from "./geometry.ts";

/** The unit that is taken from the pools, and evacuated. The Immix paper calls it a block. */
export const SEGMENT_PAGES = 8;
export const SEGMENT_SIZE = SEGMENT_PAGES * PAGE_SIZE;
/** The unit that is reclaimed. Its granules are one byte of a bitmap. */
const LINE_SIZE = 128;
const LINE_GRANULES = LINE_SIZE / GRANULE;
const SEGMENT_GRANULES = SEGMENT_SIZE / GRANULE;
/** A hole of this many lines holds any small block. */
const LONG_HOLE = LARGEST_SMALL / LINE_SIZE;

/** A segment as the latest sweep found it. */
interface Segment {
  liveBytes: number;
  holeBytes: number;
}

/** A run of free granules, which is filled from its start. */
class Hole {
  start: Bin = 0;
  cursor: Bin = 0;
  limit: Bin = 0;

  fits(granules: number): boolean {
    return this.cursor + granules <= this.limit;
  }

  open(start: Bin, limit: Bin): void {
    this.start = this.cursor = start;
    this.limit = limit;
  }
}

/**
 * Immix's allocator: small blocks of all sizes lie side by side, bump-allocated into holes, which are runs of
 * free lines. A block of over a line that does not fit the current hole goes to an overflow hole instead.
 */
export class Lines extends Allocator {
  override readonly pagesAtOnce = SEGMENT_PAGES;
  override readonly sweepsEachBlock = false;
  /** A mark byte for each line, and a bitmap of where blocks end. */
  override readonly overheadPerPage = PAGE_SIZE / LINE_SIZE + PAGE_SIZE / GRANULE / 8;
  /** By each segment's first row. */
  readonly segments = new Map<Row, Segment>();

  private readonly current = new Hole();
  private readonly overflow = new Hole();
  /** The start and the limit of each unused hole, by its length in lines, up to LONG_HOLE. */
  private readonly holes = Array.from({ length: LONG_HOLE + 1 }, () => new BinStack());
  /** In blocks that were freed since the holes were found. */
  private freedBytes = 0;

  sizeFor(bytes: number): number {
    return roundUp(bytes, GRANULE);
  }

  /** Explicit frees leave no holes until the lines are swept again, which pays once there have been many. */
  override hasRoom(bytes: number, layout: LayoutId): boolean {
    if (super.hasRoom(bytes, layout)) return true;
    if (4 * this.freedBytes <= this.segments.size * SEGMENT_SIZE) return false;
    this.findHoles();
    return super.hasRoom(bytes, layout);
  }

  override peek(size: number): Bin {
    return this.current.fits(size >>> 4) ? this.current.cursor : NO_BIN;
  }

  override pop(size: number): void {
    this.bump(this.current, size);
  }

  /** Sweeps the lines again. The holes of the `excluded` segments will not be used. */
  findHoles(excluded?: ReadonlySet<Row>): void {
    this.dropLists();
    for (const first of [...this.segments.keys()].sort((a, b) => b - a)) {
      if (!excluded?.has(first)) this.relink(first);
    }
  }

  /** Lists the holes of the segment that starts at this row, if one does. */
  relink(first: Row): void {
    if (!this.segments.has(first) || this.freeIfEmpty(first)) return;
    const { tables, host } = this;
    const start = first << ROW_SHIFT;
    const words = SEGMENT_PAGES * BITMAP_WORDS_PER_PAGE;
    let liveBytes = 0;
    for (let word = start >>> 5; word < (start >>> 5) + words; word++) {
      liveBytes += tables.bytesIn(word, ~tables.free[word]);
    }
    const holeBytes = this.forEachHole(start, this.withheld !== undefined, (hole, limit) => {
      const list = this.holes[Math.min((limit - hole) / LINE_GRANULES, LONG_HOLE)];
      list.push(limit);
      list.push(hole);
      host.charge(Work.SweepBlock, 1);
    });
    this.segments.set(first, { liveBytes, holeBytes });
    // Withheld blocks count as free.
    const freeBytes = this.withheld ? this.forEachHole(start, false, () => {}) : holeBytes;
    this.remainderBytes += SEGMENT_SIZE - freeBytes - liveBytes;
    host.charge(Work.BitmapWord, SEGMENT_SIZE / LINE_SIZE);
  }

  freeIfEmpty(first: Row): boolean {
    return this.segments.has(first) && this.giveBackIfEmpty(first) && this.segments.delete(first);
  }

  freeListBytes(): number {
    let granules = this.current.limit - this.current.cursor + this.overflow.limit - this.overflow.cursor;
    for (const list of this.holes) {
      for (let at = 0; at < list.length; at += 2) granules += list.at(at) - list.at(at + 1);
    }
    return granules * GRANULE;
  }

  protected hasSmall(bytes: number): boolean {
    return this.holeFor(this.sizeFor(bytes)) !== undefined;
  }

  protected takeSmall(bytes: number): Bin {
    const size = this.sizeFor(bytes);
    const hole = this.holeFor(size);
    return hole ? this.bump(hole, size) : NO_BIN;
  }

  /** The block that was allocated last can be reused at once. */
  protected recycleSmall(bin: Bin): void {
    const size = this.tables.sizeOf(bin);
    const isLast = ({ start, cursor }: Hole): boolean => bin >= start && bin + size / GRANULE === cursor;
    if (isLast(this.current)) this.current.cursor = bin;
    else if (isLast(this.overflow)) this.overflow.cursor = bin;
    else this.freedBytes += size;
  }

  protected dropLists(): void {
    this.current.open(0, 0);
    this.overflow.open(0, 0);
    for (const list of this.holes) list.length = 0;
    this.freedBytes = this.remainderBytes = 0;
  }

  private bump(hole: Hole, size: number): Bin {
    const bin = hole.cursor;
    hole.cursor += size >>> 4;
    this.tables.extents[bin] = size;
    clearBit(this.tables.free, bin);
    this.allocatedBytes += size;
    return bin;
  }

  /** Blocks within a line fill the shortest holes first, which leaves the longer ones to the overflow. */
  private holeFor(size: number): Hole | undefined {
    const { current, overflow } = this;
    if (current.fits(size / GRANULE)) return current;
    if (size <= LINE_SIZE)
      return this.openHole(current, 1) || this.openSegment(current) ? current : undefined;
    const lines = Math.ceil(size / LINE_SIZE);
    const fits =
      overflow.fits(size / GRANULE) || this.openSegment(overflow) || this.openHole(overflow, lines);
    return fits ? overflow : undefined;
  }

  private openHole(hole: Hole, leastLines: number): boolean {
    for (let lines = leastLines; lines <= LONG_HOLE; lines++) {
      const list = this.holes[lines];
      if (list.length === 0) continue;
      hole.open(list.pop(), list.pop());
      this.host.charge(Work.Allocate, 1);
      return true;
    }
    return false;
  }

  private openSegment(hole: Hole): boolean {
    if (!this.hasPages) return false;
    const first = this.takePages(Page.Packed);
    this.segments.set(first, { liveBytes: 0, holeBytes: SEGMENT_SIZE });
    hole.open(first << ROW_SHIFT, (first + SEGMENT_PAGES) << ROW_SHIFT);
    this.host.charge(Work.Allocate, 1);
    return true;
  }

  /** Visits a segment's holes, and returns their size. A line is in use if any part of a block lies on it. */
  private forEachHole(start: Bin, heedsWithheld: boolean, visit: (hole: Bin, limit: Bin) => void): number {
    const { free, withheld, extents } = this.tables;
    const end = start + SEGMENT_GRANULES;
    let granules = 0;
    let hole = start;
    for (let line = start; line <= end; line += LINE_GRANULES) {
      const taken = heedsWithheld ? ~free[line >>> 5] | withheld[line >>> 5] : ~free[line >>> 5];
      const starts = (taken >>> line) & 0xff;
      if (line < end && starts === 0) continue;
      if (line > hole) {
        visit(hole, line);
        granules += line - hole;
      }
      const last = line + 31 - Math.clz32(starts);
      if (line < end) hole = roundUp(last + extents[last] / GRANULE, LINE_GRANULES);
    }
    return granules * GRANULE;
  }
}
