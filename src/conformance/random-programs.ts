import { deepEqual, equal } from "node:assert/strict";
import { Random } from "../../emu/random.ts";
import type { CollectorSetup } from "../gc/create.ts";
import type { MockProgram } from "./mock-program.ts";
import { Model } from "./model.ts";

/** Each of the model's actions, with its three arbitrary numbers. */
export type Script = [action: string, number, number, number][];

/** How often each action is chosen. */
export const WEIGHTS = {
  allocate: 14,
  churn: 8,
  point: 8,
  unlink: 3,
  free: 2,
  realloc: 3,
  extend: 1,
  hide: 1,
  addRoot: 1,
  removeRoot: 1,
  toggleRange: 1,
  weaken: 3,
  strengthen: 4,
  switchThread: 4,
  mark: 3,
  minimize: 1,
  collect: 1,
};
export const LARGEST_NUMBER = 1 << 20;
export const LONGEST_SCRIPT = 300;

/** What diagnoses ask of a collector, which must change none of its answers. */
export const SETUPS: CollectorSetup[] = [
  {},
  {},
  { quarantineBytes: 600_000 },
  { quarantineBytes: 30_000 },
  { collectEvery: 150 },
];

export function randomScript(seed: number): Script {
  const random = new Random(seed, "conformance");
  const actions = Object.entries(WEIGHTS).flatMap(([action, weight]) => Array<string>(weight).fill(action));
  const number = (): number => random.below(LARGEST_NUMBER);
  return Array.from({ length: LONGEST_SCRIPT }, () => [
    actions[random.below(actions.length)],
    number(),
    number(),
    number(),
  ]);
}

/** Throws if the collector frees what is reachable, keeps what is not, or finalizes a block twice. */
export function play(program: MockProgram, script: Script): void {
  const model = new Model(program);
  for (const [action, ...numbers] of script) {
    model.actions[action](...numbers);
    model.verify();
  }
  model.end();
  equal(program.gc.usedBytes, 0);
  deepEqual(program.host.warnings, []);
}
