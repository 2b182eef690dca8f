import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { PAGE, withTables } from "../../../../scripts/boehm-table.ts";
import { API } from "../../../../src/runtime/boehm/api.ts";
import { native } from "../../../support/run.ts";
import { need, SYSROOT } from "../../../support/tools.ts";

const LIBRARIES = join(SYSROOT, "usr/lib/i386-linux-gnu");
const listed = (kind: string) => API.flatMap(({ of, names }) => (of === kind ? names : [])).sort();

function symbols(types: RegExp, ...args: string[]) {
  const lines = native("nm", ["--defined-only", ...args]).stdout.matchAll(/ (\w) (GC_\w+)$/gm);
  return [...lines].flatMap(([, type, name]) => (types.test(type) ? [name] : [])).sort();
}

it("the table has every name that the installed library exports, once", () => {
  need("boehm", "gcc");
  const library = join(LIBRARIES, "libgc.so.1");
  expect(listed("function")).toEqual(symbols(/T/, "-D", library));
  expect(listed("variable")).toEqual(symbols(/[BDR]/, "-D", library));
});

it("the table has every name that the installed headers declare and the static library defines", () => {
  need("boehm", "gcc");
  const folder = join(SYSROOT, "usr/include/gc");
  const text = readdirSync(folder).map((file) => readFileSync(join(folder, file), "utf8"));
  const declarations =
    text
      .join("")
      .replace(/\/\*.*?\*\//gs, "")
      .match(/\bGC_API\b[^;]*;/g) ?? [];
  const defined = new Set(symbols(/[TBDR]/, join(LIBRARIES, "libgc.a")));
  const declared = declarations
    .flatMap((each) => each.match(/GC_\w+/g) ?? [])
    .filter((name) => defined.has(name));
  const known = [...listed("function"), ...listed("variable")];
  expect(declared.length).toBeGreaterThan(250);
  // gc.h declares this one only for other systems.
  expect(declared.filter((name) => !known.includes(name))).toEqual(["GC_find_limit"]);
});

it("the table has every environment variable that the library names", () => {
  need("boehm");
  const names = readFileSync(join(LIBRARIES, "libgc.so.1"), "latin1").match(/(?<=\0)GC_[A-Z_]+(?=\0)/g);
  expect(listed("environment")).toEqual([...new Set(names)].sort());
});

it("the manual has the table: `npx tsx scripts/boehm-table.ts` writes it", () => {
  const page = readFileSync(PAGE, "utf8");
  expect(page).toBe(withTables(page));
});
