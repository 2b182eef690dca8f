import fc from "fast-check";
import { expect, test } from "vitest";
import { Guard } from "../../../../emu/memory/guard.ts";
import { Access, PAGE_SIZE, pageOf } from "../../../../emu/memory/pages.ts";
import { WordWatcher } from "../../../../src/diagnose/instruments/word-watcher.ts";

/** A page boundary above 2 GiB, where a signed shift would go wrong. */
const BOUNDARY = 0xb7000000;
const address = fc.integer({ min: BOUNDARY - 70, max: BOUNDARY + 70 });

test("an access reports the watched words that it overlaps, and only their pages are guarded", () => {
  const changes = fc.array(fc.tuple(address, fc.boolean()));
  const property = fc.property(changes, address, fc.integer({ min: 1, max: 80 }), (changes, start, size) => {
    let guard: Guard;
    const memory = { guards: { add: (watcher) => (guard = new Guard(watcher, () => {})) } };
    const reported = [];
    const watcher = new WordWatcher({ memory }, Access.Write, {
      accessed: (word) => reported.push(word) > 0,
    });
    for (const [word] of changes) watcher.add(word);
    const watched = new Set(changes.map(([word]) => word));
    for (const [word] of changes.filter(([, isDeleted]) => isDeleted)) {
      watcher.delete(word);
      watched.delete(word);
    }

    const overlapping = (from, length) => [...watched].filter((at) => at + 4 > from && at < from + length);
    const expected = overlapping(start, size).sort((a, b) => a - b);
    expect(watcher.shouldTrap(start, size, Access.Write)).toBe(expected.length > 0);
    expect(reported).toEqual(expected);
    for (const page of [BOUNDARY - PAGE_SIZE, BOUNDARY]) {
      expect(guard.covered[pageOf(page)] !== 0).toBe(overlapping(page, PAGE_SIZE).length > 0);
    }
  });
  fc.assert(property, { seed: 7, numRuns: 200 });
});
