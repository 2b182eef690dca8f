import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { nameOfSystemCall } from "../../../emu/linux/syscalls/names.ts";
import { SYSCALL_GROUPS, SYSCALLS } from "../../../emu/linux/syscalls/table.ts";
import { packagePath } from "../../../emu/package-root.ts";
import { native } from "../../support/run.ts";
import { need } from "../../support/tools.ts";

const LAST_OF_LINUX_6_1 = 450;

/** A heading, the calls under it, and what some of them leave out. */
function section([heading, calls]) {
  const listed = (names) => names.map((name) => `\`${name}\``).join(", ");
  const names = Object.keys(calls).sort();
  const notes = [...new Set(names.flatMap((name) => calls[name].partial ?? []))].map(
    (note) => `- ${listed(names.filter((name) => calls[name].partial === note))}: ${note}\n`,
  );
  return `### ${heading}\n\n${listed(names)}\n${notes.length > 0 ? "\n" : ""}${notes.join("")}`;
}

describe("the system-call table", () => {
  it("has the numbers and names of Linux's own header", () => {
    need("gcc");
    const { stdout } = native("gcc", ["-m32", "-E", "-dM", "-"], { input: "#include <asm/unistd.h>" });
    const defined = [...stdout.matchAll(/__NR_(\w+) (\d+)/g)].map(([, name, number]) => [
      name,
      Number(number),
    ]);
    const ours = Object.entries(SYSCALLS).map(([name, { number }]) => [name, number]);
    expect(Object.fromEntries(defined)).toMatchObject(Object.fromEntries(ours));
    const known = defined.filter(([, number]) => number <= LAST_OF_LINUX_6_1);
    expect(known.map(([, number]) => [nameOfSystemCall(number), number])).toEqual(known);
  });

  it("is the list in the manual", () => {
    const manual = readFileSync(packagePath("docs/linux.md"), "utf8");
    expect(manual.slice(manual.indexOf("### Memory"))).toBe(
      Object.entries(SYSCALL_GROUPS).map(section).join("\n"),
    );
  });
});
