import fc from "fast-check";
import { expect, test } from "vitest";
import { HEAP_TOP, MockHost } from "../../../src/conformance/mock-host.ts";
import {
  LARGEST_NUMBER,
  LONGEST_SCRIPT,
  play,
  SETUPS,
  WEIGHTS,
} from "../../../src/conformance/random-programs.ts";
import { LONG } from "../../support/long.ts";
import { COLLECTING, Program } from "./program.ts";

const RUNS = LONG ? 100 : 4;

const name = fc.oneof(
  ...Object.entries(WEIGHTS).map(([name, weight]) => ({ weight, arbitrary: fc.constant(name) })),
);
const number = fc.noBias(fc.nat(LARGEST_NUMBER));
const scripts = fc.array(fc.tuple(name, number, number, number), { maxLength: LONGEST_SCRIPT, size: "max" });

const setups = fc.constantFrom(...SETUPS);

test.each(COLLECTING)("%s keeps what is reachable, frees the rest, and finalizes once", (configuration) => {
  const seed = COLLECTING.indexOf(configuration);
  const law = fc.property(setups, scripts, (setup, script) =>
    play(new Program(configuration, setup), script),
  );
  fc.assert(law, { seed, numRuns: RUNS, endOnFailure: true });
});

test.each(["cdgc", "basic", "naive", "immix generational", "basic size_classes=type:thread_local"])(
  "%s decides the same wherever its heap lies",
  (configuration) => {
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
  },
);
