import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { ElfFile } from "../../../emu/elf/elf.ts";
import { need } from "../../support/tools.ts";
import { guest, linesOf } from "../debug/stopped.ts";

const LIBC = "/usr/lib32/libc.so.6";
const small = () => readFileSync("guest/bin/startup");

function patched(offset: number, value: number, size = 4) {
  const bytes = small();
  bytes.writeUIntLE(value, offset, size);
  return bytes;
}

describe("a file that cannot run", () => {
  const FIRST_SEGMENT = 52;
  test.each([
    ["is empty", () => Buffer.alloc(0)],
    ["is not an ELF executable", () => Buffer.from("int main() {}")],
    ["is a Windows executable", () => Buffer.from("MZ\x90")],
    ["is truncated: it has 20 bytes", () => small().subarray(0, 20)],
    ["is truncated: it has 5000 bytes", () => small().subarray(0, 5000)],
    ["is an x86-64 executable", () => patched(18, 62, 2)],
    ["is an ARM executable", () => patched(18, 40, 2)],
    ["is an object file", () => patched(16, 1, 2)],
    ["is a core file", () => patched(16, 4, 2)],
    ["is damaged: it claims 65535 program headers", () => patched(44, 0xffff, 2)],
    ["is damaged: it has no segment", () => patched(44, 0, 2)],
    ["is damaged: a segment of 4294967295 bytes", () => patched(FIRST_SEGMENT + 20, 0xffffffff)],
  ])("%s", (cause, bytes) => {
    const message = expect.stringMatching(new RegExp(`^\\./a\\\\x1b ${cause}.*\\.$`));
    expect(() => new ElfFile(bytes(), "./a\x1b")).toThrow(expect.objectContaining({ status: 126, message }));
  });
});

describe("symbols", () => {
  test("are where nm finds them", () => {
    const program = guest("stacks.c", { flags: ["-O2"] });
    const { symbols } = new ElfFile(readFileSync(program), program);
    const listed = linesOf("nm", ["--defined-only", "--extern-only", program])
      .map((line) => line.split(" "))
      .filter(([, type]) => type !== "A")
      .map(([address, , name]) => ({ name, address: Number.parseInt(address, 16) }));
    expect(listed.length).toBeGreaterThan(500);
    expect(listed.map(({ name }) => symbols.find(name))).toMatchObject(listed);
    const names = listed.map(({ name }) => name).filter((name) => name.startsWith("sig"));
    expect(symbols.withPrefix("sig").map(({ name }) => name)).toEqual(expect.arrayContaining(names));
    expect([symbols.find("mai"), symbols.find("ain"), symbols.find("")]).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
  });

  test.each(["with", "without"])("of a library have their default version, %s a section table", (which) => {
    need("gcc");
    const bytes = readFileSync(LIBC);
    if (which === "without") bytes.writeUInt32LE(0, 32);
    const { symbols, needed, soname } = new ElfFile(bytes, LIBC);
    const defaults = linesOf("nm", ["--dynamic", LIBC]).filter((line) => / [TW] pthread_.*@@/.test(line));
    expect(defaults.length).toBeGreaterThan(100);
    for (const [address, , name] of defaults.map((line) => line.split(/ |@@/))) {
      expect(symbols.find(name)?.address, name).toBe(Number.parseInt(address, 16));
    }
    expect([symbols.stripped, needed, soname]).toEqual([true, ["ld-linux.so.2"], "libc.so.6"]);
  });

  test("that a program imports are not definitions", () => {
    const { symbols, interpreter } = new ElfFile(
      readFileSync(guest("stacks.c", { flags: ["-O2"], dynamic: true })),
      "",
    );
    expect(symbols.imports("sig").sort()).toEqual(["sigaction", "sigaltstack"]);
    expect([symbols.find("qsort"), interpreter]).toEqual([undefined, "/lib/ld-linux.so.2"]);
  });

  test("are all that a damaged section table costs", () => {
    const elf = new ElfFile(patched(32, 0xfffffff0), "");
    expect([elf.symbols.find("main"), elf.entry]).toEqual([undefined, new ElfFile(small(), "").entry]);
  });
});
