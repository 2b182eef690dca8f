import type { Context } from "../../context.ts";
import { type Address, GRANULE, PAGE_COUNT, PAGE_SHIFT, PAGE_SIZE, roundUp } from "../../units.ts";
import { PageMap } from "../page-map.ts";
import type { Region } from "../space.ts";
import { Cell, HEADER_SIZE } from "./cell.ts";

/** Small cells share mappings of this size, as they would share malloc's. */
const SHARED_SIZE = 32 * PAGE_SIZE;

/** One mapping, filled with cells from its start. */
export interface Chunk extends Region {
  readonly cells: Cell[];
  /** In a shared chunk, each granule's index in `cells`. */
  readonly cellIndices: Uint16Array | undefined;
  usedBytes: number;
}

/** The naive collector's malloc. It finds a word's cell without the original's walk of the live list. */
export class Chunks {
  readonly all = new Set<Chunk>();
  mappedBytes = 0;
  peakBytes = 0;
  cellCount = 0;
  /** The capacity of all cells, live or free. */
  cellBytes = 0;

  private readonly byPage = new PageMap<Chunk>();
  private shared: Chunk | undefined;

  constructor(private readonly context: Context) {}

  /** Under `mprotect` the header gets a page of its own, so that the data's pages can be protected. */
  newCell(capacity: number): Cell | undefined {
    const { mprotect } = this.context.options;
    const header = mprotect ? PAGE_SIZE : roundUp(HEADER_SIZE, GRANULE);
    const size = header + roundUp(capacity, GRANULE);
    const isAlone = mprotect || size > SHARED_SIZE / 4;
    const chunk = isAlone ? this.map(roundUp(size, PAGE_SIZE), undefined) : this.sharedWithRoom(size);
    if (!chunk) return undefined;
    const offset = chunk.usedBytes;
    const cell = new Cell(chunk.start + offset + header, capacity);
    chunk.usedBytes += size;
    chunk.cellIndices?.fill(chunk.cells.length, offset / GRANULE, chunk.usedBytes / GRANULE);
    chunk.cells.push(cell);
    this.cellCount++;
    this.cellBytes += capacity;
    return cell;
  }

  contains(address: Address): boolean {
    return this.byPage.get(address >>> PAGE_SHIFT) !== undefined;
  }

  /** The cell around an address, live or free. The address may be signed. */
  cellAt(address: number): Cell | undefined {
    const chunk = this.byPage.get(address >>> PAGE_SHIFT);
    if (!chunk) return undefined;
    const cell = chunk.cells[chunk.cellIndices ? chunk.cellIndices[(address - chunk.start) >>> 4] : 0];
    return (address - cell.start) >>> 0 < cell.size ? cell : undefined;
  }

  unmap(chunk: Chunk): void {
    const { start, size } = chunk;
    if (chunk === this.shared) this.shared = undefined;
    this.all.delete(chunk);
    this.index(chunk, undefined);
    this.mappedBytes -= size;
    this.cellCount -= chunk.cells.length;
    for (const cell of chunk.cells) this.cellBytes -= cell.capacity;
    this.context.host.unmap(start, size);
    this.context.observer.unmapped?.(start, size);
  }

  private sharedWithRoom(size: number): Chunk | undefined {
    if (!this.shared || this.shared.usedBytes + size > SHARED_SIZE) {
      this.shared = this.map(SHARED_SIZE, new Uint16Array(SHARED_SIZE / GRANULE));
    }
    return this.shared;
  }

  private map(size: number, cellIndices: Uint16Array | undefined): Chunk | undefined {
    const start = size < PAGE_COUNT * PAGE_SIZE ? this.context.host.map(size) : 0;
    if (start === 0) return undefined;
    const chunk = { start, size, cells: [], cellIndices, usedBytes: 0 };
    this.all.add(chunk);
    this.index(chunk, chunk);
    this.mappedBytes += size;
    this.peakBytes = Math.max(this.peakBytes, this.mappedBytes);
    this.context.observer.mapped?.(start, size);
    return chunk;
  }

  private index({ start, size }: Region, chunk: Chunk | undefined): void {
    for (let at = start; at < start + size; at += PAGE_SIZE) this.byPage.set(at >>> PAGE_SHIFT, chunk);
  }
}
