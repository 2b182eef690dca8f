// Each example must give its kind and, as first holder, the place that its source plants. Each twin
// applies the first advice, and is clean.

import { readdirSync, readFileSync } from "node:fs";
import { parse } from "node:path";
import { describe, expect, test } from "vitest";
import { packagePath } from "../../../../emu/package-root.ts";
import { check } from "../../../../src/index.ts";
import { compile } from "../../../support/compile.ts";
import { LONG } from "../../../support/long.ts";

const calling = (name: string) => ({
  stack: expect.arrayContaining([expect.objectContaining({ function: expect.stringContaining(name) })]),
});
const swept = (reason: string, place: object) => ({ kind: "use-after-sweep", first: { reason, ...place } });
const fromMalloc = (offset: number, by: string) => ({ offset, foreignBlock: { allocatedAt: calling(by) } });
const inBlock = (offset: number, by: string) => ({ offset, block: { allocatedAt: calling(by) } });
const inFrame = (name: string, path: unknown) => ({
  frame: { function: expect.stringContaining(name) },
  path,
});
const hidden = (path: string, form: string) => ({
  kind: "use-after-sweep",
  first: undefined,
  disguise: { path, form },
});

const MISUSE = {
  "use-after-free": { kind: "use-after-free", freedAt: calling("consume") },
  "double-free": { kind: "double-free", freedAt: calling("consume") },
  overflow: { kind: "overflow", block: { size: 13 } },
};

const EXPECTED = {
  c: {
    ...MISUSE,
    "missed-root": swept("foreign-memory", fromMalloc(4, "lex")),
    "dead-chain": swept("foreign-memory", { ...fromMalloc(0, "main"), via: { length: 4 } }),
    "no-scan": swept("no-scan-block", inBlock(8, "fill")),
    "pointer-map": swept("pointer-map", inBlock(4, "post")),
    packed: swept("misaligned", { symbol: "message", path: "message.payload" }),
    "misaligned-range": swept("misaligned", fromMalloc(4, "new_record")),
    coroutine: swept("unscanned-stack", inFrame("count", "counter")),
    interior: swept("interior-pointer", { symbol: "cursor" }),
    "past-the-end": swept("interior-pointer", { symbol: "top" }),
    hidden: hidden("handle", "XORed with 0x5a5a5a5a"),
    "finalizer-order": swept("dead-block", inBlock(4, "open_file")),
    "short-range": swept("foreign-memory", { ...fromMalloc(24, "main"), scanned: [expect.anything()] }),
    "library-holder": swept("foreign-memory", { storedAt: calling("tsearch") }),
    kernel: swept("kernel", {
      kernel: { holder: "a pipe" },
      storedAt: calling("post"),
      readAt: calling("take"),
    }),
    "xmm-register": null,
  },
  boehm: {
    ...MISUSE,
    "missed-root": swept("foreign-memory", fromMalloc(4, "new_token")),
    "no-scan": swept("no-scan-block", inBlock(8, "fill")),
    "pointer-map": swept("pointer-map", inBlock(4, "post")),
    packed: swept("misaligned", { symbol: "message", path: "message.payload" }),
    interior: swept("interior-pointer", { symbol: "cursor" }),
    "thread-local": swept("thread-local", { symbol: "cached" }),
    "unregistered-thread": swept("unregistered-thread", inFrame("work", "mine")),
    coroutine: swept("unscanned-stack", inFrame("count", "counter")),
    hidden: hidden("remembered", "complemented"),
    "xmm-register": swept("unscanned-register", { register: "xmm7" }),
    "unscanned-tail": swept("unscanned-tail", inBlock(20, "fill")),
    displacement: swept("interior-pointer", { path: "values[0]" }),
    "stack-left-out": swept("unscanned-stack", { ...inFrame("main", "counter"), scanned: [] }),
    container: swept("foreign-memory", { foreignBlock: { allocatedAt: calling("push_back") } }),
    thrown: swept("foreign-memory", { foreignBlock: { allocatedAt: calling("__cxa_allocate_exception") } }),
    "fork-blocked": {
      kind: "stop-blocked",
      access: calling("fork"),
      signal: { blockedAt: calling("pthread_sigmask") },
    },
    "finalized-memory": {
      kind: "finalized-resource",
      freedAt: calling("release"),
      block: { allocatedAt: calling("new_image") },
    },
    "stop-blocked": {
      kind: "stop-blocked",
      signal: { name: "SIGPWR", blockedAt: calling("pthread_sigmask") },
    },
    "bad-stack-bounds": {
      kind: "bad-stack-bounds",
      access: { stack: [{ function: "GC_gcollect" }, { function: "work" }] },
    },
  },
  d: {
    ...MISUSE,
    "missed-root": {
      ...swept("foreign-memory", fromMalloc(4, "newToken")),
      block: { type: "app.Identifier" },
    },
    "no-scan": swept("no-scan-block", inBlock(8, "D main")),
    "pointer-map": swept("pointer-map", { ...inBlock(12, "D main"), path: "app.Event.userData" }),
    packed: swept("misaligned", { ...inBlock(11, "D main"), path: "app.Message[2].payload" }),
    "misaligned-range": swept("misaligned", fromMalloc(12, "D main")),
    "thread-local": swept("thread-local", { storedAt: calling("pthread_setspecific") }),
    "unregistered-thread": swept("unregistered-thread", inFrame("work", expect.stringMatching(/^mine\[/))),
    coroutine: swept("unscanned-stack", inFrame("count", expect.stringMatching(/^counters\[/))),
    interior: swept("interior-pointer", { path: expect.stringMatching(/bodies\[2\]\.ptr$/) }),
    "past-the-end": swept("interior-pointer", { path: expect.stringMatching(/tops\[1\]$/) }),
    hidden: hidden(expect.stringMatching(/values\[2\]$/), "tagged in its high bits"),
    "finalizer-order": swept("dead-block", { ...inBlock(8, "D main"), path: "app.File.buffer" }),
    "wrong-type-flags": swept("no-scan-block", { path: "app.Node.value" }),
    "allocation-in-finalizer": {
      kind: "allocation-in-finalizer",
      access: calling("app.Connection.~this"),
      block: { type: "app.Connection", allocatedAt: calling("connect") },
    },
    "finalized-descriptor": {
      kind: "finalized-resource",
      access: { systemCall: "write" },
      freedAt: calling("app.Log.~this"),
      block: { type: "app.Log", allocatedAt: calling("openLog") },
    },
    "ignored-free": { kind: "ignored-free", severity: "warning", count: 8 },
  },
};

/**
 * What each twin does, in words that must be both in the first sentence of the advice and in the lines that tell
 * the twin from the fault. A pair gives the two apart.
 */
const ADVICE = {
  "use-after-free": [/Drop that call of (gc_free|GC_FREE|GC.free)/, /free|delete/i],
  "double-free": [/Free the block once/, /free/i],
  overflow: [/Allocate enough/, /terminator/i],
  "missed-root": /addRange|GC_MALLOC_UNCOLLECTABLE/,
  "dead-chain": /gc_addRange/,
  "short-range": /gc_removeRange/,
  "library-holder": [/gc_addRoot.* tsearch/, /gc_addRoot/],
  container: /traceable_allocator/,
  thrown: [/GC_MALLOC_UNCOLLECTABLE.* the exception has been handled/, /GC_MALLOC_UNCOLLECTABLE/],
  kernel: /gc_addRoot/,
  "no-scan": /GC_NO_SCAN|GC_MALLOC_ATOMIC|void/,
  "wrong-type-flags": /GC.clrAttr/,
  "pointer-map": [/GC_POINTER_MAP|bit in the bitmap|as a pointer/, /GC_POINTER_MAP|GC_set_bit|void\*/],
  packed: /packed|align/,
  "misaligned-range": [/start of its struct/, /addRange\(record,/],
  coroutine: /addRange|GC_add_roots/,
  "stack-left-out": [/must call the one that it replaces/, /push_stacks\(\)/],
  interior: /NO_INTERIOR|IGNORE_OFF_PAGE/,
  displacement: /GC_register_displacement\(2\)/,
  "past-the-end": [/one byte more/, /spare/i],
  "unscanned-tail": /GC_size/,
  "xmm-register": /volatile/,
  hidden: /addRoot|GC_general_register_disappearing_link/,
  "thread-local": /GC_add_roots|GC.addRoot/,
  "unregistered-thread": /GC_THREADS|thread_attachThis/,
  "finalizer-order": /gc_addRoot|GC.inFinalizer/,
  "allocation-in-finalizer": /if \(GC.inFinalizer\) return;/,
  "finalized-descriptor": /GC.addRoot\(cast\(void\*\)/,
  "finalized-memory": /GC_reachable_here/,
  "stop-blocked": /sigdelset\(&set, GC_get_suspend_signal\(\)\)/,
  "fork-blocked": /sigdelset\(&set, GC_get_suspend_signal\(\)\)/,
  "bad-stack-bounds": /GC_set_stackbottom/,
  "ignored-free": /GC.free\(GC.addrOf\(/,
};

/** The quick set has each of these at -O2, and the twins that are not in D. The long set has all, at both levels. */
const QUICK = {
  c: Object.keys(EXPECTED.c).filter((name) => name !== "missed-root" && !(name in MISUSE)),
  boehm: [
    "thread-local",
    "unregistered-thread",
    "xmm-register",
    "unscanned-tail",
    "displacement",
    "stack-left-out",
    "finalized-memory",
    "stop-blocked",
    "fork-blocked",
    "thrown",
    "bad-stack-bounds",
  ],
  d: ["pointer-map", "finalizer-order", "allocation-in-finalizer", "finalized-descriptor", "ignored-free"],
};

function sourceOf(runtime: string, name: string) {
  const folder = `guest/examples/freed/${runtime}`;
  return `${folder}/${readdirSync(packagePath(folder)).find((file) => parse(file).name === name)}`;
}

/** The lines that differ between a fault and its twin. */
function correctionIn(source: string) {
  const text = readFileSync(packagePath(source), "utf8");
  return text.match(/^#ifn?def FIXED$[\s\S]*?^#endif|version \(Fixed\).*(\n\s*else.*)?/gm).join("\n");
}

function checkExample(runtime: string, name: string, level: string, isTwin: boolean, gc?: "immix") {
  const isD = runtime === "d";
  const fixed = isTwin ? [isD ? "-fversion=Fixed" : "-DFIXED"] : [];
  const flags = [level, ...fixed, ...(runtime === "boehm" ? ["-lgc"] : [])];
  const program = compile(sourceOf(runtime, name), { flags });
  return check({ program, gc, gcOptions: name === "pointer-map" ? "conservative=0" : undefined });
}

describe.each(Object.entries(EXPECTED))("the examples for %s", (runtime, examples) => {
  test("are all listed here", () => {
    const files = readdirSync(packagePath("guest/examples/freed", runtime));
    expect(files.map((file) => parse(file).name).sort()).toEqual(Object.keys(examples).sort());
  });

  const chosen = Object.entries(examples).filter(([name]) => LONG || QUICK[runtime].includes(name));
  const twins = LONG || runtime !== "d" ? chosen.map(([name]) => name) : [];

  const levels = (LONG ? ["-O0", "-O2"] : ["-O2"]).map((level) => [level]);

  describe.each(LONG || runtime === "c" ? [...levels, ["-O2", "immix"]] : levels)("at %s %s", (level, gc) => {
    test.each(chosen.filter(([, expected]) => expected))("%s", async (name, expected) => {
      const { status, result } = await checkExample(runtime, name, level, false, gc);
      expect(status).toBe(expected.severity === "warning" ? 0 : 23);
      const [finding] = result.findings;
      const holder = finding.holders.find(({ stale }) => !stale) && finding.holders[0];
      const first = holder && {
        ...holder,
        offset: holder.address - (holder.foreignBlock ?? holder.block)?.address,
      };
      expect({ ...finding, first, disguise: finding.disguises[0] }).toMatchObject(expected);

      const [advised, applied = advised] = [ADVICE[name]].flat();
      expect(finding.fix.split(/\.\s(?=[A-Z])/)[0]).toMatch(advised);
      expect(correctionIn(sourceOf(runtime, name))).toMatch(applied);
    });

    test.each(twins)("%s, corrected, is clean", async (name) => {
      const { status, result } = await checkExample(runtime, name, level, true, gc);
      expect(result.findings).toEqual([]);
      expect(status).toBe(0);
      expect(result.gc.collections).toBeGreaterThan(0);
    });
  });
});

// At -O2, LDC turns several of these allocations into plain variables, and the faults go with them.
describe("the examples for D, built by the newest LDC", () => {
  const names = LONG ? Object.keys(EXPECTED.d) : ["missed-root", "packed"];
  const checked = (name: string, ...flags: string[]) =>
    check({
      program: compile(sourceOf("d", name), { dCompiler: "ldc", newest: true, flags }),
      gcOptions: name === "pointer-map" ? "conservative=0" : undefined,
    });

  test.each(names)("%s", async (name) => {
    const [{ kind, holders }] = (await checked(name)).result.findings;
    expect(kind).toBe(EXPECTED.d[name].kind);
    if (EXPECTED.d[name].first) expect(holders[0].reason).toBe(EXPECTED.d[name].first.reason);
    expect((await checked(name, "-d-version=Fixed")).result.findings).toEqual([]);
  });
});

test("the library refuses a misspelt option", async () => {
  await expect(check({ program: "missed-root", quarantin: 0 })).rejects.toThrow(/no option quarantin\b/);
});
