import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { demangle } from "../../../emu/debug/demangle/demangle.ts";
import { need, SYSROOT } from "../../support/tools.ts";
import { guest, linesOf } from "./stopped.ts";

function mangledNamesIn(file: string, prefix: string) {
  const names = linesOf("nm", [file]).map((line) => line.split(" ").at(-1)?.split("@")[0] ?? "");
  return [...new Set(names.filter((name) => name.startsWith(prefix)))];
}

function library(compiler: "g++" | "gdc", name: string) {
  need(compiler);
  return linesOf(compiler, ["-m32", `-print-file-name=${name}`])[0];
}

/** c++filt leaves out the space in `> >` after an empty pack, and gives up on some names. */
function differences(names: string[], flags: string[]) {
  const expected = linesOf("c++filt", flags, names.join("\n"));
  const tight = (name: string) => name.replaceAll(" >", ">");
  return names
    .map((name, index) => ({ name, expected: expected[index], actual: demangle(name) }))
    .filter(({ name, expected, actual }) => expected !== name && tight(expected) !== tight(actual));
}

test("every name in libstdc++ reads as c++filt prints it", () => {
  const names = mangledNamesIn(library("g++", "libstdc++.a"), "_Z");
  expect(names.length).toBeGreaterThan(5000);
  expect(differences(names, ["-i"])).toEqual([]);
});

test("so do lambdas, packs and decltype", () => {
  const names = mangledNamesIn(guest("templates.cpp", { dynamic: true }), "_Z");
  expect(names.length).toBeGreaterThan(300);
  expect(differences(names, ["-i"])).toEqual([]);
});

test.each(["gdc", "LDC"])("every name in %s's Phobos reads as c++filt prints it", (compiler) => {
  if (compiler === "LDC") need("ldc-runtime");
  const ofLdc = join(SYSROOT, "usr/lib/i386-linux-gnu/libphobos2-ldc.a");
  const names = mangledNamesIn(compiler === "LDC" ? ofLdc : library("gdc", "libgphobos.a"), "_D");
  expect(names.length).toBeGreaterThan(10000);
  expect(differences(names, ["-s", "dlang"])).toEqual([]);
  // druntime gives this name by hand, without a type.
  expect(names.filter((name) => demangle(name) === name && name !== "_D4core6memory10initialize")).toEqual(
    [],
  );
});

test.each([
  ["_Dmain", "D main"],
  ["_D3app4moveFNkMKAiZv", "app.move(return scope ref int[])"],
  ["_D3app3runFZv.part.0", "app.run()"],
  ["_DTi8_D3app4Node4nextMFZv", "thunk for app.Node.next()"],
  ["_DThn8_3app4Node4nextMFZv", "thunk for app.Node.next()"],
  ["_DYNAMIC", "_DYNAMIC"],
  ["_Z", "_Z"],
  ["main.cold", "main.cold"],
])("%s, which c++filt may not know, is %s", (symbol, name) => {
  expect(demangle(symbol)).toBe(name);
});

test("a name that doubles with each back reference is left as it is", () => {
  const doublings = Array.from({ length: 34 }, (_, index) => `S${index.toString(36).toUpperCase()}_`);
  const symbol = `_Z1f1aIiE${doublings.map((earlier) => `S_I${earlier}${earlier}E`).join("")}`;
  expect(demangle(symbol)).toBe(symbol);
});

test("a damaged name never throws", () => {
  const sound = fc.constantFrom(
    "_ZNSt6vectorIiSaIiEE12emplace_backIJRiEEEDTclsrT_4sizeEEDpOT_",
    "_D3std3uni__T8CowArrayTSQwQu8GcPolicyVAyaa2_6162ZQz5emptyMxFNaNbDFiZvZb",
  );
  const edits = fc.array(fc.tuple(fc.nat(70), fc.string({ maxLength: 2 })), { maxLength: 4 });
  const property = fc.property(sound, edits, (name, changes) => {
    const symbol = changes.reduce(
      (text, [at, put]) => text.slice(0, at) + put + text.slice(at + 1),
      name as string,
    );
    expect(demangle(symbol)).toBeTypeOf("string");
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
