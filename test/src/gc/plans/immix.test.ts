import { describe, expect, test } from "vitest";
import { Attr } from "../../../../src/gc/blocks/attr.ts";
import { Program } from "../program.ts";

const LINE = 128;
const SEGMENT = 32 * 1024;

describe("placement", () => {
  test("blocks of all sizes lie side by side, in steps of 16 bytes", () => {
    const program = new Program("immix conservative");
    const blocks = program.callocEach(1, 17, 100, 1000, 16);
    expect(blocks.map((block) => block - blocks[0])).toEqual([0, 16, 48, 160, 1168]);
  });

  test("a word finds a block that spans two pages, and none where no block lies", () => {
    const program = new Program("immix conservative");
    const [first, , spanning] = program.callocEach(2048, 2000, 2048);
    const found = [0, 2047, 2048].map((offset) => program.blocks.addrOf(spanning + offset));
    expect([spanning - first, ...found]).toEqual([4048, spanning, spanning, 0]);
  });

  /** Fills a segment with blocks of one line, and keeps all but lines 2, 5 and 6. */
  function withHoles() {
    const program = new Program("immix conservative");
    const lines = program.callocEach(...Array(SEGMENT / LINE).fill(LINE));
    for (const [index, line] of lines.entries()) if (![2, 5, 6].includes(index)) program.keep(line);
    program.collect();
    return { program, lines };
  }

  test("free lines are filled again, before any empty segment", () => {
    const { program, lines } = withHoles();
    const offsets = program.callocEach(64, 64, LINE, LINE, 16).map((block) => block - lines[0]);
    expect(offsets).toEqual([2 * LINE, 2.5 * LINE, 5 * LINE, 6 * LINE, SEGMENT]);
  });

  test("a block too long for the current hole overflows, and the hole is kept", () => {
    const { program, lines } = withHoles();
    const offsets = program.callocEach(16, 200, 16).map((block) => block - lines[0]);
    expect(offsets).toEqual([2 * LINE, SEGMENT, 2 * LINE + 16]);
  });

  test("one live block holds its whole line, which counts as waste", () => {
    const program = new Program("immix conservative");
    const [first, second] = program.callocEach(16, 16);
    program.keep(second);
    program.collect();
    expect([program.calloc(16) - first, program.gc.inspector.usage().wasted]).toEqual([LINE, LINE - 16]);
  });

  test("explicit frees alone keep the heap from growing", () => {
    const program = new Program("immix no_collect");
    for (let round = 0; round < 40; round++) {
      for (const block of program.callocEach(...Array(300).fill(1000))) program.gc.free(block);
    }
    expect(program.gc.totals.peakHeapBytes).toBe(1 << 20);
  });
});

describe("generational", () => {
  function collectMinor(program: Program) {
    const before = program.gc.totals;
    while (program.gc.totals.collections === before.collections) program.malloc(1500, Attr.NoScan);
    expect(program.gc.totals.minorCollections).toBe(before.minorCollections + 1);
    return program.gc.totals.heapWords + program.gc.totals.rootWords - before.heapWords - before.rootWords;
  }

  test("a minor collection frees young garbage, and only a full one frees old", () => {
    const program = new Program("immix generational");
    const old = program.calloc(16, Attr.Finalize);
    const variable = program.global(old);
    program.collect();
    program.write(variable, 0);
    const young = program.calloc(16, Attr.Finalize);
    collectMinor(program);
    expect(program.finalized).toEqual([young]);
    program.collect();
    expect(program.finalized).toEqual([young, old]);
  });

  test.each([
    ["a small block", [40], 36],
    ["the second page of a small block", [2000, 2000, 2000], 1996],
    ["a later page of a large block", [50_000], 40_000],
  ])("a young block is kept by a pointer that was stored in %s", (_, sizes, offset) => {
    const program = new Program("immix generational:verify");
    const holder = program.keep(program.callocEach(...sizes).at(-1));
    program.collect();
    // A whole segment, so that the young blocks lie on other pages than their holder.
    program.callocEach(...Array(SEGMENT / LINE).fill(100));
    const [young, child] = [0, 1].map(() => program.calloc(16, Attr.Finalize));
    program.write(young, child);
    program.write(holder + offset, young);
    collectMinor(program);
    collectMinor(program);
    expect(program.finalized).toEqual([]);
  });

  test("only the pages that were written are scanned", () => {
    const program = new Program("immix generational");
    const table = program.keep(program.calloc(400_000));
    program.collect();
    const clean = collectMinor(program);
    program.write(table + 200_000, 1);
    expect([clean < 2000, collectMinor(program) - clean]).toEqual([true, 1024]);
  });

  test("verify is not alarmed by an old word that a young block happens to lie under", () => {
    const program = new Program("immix generational:verify");
    const table = program.keep(program.calloc(9000));
    const gone = program.calloc(16);
    program.gc.free(gone);
    program.write(table, gone);
    program.collect();
    expect(program.calloc(16, Attr.Finalize)).toBe(gone);
    collectMinor(program);
    expect(program.finalized).toEqual([gone]);
  });
});
