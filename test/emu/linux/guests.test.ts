// The cases of guests/*.c. See guests/cases.h.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { ENGINES } from "../../../emu/cpu/engines.ts";
import { qemu, temporaryDirectory } from "../../support/run.ts";
import { guest, runGuest } from "./run-guest.ts";

const source = (file) => readFileSync(new URL(`guests/${file}.c`, import.meta.url), "utf8");
const casesOf = (file, macro) =>
  [...source(file).matchAll(new RegExp(`^${macro}\\((\\w+)\\)`, "gm"))].map(([, name]) => [
    name.replaceAll("_", " "),
    name,
  ]);

describe.each(ENGINES)("on the %s engine", (engine) => {
  describe.each([
    ["memory", "glibc"],
    ["files", "glibc"],
    ["signals", "glibc"],
    ["threads", "glibc"],
    ["threads", "musl"],
    ["processes", "glibc"],
    ["names", "glibc"],
    ["events", "glibc"],
    ["sockets", "glibc"],
  ])("as under qemu-i386: %s with %s", (file, libc) => {
    it.each(casesOf(file, "CASE"))("%s", async (_, name) => {
      const program = guest(file, libc === "musl" ? { libc } : {});
      const { stdout, status } = qemu(program, [name], { cwd: temporaryDirectory() });
      expect(stdout).not.toBe("");
      expect(await runGuest(program, [name], { engine })).toMatchObject({ stdout, status, warnings: [] });
    });
  });

  describe.each(["memory", "files", "signals", "threads", "exec", "processes", "names", "events", "sockets"])(
    "as the manual pages say: %s",
    (file) => {
      it.each(casesOf(file, "SOLO"))("%s", async (_, name) => {
        expect(await runGuest(guest(file), [name], { engine })).toMatchObject({
          stdout: "done\n",
          status: 0,
        });
      });
    },
  );
});

describe("the machine", () => {
  it("stores a shared mapping at exit, within the file's length", async () => {
    const workingDirectory = temporaryDirectory();
    await runGuest(guest("memory"), ["a_shared_mapping_is_stored_at_exit"], { workingDirectory });
    expect(readFileSync(join(workingDirectory, "data"), "utf8")).toBe("new");
  });

  it("warns once each of a call that is unknown, and by name of one that is not supported", async () => {
    const { stdout, warnings } = await runGuest(guest("files"), ["what_is_not_there"]);
    expect(stdout).toBe("done\n");
    expect(warnings).toEqual(
      [/system call 999/, /system call keyctl is/].map((text) => expect.stringMatching(text)),
    );
  });

  it("stops at a deadlock, and knows what each thread waits for", async () => {
    const { outcome, stdout, waits } = await runGuest(guest("threads"), ["deadlock"]);
    expect(outcome.kind).toBe("deadlock");
    expect(waits.map((wait) => Number(wait.match(/0x\w+/)[0]))).toEqual(stdout.trim().split(" ").map(Number));
  });

  it("preempts on one processor too", async () => {
    const run = await runGuest(guest("threads"), ["a_spinning_thread_starves_nobody"], { cpus: 1 });
    expect(run.status).toBe(0);
  });

  it("repeats a schedule from its seed, and has others for other seeds", async () => {
    const counts = [];
    for (const seed of [1, 1, 2, 3])
      counts.push((await runGuest(guest("threads"), ["digest_of_switches"], { seed })).stdout);
    expect(counts[1]).toBe(counts[0]);
    expect(new Set(counts).size).toBe(3);
  });
});
