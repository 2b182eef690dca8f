import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { temporaryDirectory } from "../../support/run.ts";
import { need } from "../../support/tools.ts";

/** Inside a test: machine code for Intel syntax, with semicolons between the instructions. */
export function assemble(source: string, address = 0) {
  need("gcc");
  const object = join(temporaryDirectory(), "code.o");
  execFileSync("as", ["--32", "-o", object], { input: `.intel_syntax noprefix\n${source}\n` });
  const place = address.toString(16);
  execFileSync("ld", [
    "-melf_i386",
    "--oformat=binary",
    `-Ttext=${place}`,
    `-e0`,
    "-o",
    `${object}.bin`,
    object,
  ]);
  return readFileSync(`${object}.bin`);
}
