import { describe, expect, test } from "vitest";
import { compileText } from "../../support/compile.ts";
import { gcemuJson } from "../../support/run.ts";
import { need, SYSROOT } from "../../support/tools.ts";
import { debug, printedValues, served, startGdb } from "./served.ts";
import { guest } from "./stopped.ts";

const program = (dynamic = false) => guest("debugged.c", { dynamic });

describe.each(["wasm", "unicorn"])("on the engine %s", (engine) => {
  const run = (...args: string[]) => {
    if (engine === "unicorn") need("unicorn");
    return ["run", "--engine", engine, ...args];
  };

  test("gdb breaks, steps, watches, calls and writes, in a PIE with libraries", async () => {
    const { gdb, stdout, status } = await debug(run(program(true)), [
      "break allocate; continue; info sharedlibrary; step; next",
      'eval "monitor gc %p", block + 5; monitor gc 16; monitor gc; monitor gc x; monitor',
      "watch watched; continue; delete; print own; print square(9); print real * 2",
      "set var watched = 43; rwatch watched; continue; delete",
      "step; set var n = 5; finish; print $eax = 26",
      "break printf; continue; backtrace; delete; info proc mappings; continue",
    ]);
    expect(gdb).toMatch(/Yes.*libc\.so\.6/);
    expect(gdb).toMatch(/block\[0\] = 1;\n\d+\s+gc_collect/);
    expect(gdb).toMatch(/is 5 bytes into a block of 40 bytes at 0x\w+\n.*\n {2}attributes: NO_SCAN/);
    expect(gdb).toMatch(
      /10 is not in the heap\ncdgc: 1 allocation, .*\n.*\nGive an address.*\n.*\nmonitor gc ADDRESS/,
    );
    expect(gdb).toContain("Old value = 0\nNew value = 42");
    expect(gdb).toContain("read watchpoint 3: watched\n\nValue = 43");
    expect(gdb).toContain("Value returned is $4 = 25");
    expect(printedValues(gdb)).toEqual(["5", "81", "3", "26"]);
    expect(gdb).toMatch(/#0 .* printf .*libc\.so\.6\n#1 .* allocate .*\n#2 .* main /);
    expect(gdb).toContain("[stack]");
    expect(gdb).toContain("exited with code 07");
    expect([stdout, status]).toEqual(["26 43\n", 7]);
  });

  test("a run under gdb keeps its schedule", async () => {
    const plain = gcemuJson(run(program(), "race"));
    const { gdb, stdout, json } = await debug(run(program(), "race"), [
      "break halfway; continue; finish; next 20; stepi 300; continue; delete; awatch unguarded; continue; continue 200; delete; watch finished; continue; delete; continue",
    ]);
    expect(gdb.match(/hit Breakpoint 1, halfway/g)).toHaveLength(2);
    expect(gdb).toMatch(/watchpoint 3: finished\n\nOld value = \d\nNew value = \d/);
    expect(plain.json.gc.collections).toBeGreaterThan(0);
    expect([stdout, { ...json, host: 0 }]).toEqual([plain.stdout, { ...plain.json, host: 0 }]);
  });

  test("Ctrl-C stops a busy program", async () => {
    const server = await served(run(program(), "spin"));
    const gdb = startGdb(server.port, ["continue; set var finished = 1; continue"]);
    await server.printed(/spinning/);
    gdb.child.kill("SIGINT");
    expect((await gdb.ended).text).toMatch(/received signal SIGINT.*exited with code 07/s);
    expect((await server.ended).status).toBe(7);
  });
});

test("a fatal signal stops gdb first, with every thread to see", async () => {
  const commands = ["continue; info threads; thread apply all -q -s print own; thread 1; print $eax = 1"];
  const { gdb, text, status } = await debug(["run", program(), "crash"], [...commands, "continue"]);
  expect(gdb).toMatch(/Thread \d received signal SIGSEGV.*meet \(index=0x2\)/s);
  expect(gdb).toMatch(/Thread 1000\.1000 \(waits for /);
  expect(printedValues(gdb).sort()).toEqual(["100", "101", "102", "5"]);
  expect(gdb).toContain('Could not write register "eax"');
  expect(gdb).toContain("terminated with signal SIGSEGV");
  expect([status, text]).toEqual([139, expect.stringContaining("killed by SIGSEGV in meet")]);
});

test.each([
  ["continue", "handled 10\n"],
  ["signal 0", ""],
  ["detach", "handled 10\n"],
])("after a signal, `%s` makes the program print %j", async (command, expected) => {
  const { gdb, stdout, status } = await debug(["run", program(), "signal"], ["continue", command]);
  expect(gdb).toContain("received signal SIGUSR1");
  expect([stdout, status]).toEqual([expected, 7]);
});

test("a breakpoint in a function that the host replaces stops at its entry", async () => {
  const commands = ["break gc_malloc; break *gc_collect; continue; backtrace; continue; finish; kill"];
  const { gdb, status } = await debug(["run", program()], commands);
  expect(gdb).toMatch(/gc_malloc is served by the host.*#0 {2}gc_malloc \(size=40, attr=2.*#1 .* allocate /s);
  expect(gdb).toMatch(/Breakpoint 2, gc_collect .*watched = 42;/s);
  expect(status).toBe(137);
});

test("gdb stops at a finding of check, and hears the report", async () => {
  const commands = ['continue; eval "monitor gc %p", token->identifier; continue'];
  const { gdb, status, json } = await debug(["check", "missed-root"], commands);
  expect(gdb).toMatch(/use-after-sweep: read of 4 bytes.*foreign-memory.*SIGTRAP.*\nprint_token \(/s);
  expect(gdb).toMatch(/SIGTRAP.*\n0x\w+ is .*(freed|swept)/s);
  expect([status, json.findings[0].kind]).toEqual([23, "use-after-sweep"]);
});

test("leaks runs under gdb once, and warns if gdb changes the run", async () => {
  const { gdb, text } = await debug(
    ["leaks", program()],
    ["break square; continue; set var real = 2; continue"],
  );
  expect(gdb).toContain("exited with code 07");
  expect(text.match(/waiting for gdb|gdb has changed the program|9 42/g)).toHaveLength(3);
});

test("Ctrl-C stops a program that waits for input", async () => {
  const server = await served(["run", program(), "echo"]);
  const gdb = startGdb(server.port, ["continue; backtrace; continue"]);
  await server.printed(/reading/);
  gdb.child.kill("SIGINT");
  await gdb.printed(/received signal SIGINT.* getchar /s);
  server.child.stdin.end("x");
  expect(await server.ended).toMatchObject({ status: 7, stdout: "reading\nx" });
});

test("breakpoints follow an exec", async () => {
  const { gdb } = await debug(["run", program(), "exec"], ["break square; continue"]);
  expect(gdb).toMatch(/is executing new program.*Breakpoint 1, square \(n=3\)/s);
});

test.each([
  [[], "deadlock", "deadlock: every thread waits", "pause"],
  [["--max-instructions", "500000"], "spin", "stopped by --max-instructions", "main"],
])("gdb sees the last state of a run that cannot go on: %j %s", async (flags, mode, explanation, name) => {
  const { gdb, status } = await debug(["run", ...flags, program(), mode], ["continue; backtrace; continue"]);
  expect(gdb).toMatch(new RegExp(`${explanation}.*SIGTRAP.*\\n#\\d .*${name} \\(`, "s"));
  expect(status).toBe(124);
});

test.each(["gdc", "ldc"] as const)(
  "the signals that stop D's threads do not stop gdb: %s",
  async (dCompiler) => {
    const sysroot = dCompiler === "ldc" ? ["--sysroot", SYSROOT] : [];
    const args = ["run", ...sysroot, guest("collecting.d", { dCompiler })];
    const { gdb, status } = await debug(args, ["break collecting.d:17; continue; next; next; continue"]);
    expect(gdb).toMatch(/\n18\t.*\n19\t.*exited normally/s);
    expect([status, gdb.includes("received signal")]).toEqual([0, false]);
  },
);

test("gdb reads the pages of a mapped file that the program has not touched", async () => {
  const mapper = compileText(`#include <fcntl.h>
    #include <sys/mman.h>
    char *file;
    void mapped(void) {}
    int main(int count, char **words) {
      file = mmap(0, 4096, PROT_READ, MAP_PRIVATE, open(words[0], O_RDONLY), 0);
      mapped();
    }`);
  const { gdb } = await debug(["run", mapper], ["break mapped; continue; print file[1]@3; continue"]);
  expect(printedValues(gdb)).toEqual(['"ELF"']);
});
