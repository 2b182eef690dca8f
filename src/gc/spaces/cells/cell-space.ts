import type { LayoutId } from "../../blocks/layouts.ts";
import type { Context } from "../../context.ts";
import { Work } from "../../host.ts";
import { type Address, PAGE_SIZE, roundUp, WORD } from "../../units.ts";
import type { ReclamationHook, Space, WithheldBlocks } from "../space.ts";
import type { Cell } from "./cell.ts";
import { CellMarks } from "./cell-marks.ts";
import { CellMetadata } from "./cell-metadata.ts";
import { CellStats } from "./cell-stats.ts";
import { Chunks } from "./chunks.ts";
import { WithheldCells } from "./withheld-cells.ts";

/** The naive collector's space: a live list and a free list. */
export class CellSpace implements Space<Cell> {
  readonly live = new Set<Cell>();
  readonly metadata: CellMetadata;
  readonly marks = new CellMarks(this.live);
  readonly stats: CellStats;

  /** Its head is the last element. */
  private freeList: Cell[] = [];
  private readonly chunks: Chunks;
  private withheld: WithheldCells | undefined;

  constructor(private readonly context: Context) {
    this.chunks = new Chunks(context);
    this.metadata = new CellMetadata(this.chunks, this.live);
    this.stats = new CellStats(this.chunks);
  }

  deferReuse(hook: ReclamationHook): WithheldBlocks {
    this.withheld = new WithheldCells(hook, this.chunks, this.recycle.bind(this), this.grow.bind(this));
    return this.withheld;
  }

  take(bytes: number, attr: number, layout: LayoutId): Cell | undefined {
    const index = this.firstFit(bytes);
    if (index < 0) return undefined;
    this.context.host.charge(Work.Allocate, this.freeList.length - index);
    const [cell] = this.freeList.splice(index, 1);
    this.setAccessible(cell, true);
    this.metadata.record(cell, bytes, attr, layout);
    cell.size = roundUp(bytes, WORD);
    cell.live = cell.marked = true;
    this.live.add(cell);
    this.stats.countAllocated(cell);
    return cell;
  }

  findRoom(bytes: number): boolean {
    return this.firstFit(bytes) >= 0 || (this.withheld?.replace(bytes) ?? false);
  }

  free(cell: Cell): void {
    this.live.delete(cell);
    cell.live = false;
    cell.marked = true;
    this.stats.countFreed(cell);
    if (this.withheld) this.withheld.add(cell);
    else this.recycle(cell);
  }

  resize(cell: Cell, bytes: number): boolean {
    if (bytes > cell.capacity) return false;
    cell.size = roundUp(bytes, WORD);
    return true;
  }

  extend(): boolean {
    return false;
  }

  /** Makes a free cell of just this size. */
  grow(bytes: number): number {
    const cell = this.chunks.newCell(roundUp(bytes, WORD));
    if (!cell) return 0;
    this.freeList.push(cell);
    return cell.capacity;
  }

  minimize(): void {
    const free = new Set(this.freeList);
    for (const chunk of this.chunks.all) {
      if (!chunk.cells.every((cell) => free.has(cell))) continue;
      for (const cell of chunk.cells) free.delete(cell);
      this.chunks.unmap(chunk);
    }
    this.freeList = [...free];
  }

  contains(address: Address): boolean {
    return this.chunks.contains(address);
  }

  private firstFit(bytes: number): number {
    return this.freeList.findLastIndex((cell) => cell.capacity >= bytes);
  }

  /** A withheld cell is protected only now, so that an earlier access gets a diagnosis and not a SIGSEGV. */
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
