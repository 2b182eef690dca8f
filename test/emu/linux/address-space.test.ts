import fc from "fast-check";
import { afterAll, describe, expect, it } from "vitest";
import { Errno, SyscallError } from "../../../emu/linux/abi/errno.ts";
import { Limits } from "../../../emu/linux/abi/limits.ts";
import { FileMappings } from "../../../emu/linux/files/file-mappings.ts";
import { AddressSpace } from "../../../emu/linux/space/address-space.ts";
import { Memory } from "../../../emu/memory/memory.ts";
import { LOWEST_MAPPING, PAGE_SIZE, pageOf } from "../../../emu/memory/pages.ts";

const memory = new Memory();
afterAll(() => memory.dispose());

// An address space so small that it fills up: 64 pages, with its bases at pages 48 and 16.
const PAGES = 64;
const at = (page) => LOWEST_MAPPING + page * PAGE_SIZE;
const small = (kind) => ({ kind, taskSize: at(PAGES), mmapBase: at(48), legacyBase: at(16) });

function withSpace(layout, use) {
  const space = new AddressSpace(memory, new Limits(0), layout, new FileMappings(), () => {});
  try {
    use(space);
  } finally {
    space.reset(layout);
  }
}

function attempt(action) {
  try {
    return action();
  } catch (error) {
    if (error instanceof SyscallError) return Errno[error.errno];
    throw error;
  }
}

/** Tries every place in turn. */
function place(pages, kind, count) {
  const fits = (first) =>
    first + count <= PAGES && pages.slice(first, first + count).every((page) => page === null);
  const all = [...pages.keys()].filter(fits);
  const down = kind === "top-down" ? all.findLast((first) => first + count <= 48) : undefined;
  return down ?? all.find((first) => first >= 16);
}

describe("the address space", () => {
  const step = fc.record({
    verb: fc.constantFrom("map", "map", "fix", "unmap", "protect"),
    first: fc.nat(PAGES - 12),
    count: fc.integer({ min: 1, max: 12 }),
    protection: fc.nat(7),
  });

  it.each(["top-down", "legacy"])("behaves as a plain table of pages would, %s", (kind) => {
    const property = fc.property(fc.array(step, { minLength: 30, maxLength: 60 }), (steps) =>
      withSpace(small(kind), (space) => {
        const pages = new Array(PAGES).fill(null);
        for (const { verb, first, count, protection } of steps) {
          const size = count * PAGE_SIZE;
          if (verb === "map") {
            const page = place(pages, kind, count);
            expect(attempt(() => space.map({ size, protection }))).toBe(
              page === undefined ? "ENOMEM" : at(page),
            );
            if (page !== undefined) pages.fill(protection, page, page + count);
          } else if (verb === "protect") {
            attempt(() => space.protect(at(first), size, protection));
            for (let page = first; page < first + count && pages[page] !== null; page++)
              pages[page] = protection;
          } else {
            if (verb === "fix") space.map({ size, protection, address: at(first), fixed: true });
            else space.unmap(at(first), size);
            pages.fill(verb === "fix" ? protection : null, first, first + count);
          }
        }
        const inMemory = (page) => (memory.isMapped(page) ? memory.protectionOf(page) : null);
        expect(pages.map((_, page) => space.at(at(page))?.protection ?? null)).toEqual(pages);
        expect(pages.map((_, page) => inMemory(pageOf(at(page))))).toEqual(pages);
        expect(space.mappedBytes).toBe(pages.filter((page) => page !== null).length * PAGE_SIZE);
      }),
    );
    fc.assert(property, { seed: 1, numRuns: 100 });
  });

  it("joins the pieces of one mapping again, but never two mappings", () => {
    withSpace(small("legacy"), (space) => {
      for (const count of [3, 1]) space.map({ size: count * PAGE_SIZE, protection: 3 });
      space.protect(at(17), 1, 0);
      expect(space.mappings()).toHaveLength(4);
      space.protect(at(17), 1, 3);
      expect(space.mappings().map(({ start }) => start)).toEqual([at(16), at(19)]);
    });
  });

  it("holds more mappings than Linux allows", () => {
    withSpace({ ...small("legacy"), taskSize: 0xc0000000 }, (space) => {
      for (let count = 0; count < 70_000; count++) space.map({ size: 1, protection: 3 });
      space.unmap(at(40_000), 2 * PAGE_SIZE);
      expect([3, 2].map((count) => space.findFree(count * PAGE_SIZE))).toEqual([at(70_016), at(40_000)]);
    });
  });
});
