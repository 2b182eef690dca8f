import type { Plugin } from "../gc/plugin/plugin.ts";
import { blockCases } from "./block-cases.ts";
import type { Declare, Start } from "./case.ts";
import { collectionCases } from "./collection-cases.ts";
import { MockProgram } from "./mock-program.ts";
import { play, randomScript, SETUPS } from "./random-programs.ts";

const RANDOM_PROGRAMS = 10;

export interface ConformanceResult {
  /** What the case holds to be true. Later releases may add cases, or reword them. */
  name: string;
  /** Absent if it passed. */
  failure?: string;
}

/** Runs every case on a user's collector, under `verify`. */
export function runConformance(plugin: Plugin): ConformanceResult[] {
  const results: ConformanceResult[] = [];
  const start: Start = (setup) => new MockProgram(plugin, { ...setup, options: { verify: true } });
  const test: Declare = (name, body) => {
    try {
      body();
      results.push({ name });
    } catch (error) {
      results.push({ name, failure: error instanceof Error ? error.message : String(error) });
    }
  };
  blockCases(test, start);
  collectionCases(test, start);
  for (let seed = 0; seed < RANDOM_PROGRAMS; seed++) {
    test(`random program ${seed} keeps what it can reach, and loses the rest`, () =>
      play(start(SETUPS[seed % SETUPS.length]), randomScript(seed)));
  }
  return results;
}
