import { CONSERVATIVE, type LayoutId } from "../../blocks/layouts.ts";
import { type Address, WORD } from "../../units.ts";

/** Room for size, capacity, mark, attributes and link. The fields themselves are kept on the host. */
export const HEADER_SIZE = 5 * WORD;

/** The naive collector's block. Cells are neither split nor merged. */
export class Cell {
  /** The part of the capacity that its present owner has, in whole words. */
  size: number;
  /** What that owner asked of the space. */
  bytes = 0;
  attr = 0;
  layout: LayoutId = CONSERVATIVE;
  sizeExposed = false;
  live = false;
  /** A free cell counts as marked, so that it is neither scanned nor swept. */
  marked = true;
  accessible = true;

  constructor(
    readonly start: Address,
    readonly capacity: number,
  ) {
    this.size = capacity;
  }
}
