// A cached translation saves time, and must never show.
import { readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { cacheLocation } from "../../../../emu/cpu/cache-location.ts";
import { Exit } from "../../../../emu/cpu/cpu.ts";
import { Reg } from "../../../../emu/cpu/registers.ts";
import { CacheFolder } from "../../../../emu/cpu/wasm/cache/cache-folder.ts";
import { Access, PAGE_SIZE } from "../../../../emu/memory/pages.ts";
import { SYSROOT } from "../../../../scripts/sysroot.ts";
import { gcemu, gcemuJson, temporaryDirectory } from "../../../support/run.ts";
import { need } from "../../../support/tools.ts";
import { assemble } from "../assemble.ts";
import { BareCpu, CODE } from "./bare-cpu.ts";

const CALLEE = CODE + PAGE_SIZE;

describe("a second process of one program", () => {
  function sumOfCalls(name: string, result: number, prepare?: (bare: BareCpu) => void) {
    const source = `mov ecx, 5000; 1: call 2f; add ebx, eax; loop 1b; int 0x80; .org ${PAGE_SIZE}; 2: mov eax, ${result}; ret`;
    const bare = new BareCpu(assemble(source, CODE), 20);
    bare.cpu.setProgram(name, undefined);
    prepare?.(bare);
    const outcome = [bare.run(), bare.registers.general[Reg.ebx]];
    bare.dispose();
    return outcome;
  }

  test("instantiates the first one's modules, and compiles none", () => {
    sumOfCalls("same", 1);
    const { Instance } = WebAssembly;
    const modules = vi.spyOn(WebAssembly, "Module");
    const instances = vi
      .spyOn(WebAssembly, "Instance")
      .mockImplementation(function instantiate(module, imports) {
        return new Instance(module, imports);
      });
    onTestFinished(() => void vi.restoreAllMocks());
    expect(sumOfCalls("same", 1)).toEqual([Exit.SystemCall, 5000]);
    expect(modules).not.toHaveBeenCalled();
    // The interpreter and the soft-float library are the first two.
    expect(instances.mock.calls.length).toBeGreaterThan(2);
  });

  test("runs its own code where that differs", () => {
    expect([sumOfCalls("rebuilt", 1), sumOfCalls("rebuilt", 2)]).toEqual([
      [Exit.SystemCall, 5000],
      [Exit.SystemCall, 10_000],
    ]);
  });

  test("has its own bindings, or none", () => {
    const returning = (value: number) => (bare: BareCpu) => bare.cpu.bind(CALLEE, { fastPath: () => value });
    const sums = [undefined, returning(2), returning(3), undefined].map(
      (bind) => sumOfCalls("bound", 1, bind)[1],
    );
    expect(sums).toEqual([5000, 10_000, 15_000, 5000]);
  });

  test.each([
    ["a breakpoint", (bare: BareCpu) => bare.cpu.setBreakpoint(CALLEE + 5, true), Exit.Breakpoint],
    [
      "a page that is not executable",
      (bare: BareCpu) => bare.memory.protect(CALLEE, PAGE_SIZE, Access.Read),
      Exit.MemoryFault,
    ],
  ])("stops at %s, however often it is resumed", (name, prepare, exit) => {
    sumOfCalls(name, 1);
    const resumed = (bare: BareCpu) => {
      prepare(bare);
      for (let round = 0; round < 100; round++) bare.restart().run();
      bare.restart();
    };
    expect(sumOfCalls(name, 1, resumed)).toEqual([exit, 0]);
  });
});

describe("the folder", () => {
  function runIn(cache: string) {
    const { status, stdout, stderr, json } = gcemuJson(["run", "--quiet", "sbtree", "12"], {
      env: { GCEMU_CACHE: cache },
    });
    return { status, stdout, stderr, json: { ...json, host: undefined } };
  }

  test("changes no result, whether it is empty, filled, damaged or unusable", () => {
    const cache = temporaryDirectory();
    const expected = runIn("off");
    expect(expected.status).toBe(0);
    expect([runIn(cache), runIn(cache)]).toEqual([expected, expected]);

    const [name, ...others] = readdirSync(join(cache, "translations"));
    expect(others).toEqual([]);
    const file = join(cache, "translations", name);
    const good = readFileSync(file);
    for (const damaged of [good.subarray(0, 1000), good.map((byte, at) => (at % 97 === 96 ? ~byte : byte))]) {
      writeFileSync(file, damaged);
      expect(runIn(cache)).toEqual(expected);
      expect(readFileSync(file).equals(damaged)).toBe(false);
    }
    expect(runIn(file)).toEqual(expected);
  });

  test("keeps within its limit by removing what was used longest ago, and only its own files", () => {
    const path = temporaryDirectory();
    writeFileSync(join(path, "notes.txt"), Buffer.alloc(5000));
    const folder = new CacheFolder(path, 2500);
    for (const name of ["first", "second"]) folder.write(name, name.padEnd(1000));
    for (const name of readdirSync(path)) utimesSync(join(path, name), 1, 1);
    folder.read("first");
    folder.write("third", "third".padEnd(1000));
    expect(["first", "second", "third"].map((name) => (folder.read(name) as string)?.trim())).toEqual([
      "first",
      undefined,
      "third",
    ]);
    expect(statSync(join(path, "notes.txt")).size).toBe(5000);
  });

  test.each([
    [{ HOME: "/nowhere/home" }, "/nowhere/home/.cache/gcemu/translations"],
    [{ HOME: "/nowhere/home", XDG_CACHE_HOME: "/nowhere/cache" }, "/nowhere/cache/gcemu/translations"],
    [{ HOME: "/nowhere/home", GCEMU_CACHE: "/nowhere/mine" }, "/nowhere/mine/translations"],
    [{ HOME: "/nowhere/home", GCEMU_CACHE: "off" }, undefined],
    [{}, undefined],
  ])("under %j is %s", (env, folder) => {
    expect(cacheLocation(env).folder).toBe(folder);
  });

  test("is out of a guest's reach, even inside its working directory", () => {
    need("busybox");
    const cwd = temporaryDirectory();
    const attempts = [
      "ln -s . cache",
      "mkdir -p mine/translations && mv mine cache",
      "mkdir -p cache && mkdir cache/translations",
      "mv mine/translations cache/",
      "mv cache elsewhere",
      "touch cache/harmless",
    ];
    const succeeds = (script: string) => {
      const lines = script.split(" && ").map((line) => `"$0" ${line}`);
      const busybox = join(SYSROOT, "bin/busybox");
      const words = ["run", busybox, "sh", "-c", lines.join(" && "), busybox];
      return gcemu(words, { cwd, env: { GCEMU_CACHE: join(cwd, "cache") } }).status === 0;
    };
    expect(attempts.filter(succeeds)).toEqual(["touch cache/harmless"]);
  });
});
