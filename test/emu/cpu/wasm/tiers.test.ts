// What is translated, and when, must never show. The interpreter is the reference here; the differential
// tests hold it to Unicorn.

import { expect, test } from "vitest";
import { DECLINED, Exit } from "../../../../emu/cpu/cpu.ts";
import { Access, PAGE_SIZE } from "../../../../emu/memory/pages.ts";
import { Random } from "../../../../emu/random.ts";
import { LONG } from "../../../support/long.ts";
import { assemble } from "../assemble.ts";
import { ANY_ACCESS, BareCpu, CODE, CODE_SIZE, DATA, DATA_SIZE, STACK_TOP } from "./bare-cpu.ts";
import { BOUND, randomControlFlow } from "./control-flow.ts";

const seeds = (count: number) => Array.from({ length: LONG ? 20 * count : count }, (_, seed) => seed);

function traceOf(code: Uint8Array, hotAfter: number, drive: (bare: BareCpu) => Iterable<Exit>) {
  const bare = new BareCpu(code, hotAfter);
  try {
    return [...Array.from(drive(bare), (exit) => bare.describe(exit)), bare.digest()];
  } finally {
    bare.dispose();
  }
}

/** Plays the kernel: runs slices, takes pages away between them, and gives them back at a fault. */
function* slices(bare: BareCpu, seed: number) {
  const { memory, cpu, registers } = bare;
  const random = new Random(seed, "slices");
  bare.write(DATA, random.bytes(DATA_SIZE));
  cpu.bind(BOUND, { fastPath: (esp) => (memory.words[(esp >>> 2) + 1] % 64 === 1 ? DECLINED : esp) });
  // The stack starts just above the edge of a page.
  const edge = STACK_TOP - PAGE_SIZE;
  const pages = [
    edge - PAGE_SIZE,
    edge - PAGE_SIZE,
    edge,
    ...[0, 1, 2, 3].map((page) => DATA + page * PAGE_SIZE),
  ];
  registers.esp = edge + 40;
  for (let slice = 0; slice < 300; slice++) {
    if (slice % 3 === 0) memory.protect(pages[random.below(pages.length)], PAGE_SIZE, random.below(2));
    const exit = bare.run(random.below(2 ** random.below(13)));
    yield exit;
    if (exit !== Exit.Preempted) for (const page of pages) memory.protect(page, PAGE_SIZE, Access.ReadWrite);
    const isRepaired = exit === Exit.MemoryFault && memory.refusal.cause === "protection";
    if (exit === Exit.Preempted || isRepaired) continue;
    registers.eip = CODE;
    registers.general.set([
      random.word(),
      random.word(),
      random.word(),
      random.word(),
      edge + 4 * random.below(24),
    ]);
  }
}

test.each(seeds(12))("random program %i runs the same however it is translated or watched", (seed) => {
  const code = assemble(randomControlFlow(new Random(seed, "program")), CODE);
  const plain = (bare: BareCpu) => slices(bare, seed);
  const watched = (bare: BareCpu) => {
    const guard = bare.memory.guards.add({ shouldTrap: (address) => address % 64 === 0, onTrap() {} });
    guard.cover(DATA + PAGE_SIZE, PAGE_SIZE, seed & 1 ? Access.Write : Access.ReadWrite);
    if (seed & 2) guard.cover(STACK_TOP - 4, 4, Access.ReadWrite);
    return plain(bare);
  };
  const expected = traceOf(code, Number.POSITIVE_INFINITY, plain);
  for (const hotAfter of [0, 5, 64])
    expect(traceOf(code, hotAfter, plain), `hot after ${hotAfter}`).toEqual(expected);
  expect(traceOf(code, 16, watched), "watched").toEqual(expected);
  // All the programs go by one name, so the cache offers each the translations of the others too.
  for (const drive of [plain, watched]) {
    const cached = (bare: BareCpu) => {
      bare.cpu.setProgram("random", undefined);
      return drive(bare);
    };
    expect(traceOf(code, 24, cached), "with a cache").toEqual(expected);
  }
});

test.each(seeds(2))(
  "random bytes %i, run as code, stay in the guest and do the same when translated",
  (seed) => {
    const code = new Random(seed, "bytes").bytes(CODE_SIZE);
    function* fromEverywhere(bare: BareCpu) {
      const random = new Random(seed, "starts");
      bare.memory.protect(CODE, CODE_SIZE, seed & 1 ? ANY_ACCESS : Access.Execute);
      const pointer = () =>
        [DATA, DATA, DATA, CODE, 0, -PAGE_SIZE][random.below(6)] + random.below(DATA_SIZE);
      for (let start = 0; start < 300; start++) {
        bare.registers.general.set(Array.from({ length: 8 }, pointer));
        bare.registers.eip = CODE + random.below(CODE_SIZE);
        yield bare.run(100);
      }
    }
    expect(traceOf(code, 0, fromEverywhere)).toEqual(traceOf(code, Number.POSITIVE_INFINITY, fromEverywhere));
  },
);
