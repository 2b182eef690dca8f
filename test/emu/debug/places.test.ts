import { describe, expect, test } from "vitest";
import { Reg } from "../../../emu/cpu/registers.ts";
import { covers } from "../../../emu/debug/ranges.ts";
import type { CompileOptions } from "../../support/compile.ts";
import { crashed, guest } from "./stopped.ts";

describe("a word has the name that its program gives it", () => {
  test.each<[string, string, CompileOptions]>([
    ["C at -O0, static", "data.c", {}],
    ["C at -O2, PIE", "data.c", { flags: ["-O2", "-gdwarf-5"], dynamic: true }],
    ["C at -O2, DWARF 4", "data.c", { flags: ["-O2", "-gdwarf-4"], dynamic: true }],
    ["C with musl", "data.c", { flags: ["-O2"], libc: "musl" }],
    ["gdc", "data.d", {}],
    ["LDC", "data.d", { dCompiler: "ldc" }],
  ])("%s", async (_, file, options) => {
    const { process, info, registers, stdout } = await crashed(guest(file, options));
    const frames = info.unwind(registers);
    const pointerFree = info.pointerFreeRanges(process.modules.all[0]);
    const lines = stdout.trim().split("\n");
    expect(lines.length).toBeGreaterThan(10);
    for (const line of lines) {
      const [where, digits, path, holds] = line.split(" ");
      const address = Number(digits);
      const onStack = info.describeStack(address, frames);
      const place =
        onStack?.place ??
        // musl keeps the first thread's variables in static data.
        info.describeThreadLocal(address, registers.baseOf(registers.gs)) ??
        info.describeStatic(address);
      // The compilers have their own names for the parts of D's built-in types.
      const expected = path.endsWith("*") ? expect.stringContaining(path.slice(0, -1)) : path;
      expect.soft(place, line).toMatchObject({ path: expected, holds });
      expect.soft(onStack?.function, line).toBe(/^(static|thread)$/.test(where) ? undefined : where);
      if (where !== "static" || address % 4 !== 0) continue;
      expect
        .soft(
          pointerFree.some((range) => covers(range, address)),
          line,
        )
        .toBe(holds === "not-a-pointer");
    }
  });
});

test("a place has its type, its symbol and its declaration", async () => {
  const { process, info } = await crashed(guest("data.c"));
  const [module] = process.modules.all;
  const addressOf = (name: string) => module.elf.symbols.find(name)?.address as number;
  expect(info.describeStatic(addressOf("table") + 8)).toEqual({
    path: "table[2]",
    variable: "table",
    type: "uint32_t",
    holds: "not-a-pointer",
    declared: { file: "test/emu/debug/guests/data.c", line: 10 },
    symbol: "table",
    module: module.path,
  });
  // The type does not reach the elements of a flexible array, and libc has no debug information.
  expect(info.describeStatic(addressOf("flexible") + 8)).toMatchObject({
    path: "flexible+0x8",
    holds: "unknown",
  });
  expect(info.describeStatic(addressOf("main_arena") + 56)).toMatchObject({
    path: "main_arena+0x38",
    holds: "unknown",
  });
  const pointerFree = info.pointerFreeRanges(module);
  for (const address of [addressOf("flexible") + 4, addressOf("main_arena")]) {
    expect(pointerFree.filter((range) => covers(range, address))).toEqual([]);
  }
});

test("a variable in a register is followed to where a callee saved it", async () => {
  const { process, info, registers } = await crashed(guest("data.c", { flags: ["-O2"], libc: "musl" }));
  const frames = info.unwind(registers);
  const kept = (process.modules.all[0].elf.symbols.find("arena")?.address as number) + 7;
  const holders = [];
  for (let address = registers.esp; address < frames[2].start; address += 4) {
    if (process.user.word(address) === kept) holders.push(info.describeStack(address, frames));
  }
  const place = expect.objectContaining({ path: "kept", holds: "pointer" });
  expect(holders).toContainEqual({
    frame: 2,
    function: "main",
    place,
    savedRegister: expect.stringMatching(/^e/),
  });
  expect(info.describeStack(frames[0].end - 4, frames)).toEqual({
    frame: 1,
    function: "inner",
    savedRegister: "eip",
  });
  expect(info.describeRegister(Reg.esp, frames)).toEqual({ frame: 0, function: "trap" });
});

test.each(["gdc", "ldc"] as const)(
  "a field is found by the name in its TypeInfo, from %s",
  async (dCompiler) => {
    const { info, stdout } = await crashed(guest("fields.d", { dCompiler }));
    const lines = stdout.trim().split("\n");
    expect(lines.length).toBeGreaterThan(8);
    for (const [type, offset, field, holds] of lines.map((line) => line.split("|"))) {
      const path = type.replace(/\[\]$/, "") + field;
      expect.soft(info.describeField(type, Number(offset))).toMatchObject({ path, holds });
    }
    expect(info.describeField("pkg.app.Missing", 0)).toBeUndefined();
    expect(info.describeField("pkg.Token", 8)).toBeUndefined();
    // The instances disagree, and neither is this one.
    expect(info.describeField("pkg.app.Box!(float).Box", 4)).toBeUndefined();
  },
);
