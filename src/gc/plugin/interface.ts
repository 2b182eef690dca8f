// What a user's own collector is given, and what it must provide. It must keep working in every later release.

/**
 * gcemu's side of a collector. gcemu records each block's size and attributes, stops the world, runs the
 * finalizers and sweeps. Every call is charged in modelled time. Addresses and words are unsigned.
 */
export interface Heap {
  /** The size of all mappings. */
  readonly mappedBytes: number;
  /** The size of all allocated blocks. */
  readonly usedBytes: number;
  /** Maps `size` bytes, a multiple of 4,096. Returns their address, or 0 if the guest has no room. */
  map(size: number): number;
  /** Unmaps all that one call of `map` gave. No block may lie there. */
  unmap(address: number): void;
  /** The address of the block that a word would keep alive, or 0. */
  blockAt(word: number): number;
  /** Marks a block. Returns false if it was marked already. Only during `Collector.mark`. */
  mark(block: number): boolean;
  /** The values of those words of a block that may be pointers. Only during `Collector.mark`. */
  wordsOf(block: number): number[];
}

/** The user's side: where blocks lie, when to collect, and how to mark. Blocks never move. */
export interface Collector {
  /** Returns the address of `size` free bytes, or 0 if there is no room. Both are multiples of 16. */
  allocate(size: number): number;
  /** Takes back what `allocate` gave: the program has freed the block, or a collection found it dead. */
  free(address: number, size: number): void;
  /** Maps room for a block of `size` bytes, if it can. */
  grow(size: number): void;
  /** Unmaps the mappings that hold no block. */
  shrink(): void;
  /** Marks all the blocks that these words lead to. One collection may call it several times. */
  mark(roots: number[]): void;
  /** Asked when `allocate` has returned 0. False grows the heap without a collection. The default is true. */
  shouldCollect?(size: number): boolean;
}

/** The default export of the module that `--gc` names. Each process that has a collector gets an instance. */
export type CollectorClass = new (heap: Heap) => Collector;
