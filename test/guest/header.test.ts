import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { compile, sourceFile } from "../support/compile.ts";
import { native, qemu } from "../support/run.ts";

const STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wmissing-declarations", "-Werror"];
const asCpp = (path: string) => sourceFile("guest.cpp", readFileSync(path, "utf8"));

const MAIN = `#include <gcemu.h>
int check_blocks(void);
int main(void) { gc_enable(); return check_blocks(); }`;

describe("GC_POINTER_MAP", () => {
  it.each([
    ["C", () => "test/guest/maps.c", "-std=c99"],
    ["C++", () => asCpp("test/guest/maps.c"), "-std=c++14"],
  ])("gives the word count, the scan bits and the pointer bits in %s", (_, source, standard) => {
    const { stdout } = qemu(compile(source(), { flags: [standard, ...STRICT] }));
    expect(stdout.trimEnd().split("\n")).toEqual([
      "5: 12 12",
      "6: 27 26",
      "4: 4 4",
      "102: c0000001 ffffffff ffffffff 2f c0000001 ffffffff ffffffff 2f",
      "1: 1 1",
    ]);
  });
});

describe("outside gcemu", () => {
  const files = () => [sourceFile("main.c", MAIN), "test/guest/blocks.c"];

  it("allocates, from two files", () => {
    expect(qemu(compile(files(), { libc: "musl", flags: ["-std=c89"] })).status).toBe(0);
  });

  it("allocates on x86-64", () => {
    expect(native(compile(files(), { native: true })).status).toBe(0);
  });

  it("needs no libc", () => {
    const start = sourceFile(
      "start.c",
      'int check_blocks(void); void _start(void) { __asm__("int $0x80" :: "a"(1), "b"(check_blocks())); }',
    );
    expect(qemu(compile([start, "test/guest/blocks.c"], { flags: ["-O2", "-nostdlib"] })).status).toBe(0);
  });

  it.each([
    ["C", files],
    ["C++", () => [sourceFile("main.cpp", MAIN), asCpp("test/guest/blocks.c")]],
  ])("keeps every function apart, by its name, through link-time optimisation of %s", (_, sources) => {
    const flags = ["-O3", "-flto", "-ffunction-sections", "-fvisibility=hidden", "-Wl,--gc-sections"];
    const program = compile(sources(), { flags });
    const header = readFileSync("guest/include/gcemu.h", "utf8");
    const declared = [...header.matchAll(/^\w[\w ]* \*?(gc_\w+)\(.*\);$/gm)].map((match) => match[1]);
    const symbols = [...native("nm", [program]).stdout.matchAll(/^(\w+) [TW] (gc_\S+|gcemu_abi_1)$/gm)];
    expect(symbols.map((match) => match[2]).sort()).toEqual([...declared, "gcemu_abi_1"].sort());
    expect(new Set(symbols.map((match) => match[1])).size).toBe(symbols.length);
    expect(native("objdump", ["--disassemble=main", program]).stdout).toMatch(/call.*<gc_enable>/);
    expect(qemu(program).status).toBe(0);
  });
});
