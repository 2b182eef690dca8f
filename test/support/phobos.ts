// The unit tests of druntime and Phobos, built from the sources that gdc installs.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { compile } from "./compile.ts";
import { need } from "./tools.ts";

const QUICK = ["core.memory", "std.signals", "std.container.slist", "std.outbuffer"];
const OTHERS = `
  core.lifetime core.internal.array.appending core.internal.array.capacity core.sync.condition
  core.sync.mutex core.sync.rwmutex core.demangle core.thread.osthread
  std.array std.ascii std.base64 std.bigint std.bitmanip std.container.array
  std.container.binaryheap std.container.dlist std.container.rbtree std.csv std.digest.sha std.exception
  std.functional std.getopt std.path std.regex std.string std.uri std.uuid std.xml std.zip std.zlib
  std.algorithm.mutation`;

/** A few, or all in the long set. */
export const PHOBOS_MODULES = process.env.GCEMU_LONG ? [...QUICK, ...OTHERS.trim().split(/\s+/)] : QUICK;

/** An executable that runs one module's tests. */
export function unitTestsOf(module: string) {
  need("gdc");
  const sources = execFileSync("gdc", ["-print-file-name=include/d"]).toString().trim();
  const path = join(sources, ...module.split("."));
  const versions = ["-fversion=StdUnittest", "-fversion=CoreUnittest"];
  return compile(existsSync(`${path}.d`) ? `${path}.d` : join(path, "package.d"), {
    name: module,
    flags: ["-funittest", "-fmain", "-fpreview=dip1000", ...versions],
  });
}
