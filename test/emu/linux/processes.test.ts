// What guests/processes.c cannot judge by itself.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { CapturedStreams } from "../../../emu/linux/files/host-streams.ts";
import { LiveBoundary } from "../../../emu/linux/files/live-boundary.ts";
import { run } from "../../../src/index.ts";
import { temporaryDirectory } from "../../support/run.ts";
import { guest, runGuest } from "./run-guest.ts";

const play = (args, options = {}) =>
  run({ program: guest("processes"), args, cwd: temporaryDirectory(), ...options });

describe("a tree of processes", () => {
  it("runs until its last process has ended, and has the status of its first", async () => {
    const { stdout, status, warnings, result } = await play(["outlive_the_parent"]);
    expect({ stdout, status }).toEqual({ stdout: "orphan of 1\n", status: 4 });
    expect(warnings).toEqual([expect.stringMatching(/left processes that wait for ever: 1002 /)]);
    expect(result.processes.map(({ pid, parent, exit }) => [pid, parent, exit.code])).toEqual([
      [1000, null, 4],
      [1001, 1000, 0],
      [1002, 1000, null],
    ]);
  });

  it("repeats from its seed, and interleaves otherwise for another", async () => {
    const runs = [];
    for (const seed of [1, 1, 2]) {
      const { stdout, result } = await play(["race"], { seed, cpus: 2 });
      runs.push({ stdout, ...result, host: undefined });
    }
    expect(runs[1]).toEqual(runs[0]);
    expect(runs[2].stdout).not.toBe(runs[0].stdout);
  });

  it("hands over a mutex that inherits priority", async () => {
    const { stdout } = await play(["a_mutex_that_inherits_priority"]);
    expect(stdout).toMatch(/pthread_mutex_init.* = 0\naccount->total = 300\ndone/);
  });

  it("is traced as strace -f would", async () => {
    const { log } = await play(["crash_in_a_child"], { strace: true });
    const lines = log.map((line) => line.replace(/\s+= /, " = ").replace(/0x\w+/g, "ADDRESS"));
    expect(lines).toEqual(
      expect.arrayContaining([
        "strace: Process 1001 attached",
        "[pid  1001] +++ killed by SIGSEGV +++",
        expect.stringContaining("[{WIFSIGNALED(s) && WTERMSIG(s) == SIGSEGV}], 0"),
      ]),
    );
    expect(lines.slice(-2)).toEqual(["exit_group(0) = ?", "+++ exited with 0 +++"]);
  });
});

describe("bad input", () => {
  it("gets EAGAIN from fork at the limit", async () => {
    const { stdout, warnings } = await play(["fork_without_end"]);
    expect(stdout).toBe("255, Resource temporarily unavailable\ndone\n");
    expect(warnings).toEqual([expect.stringContaining("limit of 256 processes")]);
  });

  it("is stopped by the memory and the instructions of all its processes together", async () => {
    const memory = await play(["fill_memory_in_children"], { maxMemory: 20 << 20 });
    expect(memory.result.exit.stopped).toBe("max-memory");
    const { instructions } = (await play(["race"])).result;
    const { result } = await play(["race"], { maxInstructions: Math.round(instructions / 2) });
    expect(result.exit.stopped).toBe("max-instructions");
  });

  it("has every process in the report of a deadlock", async () => {
    const { ending, status } = await play(["wait_for_each_other"]);
    expect(status).toBe(124);
    expect(ending.filter((line) => line.startsWith("  thread"))).toEqual([
      expect.stringMatching(/thread 1000 of process 1000 .* waits for process 1001 to end/),
      expect.stringMatching(/thread 1001 of process 1001 .* waits for a signal/),
    ]);
  });

  it("is told where a child crashed", async () => {
    const { warnings, status } = await play(["crash_in_a_child"]);
    expect(status).toBe(0);
    expect(warnings).toEqual([
      expect.stringMatching(/^process 1001 .* killed by SIGSEGV in crash_in_a_child/),
    ]);
  });

  it("is told how to get /bin/sh", async () => {
    const { stdout, warnings } = await play(["run"]);
    expect(stdout).toContain(`= ${127 << 8}`);
    expect(warnings).toEqual([expect.stringMatching(/tried to run \/bin\/sh.*dash or busybox.*--sysroot/)]);
  });

  it("is told that a program of the host's cannot run", async () => {
    const { stdout, warnings } = await play(["run", process.execPath]);
    expect(stdout).toContain("= -8");
    expect(warnings).toEqual([expect.stringMatching(/execve failed: .* gcemu runs 32-bit x86.*--sysroot/)]);
  });
});

describe("a file mapping", () => {
  it.each([
    ["not at all", [], "new"],
    ["in one byte", ["X"], "nXw"],
  ])("keeps the host's change to a file that the guest changed %s", async (_, args, expected) => {
    const workingDirectory = temporaryDirectory();
    const path = join(workingDirectory, "data");
    writeFileSync(path, "old");
    const streams = new CapturedStreams();
    streams.readInput = () => {
      writeFileSync(path, "new");
      return new Uint8Array();
    };
    const boundary = new LiveBoundary(streams);
    await runGuest(guest("processes"), ["hold_a_mapping", ...args], { workingDirectory, boundary });
    expect([streams.stdout.toString(), readFileSync(path, "utf8")]).toEqual(["old\ndone\n", expected]);
  });

  it("is read only where it is touched", async () => {
    const cwd = temporaryDirectory();
    writeFileSync(join(cwd, "data"), Buffer.alloc(64 << 20, 7));
    const { stdout, result } = await play(["touch_a_large_file"], { cwd });
    expect(stdout).toContain("= 7");
    expect(result.peakResidentBytes).toBeLessThan(2 << 20);
  });
});
