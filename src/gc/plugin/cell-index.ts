import type { Cell } from "../spaces/cells/cell.ts";
import { PageMap } from "../spaces/page-map.ts";
import { type Address, GRANULE, PAGE_SHIFT, PAGE_SIZE } from "../units.ts";

const GRANULES_PER_PAGE = PAGE_SIZE / GRANULE;

/** Finds cells that may lie anywhere, by any address inside them. */
export class CellIndex {
  /** The cell that covers a whole page, or else the cell of each of its granules. */
  private readonly pages = new PageMap<Cell | (Cell | undefined)[]>();

  /** The address may be signed. */
  cellAt(address: number): Cell | undefined {
    const entry = this.pages.get(address >>> PAGE_SHIFT);
    return Array.isArray(entry) ? entry[(address >>> 4) % GRANULES_PER_PAGE] : entry;
  }

  /** The first cell that overlaps a range. */
  firstIn(start: Address, size: number): Cell | undefined {
    for (let at = start; at < start + size; ) {
      const cell = this.cellAt(at);
      if (cell) return cell;
      at += this.pages.get(at >>> PAGE_SHIFT) ? GRANULE : PAGE_SIZE - (at % PAGE_SIZE);
    }
    return undefined;
  }

  /** Gives a range to a cell, or to none. */
  set(start: Address, size: number, cell: Cell | undefined): void {
    for (let at = start, end = start + size; at < end; ) {
      const page = at >>> PAGE_SHIFT;
      const offset = at % PAGE_SIZE;
      const length = Math.min(end - at, PAGE_SIZE - offset);
      const entry = this.pages.get(page);
      if (length === PAGE_SIZE) {
        this.pages.set(page, cell);
      } else {
        const granules = Array.isArray(entry) ? entry : new Array<Cell | undefined>(GRANULES_PER_PAGE);
        this.pages.set(page, granules.fill(cell, offset / GRANULE, (offset + length) / GRANULE));
      }
      at += length;
    }
  }
}
