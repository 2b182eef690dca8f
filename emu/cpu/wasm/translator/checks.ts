/**
 * How a translation checks its memory accesses. A grouped check covers several accesses, and falls back to
 * the interpreter if the permission table does not allow them all. An individual check calls `Memory.permit`
 * instead. Grouped checks are faster, unless they keep failing.
 */
export enum CheckMode {
  Grouped,
  GroupedOnStack,
  Individual,
}

/** A function is first translated with the fastest checks, and with finer ones if those keep failing. */
export interface CheckStrategy {
  checkMode: CheckMode;
  /** Whether accesses to the stack are checked together, by a `StackWindow`. */
  usesWindows: boolean;
}
