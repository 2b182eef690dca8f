import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { DebugInfo, wordsIn } from "../../../emu/debug/debug-info.ts";
import { writeCore } from "../../../emu/debug/gdb/core.ts";
import { Session } from "../../../src/session/session.ts";
import { capturing } from "../../support/capturing.ts";
import type { CompileOptions } from "../../support/compile.ts";
import { temporaryDirectory } from "../../support/run.ts";
import { crashed, gdbArguments, guest, linesOf, started } from "./stopped.ts";

const OPTIMISED = { flags: ["-O2"] };
const MUSL = { flags: ["-O2"], libc: "musl" } as const;
const NO_TABLES = ["-fno-asynchronous-unwind-tables", "-fno-unwind-tables"];
const EIP = 8;
const STARTS = ["_start", "clone", "fiber_entryPoint"];

describe("the frames are those that gdb finds in the core", () => {
  test.each<[string, string, CompileOptions]>([
    ["sort", "stacks.c", OPTIMISED],
    ["signal", "stacks.c", OPTIMISED],
    ["alternate", "stacks.c", { ...OPTIMISED, dynamic: true }],
    ["null", "stacks.c", OPTIMISED],
    ["C++", "templates.cpp", { dynamic: true }],
    ["gdc", "data.d", {}],
    ["LDC", "data.d", { dCompiler: "ldc" }],
  ])("%s", async (chain, file, options) => {
    const program = guest(file, options);
    const { process, outcome, info, registers } = await crashed(program, [chain]);
    const core = join(temporaryDirectory(), "core");
    writeCore(core, process, outcome.thread, outcome.info);
    const commands = ["set backtrace past-main", 'frame apply all -q printf "at %u %u\\n", $pc, $sp'];
    const lines = linesOf("gdb", [...gdbArguments(commands), program, core]).filter((line) =>
      /^at /.test(line),
    );
    const frames = info.unwind(registers);
    expect(info.callStack(registers)).toEqual(frames.map(({ pc }) => pc));
    expect(info.callStack(registers, 2)).toHaveLength(2);
    // gdb also lists inlined calls, and tail calls that it deduces.
    expect(frames.map(({ registers, start }) => `at ${registers[EIP]} ${start}`)).toEqual([
      ...new Set(lines),
    ]);
    expect(info.locate(frames[frames.length - 1].pc)[0].function).toBe("_start");
  });
});

describe("a backtrace names the calls in the source", () => {
  const SORT = ["store", "update", "leaf", "variable_frame", "compare", "sort"];
  const SIGNAL = [...SORT, "handler", "interrupted", "main"];
  test.each<[string, string, CompileOptions, string[]]>([
    ["through musl, which has no tables", "sort", MUSL, [...SORT, "main"]],
    ["through musl's signal trampoline", "signal", MUSL, SIGNAL],
    ["through its real-time one, from another stack", "alternate", MUSL, SIGNAL],
    ["by .debug_frame", "signal", { ...MUSL, flags: ["-O2", ...NO_TABLES] }, SIGNAL],
  ])("%s", async (_, chain, options, expected) => {
    const { info, registers } = await crashed(guest("stacks.c", options), [chain]);
    const own = info.backtrace(registers).filter(({ file }) => file?.endsWith("stacks.c"));
    expect(own.map((location) => location.function)).toEqual(expected);
    expect(own.slice(0, 3).map(({ inlined }) => inlined)).toEqual([true, true, false]);
  });

  test.each(["gdc", "ldc"] as const)("in D's own spelling, from %s", async (dCompiler) => {
    const { info, registers } = await crashed(guest("data.d", dCompiler === "ldc" ? { dCompiler } : {}));
    expect(info.backtrace(registers, 4).map((location) => [location.function, location.line])).toEqual([
      [expect.stringMatching(/^shapes\.Walker\.walk\(int\*\)\.__lambda\d\(\)$/), 32],
      [expect.stringMatching(/^shapes\.twice!\(int\)\.twice\(int\(\) .*delegate\)$/), 25],
      ["shapes.Walker.walk(int*)", 32],
      ["D main", 49],
    ]);
  });
});

test("a stripped program without tables is unwound by its frame pointers", async () => {
  const build = (...flags: string[]) => guest("stacks.c", { dynamic: true, flags: [...NO_TABLES, ...flags] });
  const stacks = [];
  for (const program of [build(), build("-s")]) {
    const { info, registers } = await crashed(program);
    stacks.push(info.unwind(registers).map(({ pc }) => pc));
  }
  expect(stacks[0].length).toBeGreaterThan(6);
  // main realigns its stack, so that only its code tells where libc's frames are.
  expect(stacks[1]).toEqual(stacks[0].slice(0, -2));
});

test.each([
  ["musl", MUSL],
  ["glibc", OPTIMISED],
])("at every instruction in %s, the stack leads back to the caller", async (_, options) => {
  const { process } = await started(guest("stacks.c", options), ["format"]);
  const modules = process.modules.all;
  const info = new DebugInfo(modules, wordsIn(process.memory));
  const [thread] = process.threads.values();
  process.cpu.setBreakpoint(modules[0].elf.symbols.find("format")?.address as number, true);
  await process.kernel.run();
  const { esp, general } = thread.registers;
  const returnAddress = process.user.word(esp);
  const preserved = (registers: ArrayLike<unknown>) => [3, 5, 6, 7].map((index) => registers[index]).join();
  const expected = preserved(general);
  const lost = new Set<string | undefined>();
  let steps = 0;
  for (thread.singleStepping = true; thread.registers.eip !== returnAddress; steps++) {
    const caller = info.unwind(thread.registers).find(({ start }) => start === esp + 4);
    const isFound = caller?.registers[EIP] === returnAddress && preserved(caller.registers) === expected;
    if (!isFound)
      lost.add(`${info.symbolAt(thread.registers.eip)?.name} ${thread.registers.eip.toString(16)}`);
    await process.kernel.run();
  }
  expect(steps).toBeGreaterThan(2000);
  expect([...lost]).toEqual([]);
});

test.each<[string, CompileOptions]>([
  ["gdc", OPTIMISED],
  ["gdc with shared libraries", { ...OPTIMISED, dynamic: true }],
  ["LDC", { dCompiler: "ldc", flags: ["-O"] }],
])("wherever a D program from %s is interrupted, its stack leads back to its start", async (_, options) => {
  const program = guest("busy.d", options);
  const { starts } = await capturing({}, async (surroundings) => {
    const session = await Session.open({ program }, surroundings);
    onTestFinished(() => session.dispose());
    const { process } = session;
    const [{ elf, bias }] = process.modules.all;
    const main = (elf.symbols.find("main")?.address as number) + bias;
    process.cpu.setBreakpoint(main, true);
    await process.kernel.run();
    const info = new DebugInfo(process.modules.all, wordsIn(process.memory));
    const starts = new Set<string | undefined>();
    do {
      const frames = process.kernel.currentThread ? info.unwind(process.kernel.currentThread.registers) : [];
      if (process.kernel.currentThread)
        expect(info.callStack(process.kernel.currentThread.registers)).toEqual(frames.map(({ pc }) => pc));
      const names = frames.slice(-2).map(({ pc }) => info.symbolAt(pc)?.name);
      // Below a fiber's or a new thread's first frame lies whatever its stack was made with.
      if (frames.length > 0) starts.add(names.find((name) => STARTS.includes(name ?? "")) ?? names.join());
      process.kernel.options.maxInstructions = process.kernel.instructions + 307;
    } while ((await process.kernel.run()).kind === "limit");
    return { starts };
  });
  expect([...starts].sort()).toEqual(STARTS);
});
