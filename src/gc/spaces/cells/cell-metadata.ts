import type { LayoutId } from "../../blocks/layouts.ts";
import type { BlockMetadata } from "../../blocks/metadata.ts";
import type { Address } from "../../units.ts";
import type { Cell } from "./cell.ts";
import type { Chunks } from "./chunks.ts";

/** A cell's metadata is in its own fields. */
export class CellMetadata implements BlockMetadata<Cell> {
  constructor(
    private readonly chunks: Pick<Chunks, "cellAt">,
    private readonly live: ReadonlySet<Cell>,
  ) {}

  locate(address: Address): Cell | undefined {
    return this.chunks.cellAt(address);
  }

  isAllocated(cell: Cell): boolean {
    return cell.live;
  }

  forEachBlock(attr: number, visit: (cell: Cell) => void): void {
    for (const cell of this.live) if ((cell.attr & attr) === attr) visit(cell);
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

  sizeExposed(cell: Cell): boolean {
    return cell.sizeExposed;
  }

  record(cell: Cell, bytes: number, attr: number, layout: LayoutId): void {
    cell.bytes = bytes;
    cell.attr = attr;
    cell.layout = layout;
    cell.sizeExposed = false;
  }

  setAttr(cell: Cell, attr: number): void {
    cell.attr = attr;
  }

  exposeSize(cell: Cell): void {
    cell.sizeExposed = true;
  }
}
