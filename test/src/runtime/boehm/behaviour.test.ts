import { describe, expect, it } from "vitest";
import { run } from "../../../../src/index.ts";
import { SYSROOT } from "../../../support/tools.ts";
import { guest } from "../hosting.ts";

type Options = Partial<Parameters<typeof run>[0]>;

function play(scene: string, { env, ...options }: Options = {}, dynamic = false) {
  const program = guest("boehm-behaviour.c", { flags: ["-O1", "-lgc"], dynamic });
  return run({ program, args: [scene], sysroot: SYSROOT, env: { GC_MARKERS: "1", ...env }, ...options });
}

async function seen(scene: string, options: Options, dynamic: boolean) {
  const { status, stdout, stderr, warnings } = await play(scene, options, dynamic);
  return { status, warnings, output: (stdout + stderr).replace(/0x[0-9a-f]{6,}/g, "ADDRESS") };
}

// The last column shows that the scene does what it is for.
const SCENES: [scene: string, env: Record<string, string>, shows: string][] = [
  ["state", {}, "before: 0\nafter: 1"],
  ["sizes", {}, "8 8 8 8 8 8 8 8 16"],
  ["hooks", {}, "finished: 0"],
  ["root_hook", {}, "pushed: kept\non the stack: kept\non the stack, with the first hook left out: freed"],
  ["module_filter", {}, "in static data: kept"],
  ["no_modules", {}, "without roots: freed"],
  ["no_modules", { EARLY: "1" }, "without modules: freed"],
  ["interior", {}, "at a registered offset: kept\nat another: freed"],
  ["interior", { GC_ALL_INTERIOR_POINTERS: "" }, "at another: kept"],
  ["blocking", {}, "under GC_do_blocking: freed"],
  ["interruption", {}, "sleep: Interrupted system call\npoll: Interrupted system call\nread: 1"],
  ["suspension", {}, "suspended: 1, runs: 0\nresumed, runs: 1\nworld stopped, runs: 0"],
  ["briefly_blocked", {}, "collected"],
  ["freed_finalizer", {}, "freed"],
  ["freed_finalizer", { GC_DONT_GC: "1" }, "kept"],
  ["neighbours", {}, "second links: freed\nout of order: 0"],
  ["executable", {}, "77"],
  ["mark_bits", {}, "new: 0, survivor: 1, cleared: 0"],
  ["inline_allocation", {}, "4950"],
  ["leak", { GC_FIND_LEAK: "1" }, "ADDRESS (lost.c:7, sz= 28, NORMAL)"],
  ["printing", {}, "out  1.50 ff"],
  ["checks", {}, "abort: Bad arg"],
  [
    "limits",
    { GC_INITIAL_HEAP_SIZE: "2m", GC_MAXIMUM_HEAP_SIZE: "8M", GC_FREE_SPACE_DIVISOR: "7" },
    "out of memory",
  ],
  ["forking", {}, "on a child's stack: kept"],
  ["forking_in_callbacks", {}, "on a child's stack: kept\ndropped: freed\nstatus: 0\n".repeat(3)],
];

// The shared library is stripped and can list the modules, and the program has its own copies of variables.
const ALSO_DYNAMIC = ["state", "root_hook", "module_filter", "no_modules", "interior", "leak"];

it.each(SCENES)("%s, with %j, is as under the real collector", async (scene, env, shows) => {
  for (const dynamic of ALSO_DYNAMIC.includes(scene) ? [false, true] : [false]) {
    const real = await seen(scene, { env, gc: "own" }, dynamic);
    expect(real).toMatchObject({ status: 0, output: expect.stringContaining(shows) });
    expect(await seen(scene, { env }, dynamic)).toEqual(real);
  }
});

it.each(["3", "12"])(
  "the heap is within a third of the real one, and collections within a factor of two, with a divisor of %s",
  async (divisor) => {
    const figures = async (gc?: "own") =>
      (await play("churn", { gc, env: { GC_FREE_SPACE_DIVISOR: divisor } })).stdout.split(" ").map(Number);
    const [real, hosted] = [await figures("own"), await figures()];
    expect(Math.abs(hosted[1] / real[1] - 1)).toBeLessThan(1 / 3);
    // The heap grows in steps, so its free part is anywhere from one to two times the least that the rule allows.
    expect(Math.abs(Math.log2(hosted[0] / real[0]))).toBeLessThan(1);
  },
);

it("a program with many finalizers collects within a factor of two as often", async () => {
  const [real, hosted] = [await play("finalizer_churn", { gc: "own" }), await play("finalizer_churn")];
  expect(Math.abs(Math.log2(Number(hosted.stdout) / Number(real.stdout)))).toBeLessThan(1);
});

describe("where the real collector fails, a run warns and goes on", () => {
  it.each([
    ["foreign_stack", 139, /takes its stack to end at .* GC_set_stackbottom/],
    ["blocked", 134, /thread \d+ blocks SIGPWR/],
    ["foreign_free", 139, /frees 0x\w+, where no allocated block starts/],
  ])("%s", async (scene, realStatus, warning) => {
    expect(await play(scene, { gc: "own" })).toMatchObject({ status: realStatus });
    expect(await play(scene)).toMatchObject({ status: 0, warnings: [expect.stringMatching(warning)] });
  });
});

describe("a mark procedure is the program's own code", () => {
  it("when it crashes", async () => {
    const { status, ending } = await play("procedure_crashes");
    expect(status).toBe(139);
    expect(ending.join("\n")).toMatch(/SIGSEGV in crashing_procedure.* mark_by_procedure/s);
  });

  it("when it never ends", async () => {
    const { ending } = await play("procedure_spins", { maxInstructions: 5_000_000 });
    expect(ending.join("\n")).toMatch(/#0 crashing_procedure/);
  });
});
