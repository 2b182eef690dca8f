/** What the machine's own work costs, in modelled nanoseconds. docs/time.md gives the method. */
export const MACHINE_COSTS = {
  instruction: 0.25,
  systemCall: 100,
  /** From sending a signal until its handler has run and returned. */
  signal: 2000,
  fork: 50_000,
  /** Added to a fork for each resident page, whose table entry is copied. */
  forkPage: 10,
  copyOnWrite: 1500,
};

export type MachineCosts = typeof MACHINE_COSTS;
