/** Marks more after the main mark has ended, for a runtime that wants more blocks kept. */
export interface Tracer<Block> {
  /** Marks all that a block reaches, but not the block itself. It reads live memory, and does not wait. */
  traceContents(block: Block): void;
}
