import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, it } from "vitest";
import { compile, compileText } from "../../support/compile.ts";
import { qemu, temporaryDirectory } from "../../support/run.ts";
import { guest, runGuest } from "./run-guest.ts";

const DYNAMIC = { dynamic: true, flags: ["-DDYNAMIC"] };
const library = () =>
  compileText("int answer(void) { return 42; }", {
    dynamic: true,
    flags: ["-shared", "-fPIC"],
    name: "libanswer.so.1",
  });

/** A program that needs libanswer.so.1, and does not say where it is. */
function client() {
  const directory = join(library(), "..");
  const flags = [`-L${directory}`, "-l:libanswer.so.1"];
  return compileText("int answer(void); int main(void) { return answer(); }", { dynamic: true, flags });
}

function altered(program, change) {
  const path = join(temporaryDirectory(), "altered");
  const bytes = readFileSync(program);
  writeFileSync(path, change(bytes) ?? bytes);
  return path;
}

describe("exec", () => {
  it.each([
    ["a static program", {}],
    ["a static PIE", { dynamic: true, flags: ["-static-pie"] }],
    ["a dynamic PIE", DYNAMIC],
    ["a dynamic program at a fixed address", { dynamic: true, flags: ["-no-pie"] }],
  ])("starts %s as qemu-i386 does", async (_, options) => {
    const program = guest("exec", options);
    const { stdout } = qemu(program, ["a_program_starts_with_its_data"]);
    expect(stdout).toContain("done");
    expect(await runGuest(program, ["a_program_starts_with_its_data"])).toMatchObject({
      stdout,
      status: 0,
      warnings: [],
    });
  });

  it("runs a C++ program with threads, exceptions and files, as qemu-i386 does", async () => {
    const program = compile("test/emu/linux/guests/everyday.cpp", { dynamic: true });
    const { stdout } = qemu(program, [], { cwd: temporaryDirectory() });
    expect(stdout).toContain("removed");
    expect(await runGuest(program)).toMatchObject({ stdout, status: 0, warnings: [] });
  });

  it("passes arguments and only the given environment", async () => {
    const { stdout } = await runGuest(guest("exec"), ["print_arguments", "", "año 雪"], { env: ["A=b c"] });
    expect(stdout).toBe("[][año 雪]{A=b c}done\n");
  });

  it("refuses a program that is missing, a directory, or too low in memory", async () => {
    const low = altered(guest("exec"), (bytes) => void bytes.writeUInt32LE(0x10000, 52 + 8));
    await expect(runGuest("/nowhere/x")).rejects.toMatchObject({
      status: 127,
      message: expect.stringMatching(/does not exist/),
    });
    await expect(runGuest(".")).rejects.toThrow(/is a directory/);
    await expect(runGuest(low)).rejects.toThrow(/asks for memory from 0x00010000/);
  });

  it("refuses a program whose data leaves no room for a stack", async () => {
    const huge = altered(guest("exec"), (bytes) => {
      const data = 52 + 3 * 32;
      bytes.writeUInt32LE(0xc0000000 - bytes.readUInt32LE(data + 8), data + 20);
    });
    await expect(runGuest(huge)).rejects.toThrow(/does not fit in the address space/);
  });
});

describe("dynamic linking", () => {
  it("announces each module as its code is mapped and unmapped", async () => {
    const events = [];
    let answer = 0;
    const { stdout } = await runGuest(guest("exec", DYNAMIC), ["open_a_library", library()], {
      prepare(process) {
        process.on("moduleUnload", ({ path }) => events.push(`-${basename(path)}`));
        process.on("moduleLoad", ({ path, elf, bias }) => {
          events.push(basename(path));
          answer = bias + elf.symbols.find("answer")?.address;
        });
      },
    });
    expect(stdout).toBe(`42 ${answer}\ndone\n`);
    const loaded = events.filter((name) => name !== "libm.so.6");
    expect(loaded).toEqual([
      "exec",
      "ld-linux.so.2",
      "[vdso]",
      "libc.so.6",
      "libanswer.so.1",
      "-libanswer.so.1",
    ]);
  });

  it("finds a library in a sysroot's multiarch folder, through an absolute link", async () => {
    const sysroot = temporaryDirectory();
    for (const folder of ["usr/lib/i386-linux-gnu", "opt"])
      mkdirSync(join(sysroot, folder), { recursive: true });
    copyFileSync(library(), join(sysroot, "opt/libanswer.so.1.0"));
    symlinkSync("/opt/libanswer.so.1.0", join(sysroot, "usr/lib/i386-linux-gnu/libanswer.so.1"));
    expect(await runGuest(client(), [], { sysroot })).toMatchObject({ status: 42, warnings: [] });
  });

  it("names a missing library, and how to supply it", async () => {
    const { status, warnings, stderr } = await runGuest(client());
    expect(status).toBe(127);
    expect(stderr).toContain("No such file");
    expect(warnings).toEqual([expect.stringMatching(/libanswer\.so\.1.*--sysroot/)]);
  });

  it("names a missing loader, and how to supply it", async () => {
    const program = altered(client(), (bytes) => void bytes.write("9", bytes.indexOf("ld-linux.so.2") + 12));
    await expect(runGuest(program)).rejects.toThrow(/\/lib\/ld-linux\.so\.9.*--sysroot/);
  });

  it("does not run a library", async () => {
    await expect(runGuest(library())).rejects.toThrow(/is a shared library/);
  });
});
