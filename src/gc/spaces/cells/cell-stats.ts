import type { PoolStats, Region, SpaceStats } from "../space.ts";
import { type Cell, HEADER_SIZE } from "./cell.ts";
import type { Chunks } from "./chunks.ts";

/** A cell counts with its whole capacity, whatever its present owner asked for. */
export class CellStats implements SpaceStats {
  usedBytes = 0;

  constructor(private readonly chunks: Chunks) {}

  get peakBytes(): number {
    return this.chunks.peakBytes;
  }

  get freeBytes(): number {
    return this.chunks.cellBytes - this.usedBytes;
  }

  get unusableBytes(): number {
    return this.chunks.mappedBytes - this.chunks.cellBytes - this.overheadBytes;
  }

  get overheadBytes(): number {
    return this.chunks.cellCount * HEADER_SIZE;
  }

  countAllocated(cell: Cell): void {
    this.usedBytes += cell.capacity;
  }

  countFreed(cell: Cell): void {
    this.usedBytes -= cell.capacity;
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
}
