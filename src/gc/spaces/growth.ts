/** What a growth rule may ask about the heap. Blocks that a quarantine withholds count as free. */
export interface HeapFigures {
  readonly mappedBytes: number;
  readonly pools: number;
  /** In blocks that are allocated and not dead. */
  readonly usedBytes: number;
  /** The pages on which such a block lies, by the kind of block. It takes a pass over the heap. */
  usedPages(): { small: number; large: number };
}

/**
 * When a runtime's own collector collects, and how far it grows. An allocation that finds no room collects if
 * `shouldCollect` says so and collections are enabled. If there is still no room, it maps a pool.
 */
export interface GrowthRule {
  /** Whether small and large blocks have pools of their own, so that each kind runs out by itself. */
  readonly separatesLarge?: boolean;
  shouldCollect(bytes: number, heap: HeapFigures): boolean;
  /** How much to map for a block that did not fit. If that much cannot be mapped, the block's own size is. */
  poolSize(bytes: number, heap: HeapFigures): number;
  /** How much to map when the program reserves memory. The default is what it asked for. */
  reserveSize?(bytes: number, heap: HeapFigures): number;
  /** Is called after every sweep, whatever its cause. Returns true to have the empty pools unmapped. */
  collected(heap: HeapFigures): boolean;
}
