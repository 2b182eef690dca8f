import type { Address } from "../../units.ts";
import type { ReclamationHook, WithheldBlocks } from "../space.ts";
import type { Cell } from "./cell.ts";
import type { Chunks } from "./chunks.ts";

/** The free cells that a reclamation hook keeps from reuse. Every run is one cell. */
export class WithheldCells implements WithheldBlocks {
  /** The capacity of the withheld cells, less that of the cells made to replace them. */
  private deficit = 0;

  constructor(
    private readonly hook: ReclamationHook,
    private readonly chunks: Pick<Chunks, "cellAt">,
    private readonly recycle: (cell: Cell) => void,
    private readonly grow: (bytes: number) => number,
  ) {}

  add(cell: Cell): void {
    this.deficit += cell.capacity;
    this.hook(cell.start, 1, cell.size);
  }

  release(start: Address): number {
    const cell = this.chunks.cellAt(start) as Cell;
    this.deficit -= cell.capacity;
    this.recycle(cell);
    return cell.size;
  }

  /** Makes a new cell for a request, if withheld cells might have served it. */
  replace(bytes: number): boolean {
    const gained = this.deficit >= bytes ? this.grow(bytes) : 0;
    this.deficit -= gained;
    return gained > 0;
  }
}
