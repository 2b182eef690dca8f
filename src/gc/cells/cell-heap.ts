import type { Context } from "../context.ts";
import type { Heap, PoolStats, Region } from "../heap.ts";
import { Work } from "../host.ts";
import type { LayoutId } from "../layouts.ts";
import { type Address, PAGE_SIZE, roundUp, WORD } from "../units.ts";
import { type Cell, HEADER_SIZE } from "./cell.ts";
import { Chunks } from "./chunks.ts";

/** The naive collector's heap: a live list and a free list. */
export class CellHeap implements Heap<Cell> {
  readonly live = new Set<Cell>();
  usedBytes = 0;
  freeBytes = 0;

  /** Its head is the last element. */
  private freeList: Cell[] = [];
  private readonly chunks: Chunks;
  private marking = false;
  /** What quarantined cells would have served, and new cells may serve without a collection. */
  private owedBytes = 0;

  constructor(private readonly context: Context) {
    this.chunks = new Chunks(context);
  }

  get peakBytes(): number {
    return this.chunks.peakBytes;
  }

  get overheadBytes(): number {
    return this.chunks.cellCount * HEADER_SIZE;
  }

  get unusableBytes(): number {
    return this.chunks.mappedBytes - this.usedBytes - this.freeBytes - this.overheadBytes;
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
    this.usedBytes += cell.capacity;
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
    const cell = this.chunks.newCell(roundUp(bytes, WORD));
    if (!cell) return 0;
    this.freeList.push(cell);
    this.freeBytes += cell.capacity;
    return cell.capacity;
  }

  minimize(): void {
    const free = new Set(this.freeList);
    for (const chunk of this.chunks.all) {
      if (!chunk.cells.every((cell) => free.has(cell))) continue;
      for (const cell of chunk.cells) {
        free.delete(cell);
        this.freeBytes -= cell.capacity;
      }
      this.chunks.unmap(chunk);
    }
    this.freeList = [...free];
  }

  free(cell: Cell): void {
    this.retire(cell);
    this.recycle(cell);
  }

  retire(cell: Cell): void {
    this.live.delete(cell);
    cell.live = false;
    cell.marked = true;
    this.usedBytes -= cell.capacity;
    this.freeBytes += cell.capacity;
  }

  /** Headers lie between cells, so every run is one cell. */
  hold(cell: Cell): number {
    this.owedBytes += cell.capacity;
    return this.sizeOf(cell);
  }

  release(start: Address): number {
    const cell = this.locate(start) as Cell;
    this.owedBytes -= cell.capacity;
    this.recycle(cell);
    return this.sizeOf(cell);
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
    return this.chunks.contains(address);
  }

  locate(address: Address): Cell | undefined {
    return this.chunks.cellAt(address);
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
    for (const cell of this.live) if (!cell.marked) dead++;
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
    for (const cell of this.live) if (!cell.marked && (cell.attr & attr) === attr) visit(cell);
  }

  forEachDeadRun(visit: (first: Cell, length: number) => void): void {
    this.forEachDead(0, (cell) => visit(cell, 1));
  }

  regions(): Region[] {
    return [...this.chunks.all].map(({ start, size }) => ({ start, size }));
  }

  /** There are no pages of bins, so every cell counts as a small block. */
  poolStats(): PoolStats {
    const { usedBytes: smallUsedBytes, freeBytes: freeListBytes } = this;
    const poolBytes = this.chunks.mappedBytes;
    return { poolBytes, smallUsedBytes, freePages: 0, freeListBytes, largeBlocks: 0 };
  }

  private firstFit(bytes: number): number {
    return this.freeList.findLastIndex((cell) => cell.capacity >= bytes);
  }

  /** A cell in quarantine is not protected yet, so that an access to it is diagnosed, and is no mere fault. */
  private recycle(cell: Cell): void {
    this.freeList.push(cell);
    this.setAccessible(cell, false);
  }

  private setAccessible(cell: Cell, accessible: boolean): void {
    if (!this.context.options.mprotect || cell.accessible === accessible) return;
    cell.accessible = accessible;
    this.context.host.protect(cell.start, roundUp(cell.capacity, PAGE_SIZE), accessible);
  }
}
