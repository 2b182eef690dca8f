import { symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { packagePath } from "../../emu/package-root.ts";
import { temporaryDirectory } from "./run.ts";

/** Inside a test: a PATH on which a shell finds this checkout's `gcemu`. */
export function pathWithGcemu() {
  const bin = temporaryDirectory();
  symlinkSync(packagePath("bin", "gcemu.js"), join(bin, "gcemu"));
  return [bin, process.env.PATH].join(delimiter);
}
