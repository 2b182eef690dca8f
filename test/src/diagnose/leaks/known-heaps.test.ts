// A guest builds random heaps, in which a model knows of every word whether it is real.

import fc from "fast-check";
import { expect, test } from "vitest";
import { leaks, run } from "../../../../src/index.ts";
import { compile } from "../../../support/compile.ts";
import { LONG } from "../../../support/long.ts";

const [ALLOCATE, FREE, REALLOCATE, REFER, WRITE] = [0, 1, 2, 3, 4];
const SLOTS = 4;
const ARRAYS = ["first", "second"];
/** What is asked for, and what that takes from the heap. */
const SIZES = new Map([
  [60, 64],
  [250, 256],
  [8000, 8192],
]);
const REQUESTS = [...SIZES.keys()];

const wishes = fc.array(
  fc.record({
    kind: fc.constantFrom(
      ALLOCATE,
      ALLOCATE,
      ALLOCATE,
      FREE,
      REALLOCATE,
      REFER,
      REFER,
      REFER,
      REFER,
      WRITE,
      WRITE,
    ),
    size: fc.constantFrom(...REQUESTS),
    flag: fc.boolean(),
    holder: fc.nat(255),
    slot: fc.nat(SLOTS - 1),
    block: fc.nat(255),
    offset: fc.nat(59),
  }),
  { minLength: 40, maxLength: 120 },
);

/** Turns wishes into steps that touch only allocated blocks. A WRITE names the block whose address it guesses. */
function stepsOf(wished) {
  const sizes = [];
  const live = [];
  return wished.map(({ kind, size, flag, holder, slot, block, offset }) => {
    const pick = (index) => live[index % live.length];
    const target = pick(block);
    if (kind === ALLOCATE || live.length === 0) {
      live.push(sizes.push(size) - 1);
      return [ALLOCATE, size, Number(flag), 0];
    }
    if (kind === REFER || kind === WRITE) {
      return [kind, (flag ? holder % 2 : 2 + pick(holder)) * SLOTS + slot, target, offset];
    }
    live.splice(live.indexOf(target), 1);
    if (kind === FREE) return [FREE, target, 0, 0];
    const other = REQUESTS.filter((each) => each !== sizes[target])[Number(flag)];
    live.push(sizes.push(other) - 1);
    return [REALLOCATE, target, other, 0];
  });
}

function scriptOf(steps, addresses = []) {
  const guess = ([kind, place, block, offset]) => [kind, place, (addresses[block] ?? 0) + offset, 0];
  return new Uint8Array(
    Uint32Array.from(steps.flatMap((step) => (step[0] === WRITE ? guess(step) : step))).buffer,
  );
}

/** Every word that hits a block at the end. It is real if an address was stored in it after both ends existed. */
function modelOf(steps, addresses) {
  const blocks = [];
  const memory = new Map();
  const keyOf = (holder, slot) =>
    holder < 2 ? `${ARRAYS[holder]}[${slot}]` : addresses[holder - 2] + 4 * slot;
  const slots = Array.from({ length: SLOTS }, (_, slot) => slot);
  for (const [time, [kind, a, b, offset]] of steps.entries()) {
    const address = addresses[blocks.length];
    if (kind === REFER || kind === WRITE) {
      const word = { value: addresses[b] + offset, time, isAddress: kind === REFER };
      memory.set(keyOf(Math.floor(a / SLOTS), a % SLOTS), word);
    } else if (kind === ALLOCATE) {
      blocks.push({ address, size: SIZES.get(a), time });
      if (b) for (const slot of slots) memory.delete(address + 4 * slot);
    } else {
      blocks[a].freed = true;
      if (kind === FREE) continue;
      blocks.push({ address, size: SIZES.get(b), time });
      for (const slot of slots) {
        memory.set(address + 4 * slot, { ...memory.get(addresses[a] + 4 * slot), time });
      }
    }
  }
  return [undefined, undefined, ...blocks].flatMap((from, holder) =>
    slots.flatMap((slot) => {
      const key = keyOf(holder, slot);
      const { value, time, isAddress } = memory.get(key) ?? {};
      const to = blocks.find(
        ({ address, size, freed }) => !freed && value >= address && value < address + size,
      );
      const isReal = isAddress && to && time >= to.time && time >= (from?.time ?? 0);
      return to && !from?.freed ? [{ key, from, to, isReal }] : [];
    }),
  );
}

function reached(words) {
  const found = new Set([undefined]);
  for (const block of found) for (const { from, to } of words) if (from === block) found.add(to);
  return found;
}

function bytesReached(words) {
  return [...reached(words)].reduce((sum, block) => sum + (block?.size ?? 0), 0);
}

test("no real word is blamed, every false one is proved, and the bytes are exact", async () => {
  const program = compile("test/src/diagnose/leaks/builder.c", { libc: "musl" });
  const seen = new Set();
  const machines = fc.record({
    gc: fc.constantFrom("cdgc", "basic"),
    layout: fc.constantFrom("top-down", "legacy"),
    seed: fc.nat(1000),
  });
  const property = fc.asyncProperty(wishes, machines, async (wished, process) => {
    const steps = stepsOf(wished);
    const { stdoutBytes } = await run({ program, ...process, stdin: scriptOf(steps) });
    const addresses = [...new Uint32Array(Uint8Array.from(stdoutBytes).buffer)];
    const words = modelOf(steps, addresses);
    const liveBytes = bytesReached(words);
    const falseBytes = liveBytes - bytesReached(words.filter(({ isReal }) => isReal));

    const { result, status } = await leaks({
      program,
      ...process,
      minBytes: 1,
      stdin: scriptOf(steps, addresses),
    });
    expect(result.leaks.collections).toMatchObject([
      { liveBytes, falseBytes, provedBytes: falseBytes, shiftedRun: "same" },
    ]);
    expect(status).toBe(falseBytes > 0 ? 23 : 0);
    for (const { holders, retainedBytes, places } of result.findings) {
      for (const holder of holders) {
        const word = words.find(
          ({ key }) => key === (holder.region === "heap" ? holder.address : holder.path),
        );
        expect(word).toMatchObject({ isReal: false, to: { address: holder.target.address } });
        expect(holder.retainedBytes).toBe(liveBytes - bytesReached(words.filter((other) => other !== word)));
        seen.add(`${holder.region} ${holder.evidence}`);
      }
      const symbols = new Set(holders.map(({ symbol }) => symbol));
      if (symbols.has(undefined) || symbols.size < places) continue;
      const corrected = words.filter(({ key, isReal }) => isReal || !symbols.has(`${key}`.split("[")[0]));
      expect(retainedBytes).toBe(liveBytes - bytesReached(corrected));
    }
  });
  await fc.assert(property, { seed: 7, numRuns: LONG ? 300 : 25, endOnFailure: true });
  expect([...seen]).toEqual(
    expect.arrayContaining([
      "static-data unmoved",
      "static-data older-than-block",
      "heap unmoved",
      "heap older-than-block",
    ]),
  );
});
