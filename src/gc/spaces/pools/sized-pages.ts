import { CONSERVATIVE, type LayoutId } from "../../blocks/layouts.ts";
import type { Context } from "../../context.ts";
import { Work } from "../../host.ts";
import { GRANULE, PAGE_SIZE, roundUp, WORD } from "../../units.ts";
import { Allocator } from "./allocator.ts";
import { clearBit, testBit } from "./bitmap.ts";
import { type Bin, NO_BIN, Page, ROW_SHIFT, type Row } from "./geometry.ts";
import type { Pools } from "./pools.ts";
import type { Tables } from "./tables.ts";

/** What the blocks of a page share: their size, and under `size_classes=type` their layout × PAGE_SIZE. */
type Key = number;

/** The page from which one thread takes the blocks of one key, and how far it has come. */
interface Cursor {
  readonly row: Row;
  offset: number;
  /** Whether it has served since the latest sweep. */
  active: boolean;
}

/**
 * The allocator of `size_classes=exact`, `size_classes=type` and `thread_local`. It keeps a list of pages for
 * each key, and hands out whole pages: to each thread its own, under `thread_local`.
 */
export class SizedPages extends Allocator {
  /** Pages that have free blocks, and are nobody's. */
  private readonly lists = new Map<Key, Row[]>();
  private readonly listed = new Set<Row>();
  private readonly cursorsByThread = new Map<number, Map<Key, Cursor>>();
  private readonly cursorsByRow = new Map<Row, Cursor>();
  private readonly alignment: number;

  constructor(context: Context, tables: Tables, pools: Pools) {
    super(context, tables, pools);
    const { policy, options, instruments } = context;
    const needsGranules =
      options.mem_stomp || options.sentinel || instruments.diagnosed || instruments.quarantineBytes;
    this.alignment = policy.allowsWordAlignment && !needsGranules ? WORD : GRANULE;
  }

  sizeFor(bytes: number, layout: LayoutId): number {
    const { options, format } = this.context;
    const classes = options.size_classes;
    if (classes !== "exact" && classes !== "type") return this.classFor(bytes) * GRANULE;
    // Only a type whose size is a multiple of 16 can need that alignment.
    const alignment = (bytes - format.extraFor(layout)) % GRANULE === 0 ? GRANULE : this.alignment;
    return Math.max(roundUp(bytes, alignment), GRANULE);
  }

  override suits(bin: Bin, layout: LayoutId): boolean {
    const key = this.tables.spans[bin >>> ROW_SHIFT];
    return key === this.keyFor(key % PAGE_SIZE, layout);
  }

  override hasLocalRoom(bytes: number, layout: LayoutId): boolean {
    const key = this.keyFor(this.sizeFor(bytes, layout), layout);
    return this.context.options.thread_local && this.advance(key) !== undefined;
  }

  relink(row: Row): void {
    if (this.cursorsByRow.has(row) || this.freeIfEmpty(row)) return;
    const count = this.countFree(row);
    if (count > 0) this.list(row);
    this.host.charge(Work.SweepBlock, count);
  }

  freeIfEmpty(row: Row): boolean {
    if (this.cursorsByRow.has(row) || !this.giveBackIfEmpty(row)) return false;
    this.remainderBytes -= PAGE_SIZE % this.sizeOn(row);
    return true;
  }

  freeListBytes(): number {
    const rows = [...this.listed, ...this.cursorsByRow.keys()];
    return rows.reduce((sum, row) => sum + this.countFree(row) * this.sizeOn(row), 0);
  }

  protected hasSmall(bytes: number, layout: LayoutId): boolean {
    const key = this.keyFor(this.sizeFor(bytes, layout), layout);
    return this.advance(key) !== undefined || Boolean(this.lists.get(key)?.length) || this.hasPages;
  }

  protected takeSmall(bytes: number, layout: LayoutId): Bin {
    const size = this.sizeFor(bytes, layout);
    const key = this.keyFor(size, layout);
    const cursor = this.advance(key) ?? this.nextPage(key);
    if (!cursor) return NO_BIN;
    const bin = binAt(cursor.row, cursor.offset);
    this.tables.extents[bin] = size | ((cursor.offset % GRANULE) / WORD);
    clearBit(this.tables.free, bin);
    cursor.offset += size;
    cursor.active = true;
    this.allocatedBytes += size;
    return bin;
  }

  protected recycleSmall(bin: Bin): void {
    const row = bin >>> ROW_SHIFT;
    const cursor = this.cursorsByRow.get(row);
    if (cursor) cursor.offset = Math.min(cursor.offset, this.tables.startOf(bin) % PAGE_SIZE);
    else this.list(row);
  }

  /** A thread keeps its pages through a sweep, unless it has not used them since the one before. */
  protected dropLists(): void {
    this.lists.clear();
    this.listed.clear();
    for (const [thread, cursors] of this.cursorsByThread) {
      for (const [key, cursor] of cursors) {
        if (!cursor.active || !this.context.options.thread_local) {
          cursors.delete(key);
          this.cursorsByRow.delete(cursor.row);
        }
        cursor.active = false;
      }
      if (cursors.size === 0) this.cursorsByThread.delete(thread);
    }
  }

  private get thread(): number {
    return this.context.options.thread_local ? this.host.threadId() : 0;
  }

  private keyFor(size: number, layout: LayoutId): Key {
    return size + PAGE_SIZE * (this.context.options.size_classes === "type" ? layout : CONSERVATIVE);
  }

  private sizeOn(row: Row): number {
    return this.tables.spans[row] % PAGE_SIZE;
  }

  /** Moves the calling thread's cursor on to a free block, if its page has one. */
  private advance(key: Key): Cursor | undefined {
    const cursor = this.cursorsByThread.get(this.thread)?.get(key);
    if (!cursor) return undefined;
    const size = key % PAGE_SIZE;
    while (cursor.offset + size <= PAGE_SIZE && !this.isFree(cursor.row, cursor.offset))
      cursor.offset += size;
    return cursor.offset + size <= PAGE_SIZE ? cursor : undefined;
  }

  private nextPage(key: Key): Cursor | undefined {
    const row = this.lists.get(key)?.pop() ?? this.newPage(key);
    if (row === undefined) return undefined;
    const cursors = this.cursorsByThread.get(this.thread) ?? new Map<Key, Cursor>();
    const cursor = { row, offset: 0, active: true };
    this.listed.delete(row);
    this.cursorsByRow.delete(cursors.get(key)?.row ?? 0);
    this.cursorsByRow.set(row, cursor);
    this.cursorsByThread.set(this.thread, cursors.set(key, cursor));
    return this.advance(key);
  }

  private newPage(key: Key): Row | undefined {
    if (!this.hasPages) return undefined;
    const row = this.takePages(Page.Packed);
    this.tables.spans[row] = key;
    this.remainderBytes += PAGE_SIZE % this.sizeOn(row);
    this.host.charge(Work.SweepBlock, this.countFree(row));
    return row;
  }

  private list(row: Row): void {
    if (this.listed.has(row)) return;
    const key = this.tables.spans[row];
    const list = this.lists.get(key) ?? [];
    list.push(row);
    this.lists.set(key, list);
    this.listed.add(row);
  }

  private countFree(row: Row): number {
    const size = this.sizeOn(row);
    let count = 0;
    for (let offset = 0; offset + size <= PAGE_SIZE; offset += size) if (this.isFree(row, offset)) count++;
    return count;
  }

  private isFree(row: Row, offset: number): boolean {
    const bin = binAt(row, offset);
    return testBit(this.tables.free, bin) && !(this.withheld && testBit(this.tables.withheld, bin));
  }
}

function binAt(row: Row, offset: number): Bin {
  return (row << ROW_SHIFT) | (offset >>> 4);
}
