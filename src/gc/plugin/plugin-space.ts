import type { LayoutId } from "../blocks/layouts.ts";
import type { Context } from "../context.ts";
import { Work } from "../host.ts";
import { Cell } from "../spaces/cells/cell.ts";
import { CellMarks } from "../spaces/cells/cell-marks.ts";
import { CellMetadata } from "../spaces/cells/cell-metadata.ts";
import { WithheldCells } from "../spaces/cells/withheld-cells.ts";
import { PageMap } from "../spaces/page-map.ts";
import { blockSizeFor } from "../spaces/pools/size-classes.ts";
import type {
  PoolStats,
  ReclamationHook,
  Region,
  Space,
  SpaceStats,
  WithheldBlocks,
} from "../spaces/space.ts";
import { type Address, formatAddress, GRANULE, PAGE_COUNT, PAGE_SHIFT, PAGE_SIZE } from "../units.ts";
import { CellIndex } from "./cell-index.ts";
import type { Collector, Heap } from "./interface.ts";
import type { Plugin } from "./plugin.ts";

/** The space of a user's collector, which places the blocks. This records them, and checks every answer. */
export class PluginSpace implements Space<Cell>, SpaceStats {
  readonly live = new Set<Cell>();
  readonly index = new CellIndex();
  readonly metadata = new CellMetadata(this.index, this.live);
  readonly marks = new CellMarks(this.live);
  readonly stats = this;
  /** The plug-in's tables are its own affair. */
  readonly overheadBytes = 0;
  readonly unusableBytes = 0;
  mappedBytes = 0;
  peakBytes = 0;
  usedBytes = 0;

  private readonly mappings = new Set<Region>();
  private readonly mappingOf = new PageMap<Region>();
  private collector: Collector | undefined;
  /** What `findRoom` has had the plug-in allocate, for the `take` that follows. */
  private found: Cell | undefined;
  private withheld: WithheldCells | undefined;

  constructor(
    private readonly context: Context,
    private readonly plugin: Plugin,
  ) {}

  get freeBytes(): number {
    return this.mappedBytes - this.usedBytes;
  }

  start(heap: Heap): void {
    this.collector = this.call("its constructor", () => new this.plugin.Collector(heap));
  }

  /** Runs the plug-in's code. */
  call<T>(method: string, act: (collector: Collector) => T): T {
    try {
      return act(this.collector as Collector);
    } catch (thrown) {
      return this.plugin.fail(`threw in ${method}`, thrown);
    }
  }

  deferReuse(hook: ReclamationHook): WithheldBlocks {
    this.withheld = new WithheldCells(hook, this.index, this.recycle.bind(this), this.grow.bind(this));
    return this.withheld;
  }

  take(bytes: number, attr: number, layout: LayoutId): Cell | undefined {
    const cell = this.place(bytes);
    if (!cell) return undefined;
    this.found = undefined;
    this.context.host.charge(Work.Allocate, 1);
    this.metadata.record(cell, bytes, attr, layout);
    cell.live = true;
    this.live.add(cell);
    this.usedBytes += cell.size;
    return cell;
  }

  findRoom(bytes: number): boolean {
    if (this.place(bytes)) return true;
    return this.withheld?.replace(bytes) === true && this.place(bytes) !== undefined;
  }

  free(cell: Cell): void {
    this.live.delete(cell);
    cell.live = false;
    cell.marked = true;
    this.usedBytes -= cell.size;
    if (this.withheld) this.withheld.add(cell);
    else this.recycle(cell);
  }

  resize(cell: Cell, bytes: number): boolean {
    return blockSizeFor(bytes, "fine") === cell.size;
  }

  extend(): boolean {
    return false;
  }

  grow(bytes: number): number {
    const before = this.mappedBytes;
    this.call("grow", (collector) => collector.grow(blockSizeFor(bytes, "fine")));
    return Math.max(0, this.mappedBytes - before);
  }

  minimize(): void {
    this.call("shrink", (collector) => collector.shrink());
  }

  contains(address: Address): boolean {
    return this.mappingOf.get(address >>> PAGE_SHIFT) !== undefined;
  }

  regions(): Region[] {
    return [...this.mappings];
  }

  poolStats(): PoolStats {
    const { mappedBytes: poolBytes, usedBytes: smallUsedBytes, freeBytes: freeListBytes } = this;
    return { poolBytes, smallUsedBytes, freePages: 0, freeListBytes, largeBlocks: 0 };
  }

  map(size: number): Address {
    if (!(Number.isInteger(size) && size > 0 && size % PAGE_SIZE === 0)) {
      throw new RangeError(`map takes a multiple of ${PAGE_SIZE}, not ${String(size)}`);
    }
    const start = size < PAGE_COUNT * PAGE_SIZE ? this.context.host.map(size) : 0;
    if (start === 0) return 0;
    const mapping = { start, size };
    this.mappings.add(mapping);
    this.setMapping(mapping, mapping);
    this.mappedBytes += size;
    this.peakBytes = Math.max(this.peakBytes, this.mappedBytes);
    this.context.observer.mapped?.(start, size);
    return start;
  }

  unmap(start: Address): void {
    const mapping = this.mappingOf.get(start >>> PAGE_SHIFT);
    if (!mapping || mapping.start !== start) {
      throw new RangeError(`unmap takes an address that map gave, not ${describeValue(start)}`);
    }
    const cell = this.index.firstIn(start, mapping.size);
    if (cell) throw new RangeError(`unmap would take away the block at ${formatAddress(cell.start)}`);
    this.mappings.delete(mapping);
    this.setMapping(mapping, undefined);
    this.mappedBytes -= mapping.size;
    this.context.host.unmap(start, mapping.size);
    this.context.observer.unmapped?.(start, mapping.size);
  }

  /** Sizes above half a page are whole pages, which druntime's arrays rely on. */
  private place(bytes: number): Cell | undefined {
    const size = blockSizeFor(bytes, "fine");
    if (this.found?.size === size) return this.found;
    if (this.found) this.recycle(this.found);
    this.found = undefined;
    const start = this.call("allocate", (collector) => collector.allocate(size));
    if (start === 0) return undefined;
    const problem = this.problemWith(start, size);
    if (problem)
      this.plugin.fail(`returned ${describeValue(start)} from allocate(${size}), which ${problem}`);
    this.found = new Cell(start, size);
    this.index.set(start, size, this.found);
    return this.found;
  }

  private problemWith(start: Address, size: number): string | undefined {
    if (typeof start !== "number" || start !== start >>> 0) return "is neither an unsigned address nor 0";
    if (start % GRANULE !== 0) return `is not a multiple of ${GRANULE}`;
    for (let at = start; at < start + size; ) {
      const mapping = at < 2 ** 32 ? this.mappingOf.get(at >>> PAGE_SHIFT) : undefined;
      if (!mapping) return at === start ? "is outside its mappings" : "runs past the end of its mapping";
      at = mapping.start + mapping.size;
    }
    const other = this.index.firstIn(start, size);
    return other && `overlaps the block at ${formatAddress(other.start)}, of ${other.size} bytes`;
  }

  private recycle({ start, size }: Cell): void {
    this.index.set(start, size, undefined);
    this.call("free", (collector) => collector.free(start, size));
  }

  private setMapping({ start, size }: Region, mapping: Region | undefined): void {
    for (let at = start; at < start + size; at += PAGE_SIZE) this.mappingOf.set(at >>> PAGE_SHIFT, mapping);
  }
}

/** A value that came from the plug-in, and should have been an address. */
export function describeValue(value: unknown): string {
  if (typeof value === "number") return value === value >>> 0 ? formatAddress(value) : String(value);
  return value === undefined || value === null ? String(value) : `a value of type ${typeof value}`;
}
