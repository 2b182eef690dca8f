import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { run } from "../../../src/index.ts";
import { SYSROOT } from "../../support/tools.ts";
import { guest, outputOf, seeds } from "./hosting.ts";

const flags = ["-O1"];

describe.each(["basic", "cdgc", "naive"] as const)("under %s", (gc) => {
  it.each(["glibc", "musl"] as const)("the API behaves as documented, with %s", async (libc) => {
    expect(await outputOf({ program: guest("api.c", { flags, libc }), gc })).toBe("ok\n");
  });

  it.each([{ libc: "glibc" }, { libc: "musl" }, { dynamic: true }] as const)(
    "what only a thread holds lives until that thread is gone, with %j",
    async (build) => {
      const places = ["register", "xmm", "tls", "first key", "late key", "argument", "result", "system call"];
      const output = await outputOf({ program: guest("thread-roots.c", { flags, ...build }), gc });
      expect(output).toBe(places.map((place) => `${place}: lives, then dies\n`).join(""));
    },
  );

  it("a finalizer may leave by an exception or by longjmp", async () => {
    const output = await outputOf({ program: guest("escaping-finalizer.cpp", { flags }), gc });
    expect(output).toBe("caught 7\nin a finalizer: 0\nfinalized\n");
  });
});

it.each([
  ["basic", "mem_stomp"],
  ["cdgc", "mem_stomp"],
  ["cdgc", "early_collect:min_free=50:lazy_sweep"],
  ["cdgc", "eager_alloc=0"],
] as const)("four threads that rewire a graph lose nothing, under %s with %s", async (gc, gcOptions) => {
  const program = guest("rewire.c", { flags: ["-O2"] });
  for (const seed of seeds(3)) {
    const { stdout, result } = await run({ program, gc, gcOptions, seed, cpus: 1 + (seed % 4) });
    expect(stdout, `seed ${seed}`).toBe("4000 nodes\n");
    expect(result.gc?.collections).toBeGreaterThan(0);
  }
});

it("a program that links musl dynamically is hosted too", async () => {
  const program = guest("api.c", { flags, libc: "musl", dynamic: true });
  expect(readFileSync(program).includes("/lib/ld-musl-i386.so.1")).toBe(true);
  expect(await outputOf({ program, sysroot: SYSROOT })).toBe("ok\n");
});

it("--strace shows the signals that stop and resume threads, and the fork with its wait", async () => {
  const { log } = await run({ program: guest("rewire.c", { flags: ["-O2"] }), strace: true });
  const trace = log.join("\n");
  for (const event of ["--- SIGUSR1", "--- SIGUSR2", "fork()", "waitpid("]) expect(trace).toContain(event);
});
