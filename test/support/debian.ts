// Programs that use Boehm's collector, as Debian ships them: stripped, and dynamically linked.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { temporaryDirectory } from "./run.ts";
import { need, SYSROOT } from "./tools.ts";

/** The options that make w3m lay out a page with one long table. */
export function w3mOnTable(rows: number) {
  need("w3m");
  const cwd = temporaryDirectory();
  const row = (n: number) => `<tr><td>${n}<td><b>item</b> ${(n * 7919) % 10007}<td><a href="#${n}">link</a>`;
  const table = Array.from({ length: rows }, (_, n) => row(n)).join("\n");
  writeFileSync(join(cwd, "page.html"), `<h1>Stock</h1><table border=1>${table}</table>`);
  const program = join(SYSROOT, "usr/bin/w3m");
  return { program, args: ["-dump", "page.html"], cwd, sysroot: SYSROOT, env: { HOME: cwd } };
}
