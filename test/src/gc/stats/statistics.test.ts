import { parse } from "csv-parse/sync";
import { describe, expect, test } from "vitest";
import { Attr } from "../../../../src/gc/blocks/attr.ts";
import { COLLECTOR_NAMES } from "../../../../src/gc/options.ts";
import { MIB } from "../../../../src/gc/units.ts";
import { Program } from "../program.ts";

const SECONDS = /^\d+\.\d{6}$/;

const rowsOf = (program: Program): string[][] => parse(program.host.files.get("out.csv") as string);

describe.each(COLLECTOR_NAMES)("%s", (name) => {
  test("writes a row of twelve fields for each allocation, under a header of twelve", () => {
    const program = new Program(`${name} malloc_stats_file=out.csv`);
    const map = program.storeMap(20, 0xa_bcde, 0x1e);
    const plain = program.withoutCollections(() =>
      program.malloc(13, Attr.Finalize | Attr.NoScan | Attr.NoMove),
    );
    const typed = program.withoutCollections(() => program.calloc(80, 0, program.gc.layouts.ofMapAt(map)));
    program.malloc(2 * MIB);
    const [header, ...rows] = rowsOf(program);
    expect(header.join(";")).toBe(
      "Timestamp;Time;Pointer;Size;Collection triggered;Finalize;No scan;No move;Pointer map;Type size;" +
        "Pointer map scan bitmask (first word, hexa);Pointer map pointer bitmask (first word, hexa)",
    );
    expect(rows[0].slice(2).join()).toBe(`0x${plain.toString(16)},13,0,1,2,4,0x0,4,0001,0000`);
    expect(rows[1].slice(2).join()).toBe(
      `0x${typed.toString(16)},80,0,0,0,0,0x${map.toString(16)},80,ABCDE,001E`,
    );
    expect(rows[2][4]).toBe(name === "stub" ? "0" : "1");
    for (const time of rows.flatMap((row) => row.slice(0, 2))) expect(time).toMatch(SECONDS);
  });

  test("writes a row for each collection, explicit or cut short by the exit", () => {
    const program = new Program(`${name} collect_stats_file=out.csv`);
    program.callocEach(100);
    program.collect();
    program.callocEach(100);
    program.malloc(2 * MIB);
    program.gc.close();
    const [header, ...rows] = rowsOf(program);
    expect(header.join()).toBe(
      "Timestamp,Malloc time,Collection time,Stop-the-world time,Used before,Free before,Wasted before," +
        "Overhead before,Used after,Free after,Wasted after,Overhead after",
    );
    expect(rows).toHaveLength(name === "stub" ? 0 : 2);
    for (const row of rows) {
      for (const time of row.slice(0, 4)) expect(time).toMatch(SECONDS);
      const [pause, collection, stop] = row.slice(1, 4).map(Number);
      expect(pause >= collection && collection >= stop).toBe(true);
    }
  });
});

test.each([
  // 100 bytes in a bin of 128 and 5,000 in two pages; a byte and five bitmaps for each of 256 pages.
  ["basic", [5100, MIB - 8320, 28 + 3192, 41_216, 100, MIB - 128, 28, 41_216]],
  ["cdgc lazy_sweep", [5100, MIB - 8320, 28 + 3192, 41_216, 100, MIB - 128, 28, 41_216]],
  // A page holds 36 bins of 112, and 64 bytes that no block can use.
  ["basic size_classes=fine", [5100, MIB - 8368, 12 + 64 + 3192, 41_216, 100, MIB - 176, 12 + 64, 41_216]],
  // Two headers of 20 bytes, in one mapping of 128 KiB.
  ["naive", [5100, 0, 131_072 - 5140, 40, 100, 5000, 131_072 - 5140, 40]],
])("%s reports real waste", (configuration, expected) => {
  const program = new Program(
    `${configuration}${configuration.includes(" ") ? ":" : " "}collect_stats_file=out.csv`,
  );
  program.keep(program.callocEach(100, 5000)[0]);
  program.collect();
  expect(rowsOf(program)[1].slice(4).map(Number)).toEqual(expected);
});

test("the totals include a collection that is still marking", () => {
  const program = new Program("cdgc");
  const { host } = program;
  const fork = host.fork.bind(host);
  host.fork = (work) => {
    host.charge(0, 1000);
    return fork(work);
  };
  program.forkMark();
  expect(program.gc.totals).toMatchObject({ collections: 1, stopTheWorldNs: 1000, collectionNs: 1000 });
});
