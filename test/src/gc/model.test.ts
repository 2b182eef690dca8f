import fc from "fast-check";
import { expect, test } from "vitest";
import type { CollectorSetup } from "../../../src/gc/create.ts";
import { LONG } from "../../support/long.ts";
import { HEAP_TOP, MockHost } from "./mock-host.ts";
import { Model } from "./model.ts";
import { COLLECTING, Program } from "./program.ts";

const RUNS = LONG ? 100 : 4;

const WEIGHTS = {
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
  mark: 3,
  minimize: 1,
  collect: 1,
};
const name = fc.oneof(
  ...Object.entries(WEIGHTS).map(([name, weight]) => ({ weight, arbitrary: fc.constant(name) })),
);
const number = fc.noBias(fc.nat(1 << 20));
const scripts = fc.array(fc.tuple(name, number, number, number), { maxLength: 300, size: "max" });

function play(program: Program, script: [string, number, number, number][]) {
  const model = new Model(program);
  for (const [action, ...numbers] of script) {
    model.actions[action](...numbers);
    model.verify();
  }
  model.end();
  expect(program.gc.usedBytes).toBe(0);
  expect(program.host.warnings).toEqual([]);
}

const setups = fc.constantFrom<CollectorSetup>(
  {},
  {},
  { quarantineBytes: 600_000 },
  { quarantineBytes: 30_000 },
  { collectEvery: 150 },
);

test.each(COLLECTING)("%s keeps what is reachable, frees the rest, and finalizes once", (configuration) => {
  const seed = COLLECTING.indexOf(configuration);
  const law = fc.property(setups, scripts, (setup, script) =>
    play(new Program(configuration, setup), script),
  );
  fc.assert(law, { seed, numRuns: RUNS, endOnFailure: true });
});

test.each(["cdgc", "basic", "naive"])("%s decides the same wherever its heap lies", (configuration) => {
  const law = fc.property(scripts, (script) => {
    const [first, second] = [0, 0x1234_5000].map((shift) => {
      const host = new MockHost();
      host.heapTop = HEAP_TOP + shift;
      const events: number[] = [];
      const record = (address: number) => events.push(address - shift, host.now());
      const observer = { allocated: ({ address }: { address: number }) => record(address), swept: record };
      play(new Program(configuration, { observers: [observer] }, host), script);
      return events.join();
    });
    expect(second).toBe(first);
  });
  fc.assert(law, { seed: 1, numRuns: RUNS / 2, endOnFailure: true });
});
