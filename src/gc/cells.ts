import type { Context } from "./context.ts";
import type { Heap, PoolStats, Region } from "./heap.ts";
import { Work } from "./host.ts";
import { CONSERVATIVE, type LayoutId } from "./layouts.ts";
import { type Address, GRANULE, PAGE_COUNT, PAGE_SHIFT, PAGE_SIZE, roundUp, WORD } from "./units.ts";

/** A header's size, capacity, mark, attributes and link. The space is set aside; the fields are the host's. */
const HEADER = 5 * WORD;
/** Small cells share mappings of this size, as they would share malloc's. */
const SHARED_CHUNK = 32 * PAGE_SIZE;

export interface Cell {
  readonly start: Address;
  /** Fixed when it is made: cells are neither split nor merged. */
  readonly capacity: number;
  /** The part of the capacity that its present owner has. */
  size: number;
  bytes: number;
  attr: number;
  layout: LayoutId;
  told: boolean;
  live: boolean;
  marked: boolean;
  accessible: boolean;
}

/** One mapping, filled with cells from its start. */
interface Chunk extends Region {
  readonly cells: Cell[];
  next: Address;
}

/** The naive collector's heap. */
export class CellHeap implements Heap<Cell> {
  readonly live = new Set<Cell>();
  mappedBytes = 0;
  peakBytes = 0;
  freeBytes = 0;

  /** Its head is the last element. */
  private freeList: Cell[] = [];
  private readonly chunks = new Set<Chunk>();
  /** Finds a word's cell without the walk of the live list that the original made. */
  private readonly chunkAt = new Map<number, Chunk>();
  private shared: Chunk | undefined;
  private cellCount = 0;
  private liveBytes = 0;
  private marking = false;
  /** What quarantined cells would have served, and new cells may serve without a collection. */
  private owedBytes = 0;

  constructor(private readonly context: Context) {}

  get usedBytes(): number {
    return this.liveBytes;
  }

  get overheadBytes(): number {
    return this.cellCount * HEADER;
  }

  get unusableBytes(): number {
    return this.mappedBytes - this.liveBytes - this.freeBytes - this.overheadBytes;
  }

  take(bytes: number, attr: number, layout: LayoutId): Cell | undefined {
    const index = this.firstFit(bytes);
    if (index < 0) return undefined;
    this.context.host.charge(Work.Allocate, this.freeList.length - index);
    const [cell] = this.freeList.splice(index, 1);
    this.setAccessible(cell, true);
    this.describe(cell, bytes, attr, layout);
    cell.size = roundUp(bytes, WORD);
    cell.live = cell.marked = true;
    this.live.add(cell);
    this.liveBytes += cell.capacity;
    this.freeBytes -= cell.capacity;
    return cell;
  }

  findRoom(bytes: number): boolean {
    if (this.firstFit(bytes) >= 0) return true;
    const gained = this.owedBytes >= bytes ? this.grow(bytes) : 0;
    this.owedBytes -= gained;
    return gained > 0;
  }

  /** Makes a free cell of just this size. */
  grow(bytes: number): number {
    const capacity = roundUp(bytes, WORD);
    const header = this.context.options.mprotect ? PAGE_SIZE : roundUp(HEADER, GRANULE);
    const chunk = this.chunkFor(header + roundUp(capacity, GRANULE));
    if (!chunk) return 0;
    const start = chunk.next + header;
    const unused = { size: capacity, bytes, attr: 0, layout: CONSERVATIVE, told: false };
    const cell = { start, capacity, ...unused, live: false, marked: true, accessible: true };
    chunk.next = start + roundUp(capacity, GRANULE);
    chunk.cells.push(cell);
    this.freeList.push(cell);
    this.cellCount++;
    this.freeBytes += capacity;
    return capacity;
  }

  minimize(): void {
    const free = new Set(this.freeList);
    for (const chunk of this.chunks) {
      if (!chunk.cells.every((cell) => free.has(cell))) continue;
      for (const cell of chunk.cells) {
        free.delete(cell);
        this.freeBytes -= cell.capacity;
      }
      this.unmap(chunk);
    }
    this.freeList = [...free];
  }

  free(cell: Cell): void {
    this.retire(cell);
    this.freeList.push(cell);
  }

  hold(cell: Cell): void {
    this.retire(cell);
    this.owedBytes += cell.capacity;
  }

  release(cell: Cell): void {
    this.owedBytes -= cell.capacity;
    this.freeList.push(cell);
  }

  resize(cell: Cell, bytes: number): boolean {
    if (bytes > cell.capacity) return false;
    cell.size = roundUp(bytes, WORD);
    return true;
  }

  extend(): boolean {
    return false;
  }

  contains(address: Address): boolean {
    return this.chunkAt.has(address >>> PAGE_SHIFT);
  }

  locate(address: Address): Cell | undefined {
    const cells = this.chunkAt.get(address >>> PAGE_SHIFT)?.cells ?? [];
    for (let low = 0, high = cells.length; low < high; ) {
      const middle = (low + high) >>> 1;
      const cell = cells[middle];
      if (address < cell.start) high = middle;
      else if (address >= cell.start + cell.size) low = middle + 1;
      else return cell;
    }
    return undefined;
  }

  isAllocated(cell: Cell): boolean {
    return cell.live;
  }

  startOf(cell: Cell): Address {
    return cell.start;
  }

  sizeOf(cell: Cell): number {
    return cell.size;
  }

  bytesOf(cell: Cell): number {
    return cell.bytes;
  }

  attrOf(cell: Cell): number {
    return cell.attr;
  }

  layoutOf(cell: Cell): LayoutId {
    return cell.layout;
  }

  isTold(cell: Cell): boolean {
    return cell.told;
  }

  describe(cell: Cell, bytes: number, attr: number, layout: LayoutId): void {
    cell.bytes = bytes;
    cell.attr = attr;
    cell.layout = layout;
    cell.told = false;
  }

  setAttr(cell: Cell, attr: number): void {
    cell.attr = attr;
  }

  setTold(cell: Cell): void {
    cell.told = true;
  }

  unmarkAll(): void {
    this.marking = true;
    for (const cell of this.live) cell.marked = false;
  }

  isMarked(cell: Cell): boolean {
    return cell.marked;
  }

  setMarked(cell: Cell, marked: boolean): void {
    cell.marked = marked;
  }

  condemn(): number {
    this.marking = false;
    let dead = 0;
    this.forEachDead(0, () => dead++);
    return dead;
  }

  spareAll(): void {
    this.marking = false;
    for (const cell of this.live) cell.marked = true;
  }

  isDead(cell: Cell): boolean {
    return !this.marking && !cell.marked;
  }

  forEachBlock(attr: number, visit: (cell: Cell) => void): void {
    for (const cell of this.live) if ((cell.attr & attr) === attr) visit(cell);
  }

  forEachDead(attr: number, visit: (cell: Cell) => void): void {
    this.forEachBlock(attr, (cell) => cell.marked || visit(cell));
  }

  regions(): Region[] {
    return [...this.chunks].map(({ start, size }) => ({ start, size }));
  }

  /** There are no pages of bins, so every cell counts as a small block. */
  poolStats(): PoolStats {
    const { mappedBytes: poolBytes, liveBytes: smallUsedBytes, freeBytes: freeListBytes } = this;
    return { poolBytes, smallUsedBytes, freePages: 0, freeListBytes, largeBlocks: 0 };
  }

  private firstFit(bytes: number): number {
    return this.freeList.findLastIndex((cell) => cell.capacity >= bytes);
  }

  private retire(cell: Cell): void {
    this.live.delete(cell);
    cell.live = false;
    cell.marked = true;
    this.liveBytes -= cell.capacity;
    this.freeBytes += cell.capacity;
    this.setAccessible(cell, false);
  }

  private setAccessible(cell: Cell, accessible: boolean): void {
    if (!this.context.options.mprotect || cell.accessible === accessible) return;
    cell.accessible = accessible;
    this.context.host.protect(cell.start, roundUp(cell.capacity, PAGE_SIZE), accessible);
  }

  private chunkFor(size: number): Chunk | undefined {
    if (this.context.options.mprotect || size > SHARED_CHUNK / 4) return this.map(roundUp(size, PAGE_SIZE));
    const { shared } = this;
    if (!shared || shared.next + size > shared.start + shared.size) this.shared = this.map(SHARED_CHUNK);
    return this.shared;
  }

  private map(size: number): Chunk | undefined {
    const start = size < PAGE_COUNT * PAGE_SIZE ? this.context.host.map(size) : 0;
    if (start === 0) return undefined;
    const chunk = { start, size, cells: [], next: start };
    this.chunks.add(chunk);
    for (let at = start; at < start + size; at += PAGE_SIZE) this.chunkAt.set(at >>> PAGE_SHIFT, chunk);
    this.mappedBytes += size;
    this.peakBytes = Math.max(this.peakBytes, this.mappedBytes);
    this.context.observer.mapped?.(start, size);
    return chunk;
  }

  private unmap(chunk: Chunk): void {
    const { start, size } = chunk;
    if (chunk === this.shared) this.shared = undefined;
    this.chunks.delete(chunk);
    for (let at = start; at < start + size; at += PAGE_SIZE) this.chunkAt.delete(at >>> PAGE_SHIFT);
    this.mappedBytes -= size;
    this.cellCount -= chunk.cells.length;
    this.context.host.unmap(start, size);
    this.context.observer.unmapped?.(start, size);
  }
}
