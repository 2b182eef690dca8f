// Debug information that is compressed with zstd, or split off, says what the plain kind says.
import { readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { native, temporaryDirectory } from "../../support/run.ts";
import { need } from "../../support/tools.ts";
import { crashed, linesOf, unloaded } from "./stopped.ts";

const DATA = resolve("test/emu/debug/guests/data.c");
/** It comes first, so that the unit under test starts none of the tables. */
const OTHER_UNIT = `struct pair { char *name; long long count; } pairs[9];
  static inline int twice(int n) { return n > 3 ? pairs[n].count : 2 * n; }
  int other(int n) { int sum = 0; while (n--) sum += twice(n) + twice(sum & 7); return sum; }`;

function run(cwd: string, ...[tool, ...args]: string[]) {
  expect(native(tool, args, { cwd })).toMatchObject({ status: 0 });
}

function built(...flags: string[]) {
  need("gcc");
  const cwd = temporaryDirectory();
  writeFileSync(join(cwd, "other.c"), OTHER_UNIT);
  run(cwd, "gcc", "-m32", "-g", "-O2", "-w", "-ffunction-sections", ...flags, "-c", "other.c", DATA);
  run(cwd, "gcc", "-m32", "other.o", "data.o", "-o", "app");
  return { cwd, program: join(cwd, "app") };
}

/** Neither dwp nor llvm-dwp can package GCC's DWARF 5. */
function packaged() {
  const { cwd, program } = built("-gsplit-dwarf", "-gdwarf-4");
  run(cwd, "dwp", "-e", "app", "-o", "app.dwp");
  for (const file of readdirSync(cwd)) if (file.endsWith(".dwo")) rmSync(join(cwd, file));
  return program;
}

function codeOf(program: string) {
  const { elf } = unloaded(program);
  return ["other", "main"].flatMap((name) => {
    const { address, size } = elf.symbols.find(name);
    return Array.from({ length: size }, (_, offset) => address + offset);
  });
}

function callsIn(program: string) {
  const { info } = unloaded(program);
  return codeOf(program).flatMap((pc) => info.locate(pc).map((call) => `${call.function} ${call.line}`));
}

function callsByAddr2line(program: string) {
  const input = codeOf(program).map((address) => address.toString(16));
  const lines = linesOf("addr2line", ["-e", program, "-fip"], input.join("\n"));
  return lines.map((line) => line.replace(/^(?: \(inlined by\) )?(\w+) at .*:(\d+).*/, "$1 $2"));
}

test.each([
  [
    "zstd",
    () => {
      const { cwd, program } = built();
      run(cwd, "objcopy", "--compress-debug-sections=zstd", "app");
      expect(linesOf("readelf", ["-t", program]).join()).toContain("ZSTD");
      return program;
    },
  ],
  ["split DWARF 5", () => built("-gsplit-dwarf").program],
  ["split DWARF 4", () => built("-gsplit-dwarf", "-gdwarf-4").program],
  ["a package of DWARF 4", packaged],
])("%s gives addr2line's calls, and the program's own names for its words", async (_, build) => {
  const program = build();
  const calls = callsIn(program);
  expect(calls).toContain("twice 2");
  expect(calls).toEqual(callsByAddr2line(built().program));

  const { info, registers, stdout } = await crashed(program);
  const frames = info.unwind(registers);
  const lines = stdout.trim().split("\n");
  expect(lines.length).toBeGreaterThan(10);
  for (const line of lines) {
    const [, address, path, holds] = line.split(" ");
    const place =
      info.describeStack(Number(address), frames)?.place ??
      info.describeThreadLocal(Number(address), registers.baseOf(registers.gs)) ??
      info.describeStatic(Number(address));
    expect.soft(place, line).toMatchObject({ path, holds, declared: { file: DATA } });
  }
});

test("a split unit is found beside a program that has moved, and one from another build is ignored", () => {
  const [{ cwd, program }, moved] = [built("-gsplit-dwarf"), temporaryDirectory()];
  const calls = callsIn(program);
  for (const file of readdirSync(cwd)) renameSync(join(cwd, file), join(moved, file));
  expect(callsIn(join(moved, "app"))).toEqual(calls);

  renameSync(join(built("-gsplit-dwarf", "-O1").cwd, "other.dwo"), join(moved, "other.dwo"));
  const without = callsIn(join(moved, "app"));
  expect(without).not.toContain("twice 2");
  expect(without).toContain("other 2");
});
