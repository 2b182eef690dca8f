/** What instructions and the kernel's work cost, in modelled nanoseconds. docs/time.md gives the method. */
export const MACHINE_COSTS = {
  instruction: 0.13,
  systemCall: 1100,
  /** From sending a signal until its handler has replied. */
  signal: 11_000,
  fork: 250_000,
  /** Added to a fork for each resident page, whose table entry is copied. */
  forkPage: 140,
  /** One for each WriteFault. */
  firstTouch: 2000,
  copyOnWrite: 6700,
  writeAfterFork: 1500,
};

export type MachineCosts = typeof MACHINE_COSTS;
