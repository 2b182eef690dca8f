import fc from "fast-check";
import { afterEach, beforeEach, describe, expect, it } from "vitest";
import { Memory } from "../../../emu/memory/memory.ts";
import { Access, Fast, LOWEST_MAPPING, PAGE_SIZE, pageOf } from "../../../emu/memory/pages.ts";

const BASE = 0xb0000000;
let memory: Memory;

beforeEach(() => {
  memory = new Memory();
});
afterEach(() => memory.dispose());

function store(address, value) {
  expect(memory.permit(address, 4, Access.Write)).toBe(true);
  memory.view.setInt32(address, value, true);
}

function seenBy(snapshot, address) {
  const page = pageOf(address);
  return snapshot.isReadable(page) ? snapshot.wordsOf(page)[snapshot.indexOf(page)] : undefined;
}

describe("peekWord", () => {
  it("reads an unsigned word, unless one of its pages is unreadable", () => {
    const lastWord = BASE + PAGE_SIZE - 4;
    memory.map(BASE, PAGE_SIZE, Access.ReadWrite);
    memory.map(BASE + PAGE_SIZE, PAGE_SIZE, Access.None);
    store(lastWord, 0xfedcba98);
    expect(memory.peekWord(lastWord)).toBe(0xfedcba98);
    expect(memory.peekWord(lastWord - 1)).toBe(0xdcba9800);
    expect(memory.peekWord(lastWord + 1)).toBeUndefined();
    expect(memory.peekWord(BASE - 1)).toBeUndefined();
  });
});

describe("an access", () => {
  it("is refused at the first byte of the page that it straddles into", () => {
    memory.map(BASE, PAGE_SIZE, Access.ReadWrite);
    expect(memory.permit(BASE + PAGE_SIZE - 2, 4, Access.Write)).toBe(false);
    expect(memory.refusal).toMatchObject({ cause: "unmapped", address: BASE + PAGE_SIZE });
    expect(memory.residentBytes).toBe(0);
  });

  it("never reaches the emulator's own tables, even by wrapping around", () => {
    memory.map(2 ** 32 - PAGE_SIZE, PAGE_SIZE, Access.ReadWrite);
    expect(memory.permit(2 ** 32 - 2, 4, Access.Write)).toBe(false);
    expect(memory.permit(LOWEST_MAPPING - 4, 4, Access.Read)).toBe(false);
    expect(() => memory.map(0, PAGE_SIZE, Access.ReadWrite)).toThrow(RangeError);
  });

  it("is refused past the memory limit", () => {
    memory.map(BASE, 8 * PAGE_SIZE, Access.ReadWrite);
    memory.usage.limit = 2 * PAGE_SIZE;
    expect(memory.permit(BASE, 8 * PAGE_SIZE, Access.Write)).toBe(false);
    expect(memory.refusal.cause).toBe("limit");
  });

  it("stays on the slow path while a guard covers its page, and passes once excused", () => {
    memory.map(BASE, PAGE_SIZE, Access.ReadWrite);
    store(BASE, 1);
    const guard = memory.guards.add({ shouldTrap: (address) => address === BASE + 16, onTrap() {} });
    guard.cover(BASE + 16, 4, Access.Write);
    store(BASE, 2);
    expect(memory.fast[pageOf(BASE)] & Fast.Write).toBe(0);
    expect(memory.permit(BASE + 16, 4, Access.Write)).toBe(false);
    memory.guards.allowOnce(memory.refusal);
    expect(memory.permit(BASE + 16, 4, Access.Write)).toBe(true);
    memory.guards.clearAllowed();
    expect(memory.permit(BASE + 16, 4, Access.Write)).toBe(false);
  });
});

describe("a snapshot", () => {
  const page = fc.integer({ min: 0, max: 3 }).map((index) => BASE + index * PAGE_SIZE);
  const change = fc.tuple(fc.constantFrom("write", "map", "unmap", "discard", "hide"), page, fc.integer());

  it("shows memory as it was, whatever happens afterwards", () => {
    const property = fc.property(fc.array(change), fc.array(change), (before, after) => {
      memory.map(BASE, 4 * PAGE_SIZE, Access.ReadWrite);
      const apply = ([kind, address, value]) => {
        // As translated code does: the table alone may let a write through.
        const allowed = () =>
          memory.fast[pageOf(address)] & Fast.Write || memory.permit(address, 4, Access.Write);
        if (kind === "write" && allowed()) memory.view.setInt32(address, value, true);
        if (kind === "map") memory.map(address, PAGE_SIZE, Access.ReadWrite);
        if (kind === "unmap") memory.unmap(address, PAGE_SIZE);
        if (kind === "discard") memory.discard(address, PAGE_SIZE);
        if (kind === "hide") memory.protect(address, PAGE_SIZE, Access.None);
      };
      const addresses = [0, 1, 2, 3].map((index) => BASE + index * PAGE_SIZE);
      before.forEach(apply);
      const then = addresses.map((at) => (memory.isReadable(pageOf(at)) ? memory.words[at / 4] : undefined));
      const snapshot = memory.takeSnapshot();
      after.forEach(apply);
      const seen = addresses.map((at) => seenBy(snapshot, at));
      memory.releaseSnapshot();
      expect(seen).toEqual(then);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  it("tells of the write faults that Linux would take", () => {
    const faults = [];
    const storeTwice = (page) => [1, 2].map((value) => store(BASE + page * PAGE_SIZE, value));
    memory.events.faulted = (fault) => faults.push(fault);
    memory.map(BASE, 3 * PAGE_SIZE, Access.ReadWrite);
    [0, 1].forEach(storeTwice);
    memory.takeSnapshot();
    [0, 2].forEach(storeTwice);
    memory.releaseSnapshot();
    [0, 1, 2].forEach(storeTwice);
    expect(faults).toEqual(["firstTouch", "firstTouch", "copyOnWrite", "firstTouch", "writeAfterFork"]);
  });

  it("counts each copied page as resident, once", () => {
    memory.map(BASE, 200 * PAGE_SIZE, Access.ReadWrite);
    for (let index = 0; index < 200; index++) store(BASE + index * PAGE_SIZE, index);
    const snapshot = memory.takeSnapshot();
    for (let index = 0; index < 300; index++) store(BASE + (index % 150) * PAGE_SIZE, -1);
    expect(memory.residentBytes).toBe(350 * PAGE_SIZE);
    expect(seenBy(snapshot, BASE + 149 * PAGE_SIZE)).toBe(149);
  });
});

it("starts each run with zeroed memory", () => {
  memory.map(BASE, PAGE_SIZE, Access.ReadWrite);
  store(BASE, 7);
  memory.dispose();
  memory = new Memory();
  expect(memory.words[BASE / 4]).toBe(0);
  expect(memory.fast[pageOf(BASE)]).toBe(0);
});
